"""Decides, once a frame, whether the estimates move. The model's estimator gives the reason for each rule."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.design import estimator_latency
from tiadc_model.design.derivative.loop.rules import BLOCK, FEWEST_BLOCKS, MOST_BLOCKS, QUICK_LOOK
from tiadc_model.design.derivative.ranges import GAIN, KINDS, OFFSET, SKEW

from ...blocks.pipeline import assignments, register, words_in
from .detector import readings
from .judge import Judge, estimate_words
from .looks import Looks
from .single_file import Schedule
from .verdicts import VERDICT


class Estimator(wiring.Component):
    """Gives a `verdict` with `decided`, `latency` clocks after each file of readings starts.

    `interrupted` counts with the file's start. `landings` holds until the next look is judged.
    """

    def __init__(self, design: LoopDesign) -> None:
        self._design, rules = design, design.rules
        self.latency = estimator_latency(design.channels)
        super().__init__(
            {
                "i": In(readings(design.detector)),
                "interrupted": In(1),
                "estimates": In(estimate_words(design)),
                "decided": Out(1),
                "verdict": Out(VERDICT),
                "landings": Out(estimate_words(design)),
            }
        )
        # These change only as a frame is decided.
        self._wait = Signal(range(rules.flush + 1), init=rules.warm_up, name="waiting")
        self._count, self._blocks = Signal(range(BLOCK)), Signal(range(MOST_BLOCKS))
        self._hurry, self._suspect = Signal(init=1), Signal()
        self._bold, self._follow_up = Signal(), Signal()
        self._refining, self._spent, self._clamped = Signal(KINDS), Signal(KINDS), Signal(KINDS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        schedule, gathering = Schedule(m, self.i.start), register(m, self._wait == 0, "gathering")
        long = register(m, (self._wait == 0) & (self._count == 0) & (self._blocks >= FEWEST_BLOCKS), "long")
        short = register(m, self._count == Mux(self._hurry, QUICK_LOOK - 1, BLOCK - 1), "short")
        judge = self._judge(m, self._looks(m, gathering, long), long, short)
        assert judge.latency + 4 == self.latency < self._design.frame_beats - 1
        interrupted, low = schedule.held(0, self.interrupted, "broken"), schedule.held(0, self.i.low, "low")

        refining = Mux(long, judge.evident | self._refining & ~judge.surprised, self._refining)
        evident, bold, expected = self._evidence(m, judge, short & ~interrupted)
        wanted = Mux(long & ~interrupted, refining & judge.large, Mux(expected, evident, 0))
        alarm = register(m, evident.any() & ~expected, "alarm")
        offsets_alone = register(m, evident == 1 << OFFSET, "offsets_alone")
        coupled = schedule.held(0, self.i.coupled, "coupled")
        moves, refused = self._allow(m, register(m, wanted, "wanted"), judge.far, coupled)
        clamped, disturbed = moves & judge.clamped, interrupted | alarm | refused | short & moves.any()

        with m.If(schedule.at(self.latency - 1)):
            m.d.sync += self._refining.eq(refining)
            m.d.sync += self._clamped.eq(Mux(interrupted, 0, clamped | self._clamped & ~moves))
            with m.If(gathering):
                m.d.sync += [self._count.eq(self._count + 1), self._spent.eq(moves)]
            with m.Else():
                m.d.sync += self._wait.eq(self._wait - 1)
            self._advance(m, offsets_alone)
            with m.If(short | interrupted):
                m.d.sync += self._follow_up.eq(moves[SKEW] | moves[GAIN])
            with m.If(alarm):
                m.d.sync += self._bold.eq(bold)
            with m.If(disturbed):
                self._restart(m, alarm, keeping_long=offsets_alone & ~refused)
        m.d.comb += [
            self.decided.eq(schedule.at(self.latency)),
            self.verdict.moves.eq(register(m, moves, "moves")),
            self.verdict.out_of_range.eq(register(m, refused | (clamped & self._clamped).any(), "beyond")),
            self.verdict.low_signal.eq(low),
            self.verdict.settled.eq(~(low | self._hurry | self._suspect)),
        ]
        return m

    def _looks(self, m: Module, gathering: Value, long: Value) -> Looks:
        order, first = self._design.detector.order, self._count == 0
        m.submodules.looks = looks = Looks(self._design.detector)
        low_frames = Signal(range(order + 1))
        with m.If(self.i.start):
            m.d.sync += low_frames.eq(Mux(self.i.low, low_frames + (low_frames != order), 0))
        m.d.comb += [
            looks.start.eq(self.i.start & gathering),
            looks.reading.eq(self.i.word),
            looks.silent.eq(register(m, low_frames == order, "silent")),
            looks.new_short.eq(register(m, first, "new_short")),
            looks.new_long.eq(register(m, first & (self._blocks == 0), "new_long")),
            looks.spent.eq(self._spent),
            looks.long.eq(long),
        ]
        return looks

    def _judge(self, m: Module, looks: Looks, long: Value, short: Value) -> Judge:
        m.submodules.judge = judge = Judge(self._design)
        quick, block, longest = self._design.rules.thresholds
        threshold = Mux(long, longest, Mux(self._hurry, quick, block))
        wiring.connect(m, looks.o, judge.i)
        m.d.comb += [
            judge.start.eq(self.i.start),
            judge.judged.eq(long | short),
            judge.threshold.eq(register(m, threshold, "threshold")),
            *assignments(words_in(judge.estimates), words_in(self.estimates)),
            *assignments(words_in(self.landings), words_in(judge.landings)),
        ]
        return judge

    def _evidence(self, m: Module, judge: Judge, judged: Value) -> tuple[Value, Value, Value]:
        """A short look's evident kinds, whether their step is bold, and whether that was expected."""
        remainder = self._follow_up & ~(judge.probable & judge.bold).any()
        evident = register(m, Mux(judged, Mux(remainder, judge.probable, judge.evident), 0), "evident")
        # Only a block needs this, and a block is no follow-up.
        bold = register(m, Mux(judged, (judge.evident & judge.bold).any(), 0), "bold")
        return evident, bold, self._hurry | self._suspect & (self._bold | ~bold)

    def _allow(self, m: Module, wanted: Value, far: Value, coupled: Value) -> tuple[Value, Value]:
        """The kinds that move, and whether any was refused."""
        believed = Cat(far[SKEW] & ~(coupled & wanted[GAIN]), far[GAIN:])
        mimicked = believed[SKEW] | believed[GAIN]
        moves = wanted & ~far & ~Cat(mimicked, mimicked, 0)
        return register(m, moves, "allowed"), register(m, (wanted & believed).any(), "refused")

    def _advance(self, m: Module, cut_short: Value) -> None:
        with m.If(self._count == QUICK_LOOK - 1):
            m.d.sync += self._hurry.eq(0)
        with m.If((self._count == BLOCK - 1) | cut_short):
            m.d.sync += [self._suspect.eq(0), self._blocks.eq(self._blocks + 1)]
            with m.If(self._blocks == MOST_BLOCKS - 1):
                m.d.sync += self._refining.eq(0)

    def _restart(self, m: Module, suspect: Value, keeping_long: Value) -> None:
        m.d.sync += [self._wait.eq(self._design.rules.flush), self._count.eq(0)]
        m.d.sync += [self._hurry.eq(1), self._suspect.eq(suspect)]
        with m.If(~keeping_long):
            m.d.sync += [self._blocks.eq(0), self._refining.eq(0)]
