"""Decides, once a frame, whether the estimates move. The model's estimator gives the reason for each rule."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.detector import PARAMETERS
from tiadc_model.design.derivative.loop.states import (
    BLOCK,
    FEWEST_BLOCKS,
    MOST_BLOCKS,
    STEP,
    TRANSITIONS,
    State,
)
from tiadc_model.design.derivative.loop.timing import DECISION_LATENCY, estimator_latency
from tiadc_model.design.derivative.ranges import GAIN, OFFSET, SKEW

from ...blocks.pipeline import assignments, delayed_strobe, register
from .cic import readings
from .intervals import Intervals
from .next_estimates import LIMITS, NextEstimates, estimate_words
from .safeguards import FINDINGS, Safeguards
from .significance import Significance
from .stream import Past, held, select
from .updates import UPDATE

CONDITIONS = "weak", "coupled", "calibrated", "clipped", "interrupted"


class Estimator(wiring.Component):
    """Gives an `update` with `decided`, `latency` clocks after a frame's first reading.

    The `CONDITIONS` count with that reading. `next_estimates` holds until the next test.
    """

    def __init__(self, design: LoopDesign) -> None:
        self._design, self.latency = design, estimator_latency(design.detector)
        assert self.latency + 1 < design.frame_beats, "a frame must be decided before the next one arrives"
        super().__init__(
            {
                "i": In(readings(design.detector)),
                **{name: In(1) for name in CONDITIONS},
                "estimates": In(estimate_words(design)),
                "trusted": In(estimate_words(design)),
                "decided": Out(1),
                "update": Out(UPDATE),
                "next_estimates": Out(estimate_words(design)),
            }
        )
        # These change only as a frame is decided, so whatever follows from them may take a clock or two.
        self._state = Signal(State, init=State.ACQUIRE)
        self._blanking = Signal(range(design.blanking + 1), init=design.memory)
        self._frames, self._blocks = Signal(range(BLOCK)), Signal(range(MOST_BLOCKS))
        self._averaging, self._moved, self._holding = Signal(PARAMETERS), Signal(PARAMETERS), Signal()

    def elaborate(self, platform: object) -> Module:
        m, first, design = Module(), self.i.normaliser[0], self._design
        weak, coupled, calibrated, clipped, interrupted = (
            held(m, first, getattr(self, name), f"was_{name}") for name in CONDITIONS
        )
        due, if_nothing, if_small, if_large = (
            select([self._state == state for state in TRANSITIONS], column)
            for column in zip(*((row.frames - 1, *row[1:]) for row in TRANSITIONS.values()), strict=True)
        )
        integrating = delayed_strobe(m, self._blanking == 0, 1, "ready") & ~Mux(first, self.clipped, clipped)
        testing = integrating & ~interrupted
        long = register(m, testing & (self._frames == 0) & (self._blocks >= FEWEST_BLOCKS), "long_test")
        short = register(m, testing & (self._frames == due), "short_test")
        whole = register(m, testing & (self._frames == BLOCK - 1), "whole_block")
        found, limits = self._test(m, integrating, long, short, whole)

        # The findings are ready four clocks before the limits.
        averaging = Mux(long, found.significant | self._averaging & ~found.noisier, self._averaging)
        as_expected = (self._state == State.FOLLOW_UP) & ~(found.remainder & found.large_step).any()
        passing = Mux(short, Mux(as_expected, found.remainder, found.significant), 0)
        significant = register(m, passing, "significant")
        following = register(m, Mux((passing & found.large_step).any(), if_large, if_small), "following")
        alarm = register(m, significant.any() & (following != STEP), "alarm")
        wanted = Mux(long, averaging & found.worthwhile, Mux(following == STEP, significant, 0))

        m.submodules.safeguards = ruling = Safeguards()
        done, moves, tested = Past(m, limits.done, "done"), ruling.moves, long | short
        deciding = done[DECISION_LATENCY - 1]
        m.d.comb += [
            ruling.wanted.eq(register(m, wanted, "wanted")),
            *(getattr(ruling, name).eq(getattr(found, name)) for name in (*FINDINGS, "other_signal")),
            *(getattr(ruling, name).eq(getattr(limits, name)) for name in LIMITS),
            *assignments([ruling.weak, ruling.coupled, ruling.calibrated], [weak, coupled, calibrated]),
            ruling.commit.eq(deciding & tested),
            ruling.forget.eq(deciding & interrupted),
            found.remember.eq(ruling.commit & ruling.trial_begins),
        ]
        with m.If(deciding):
            m.d.sync += self._averaging.eq(averaging)
            with m.If(integrating):
                m.d.sync += [self._frames.eq(self._frames + 1), self._moved.eq(moves)]
            with m.Elif(clipped & (self._blanking <= design.memory)):
                m.d.sync += self._blanking.eq(design.memory)
            with m.Else():
                m.d.sync += self._blanking.eq(self._blanking - 1)
            with m.If(ruling.refused | interrupted | moves.any() | whole & ~significant.any()):
                m.d.sync += self._holding.eq(ruling.refused & calibrated)
            with m.If(interrupted | alarm | ruling.refused | short & moves.any()):
                state = Mux(alarm | moves[SKEW] | moves[GAIN], following, State.ACQUIRE)
                self._restart(m, state, design.blanking, (significant == 1 << OFFSET) & ~ruling.refused)
            with m.Elif(whole):
                self._restart(m, if_nothing, 0, 1)
            with m.Elif(short):
                m.d.sync += self._state.eq(if_nothing)
        undo = ruling.refused & ~moves.any()
        doubts = weak | (self._blanking != 0) | ruling.limited | self._holding | ~ruling.trusted
        m.d.comb += [
            self.decided.eq(done[DECISION_LATENCY]),
            self.update.moves.eq(register(m, moves, "moves")),
            self.update.trust.eq(register(m, tested & ~undo, "passed") & ruling.trusted),
            self.update.undo.eq(register(m, undo, "undo")),
            self.update.out_of_range.eq(register(m, ruling.out_of_range, "out_of_range")),
            self.update.low_signal.eq(weak),
            self.update.settled.eq((self._state == State.TRACK) & ~doubts),
            self.update.holding.eq(self._holding),
        ]
        return m

    def _test(
        self, m: Module, integrating: Value, long: Value, short: Value, whole: Value
    ) -> tuple[Significance, NextEstimates]:
        design, thresholds, order = self._design, self._design.thresholds, self._design.detector.order
        m.submodules.intervals = intervals = Intervals(design.detector)
        m.submodules.significance = significance = Significance(design)
        m.submodules.next_estimates = proposal = NextEstimates(design)
        wiring.connect(m, wiring.flipped(self.i), intervals.i)
        wiring.connect(m, intervals.o, significance.i)
        wiring.connect(m, significance.o, proposal.i)
        wiring.connect(m, wiring.flipped(self.estimates), proposal.estimates)
        wiring.connect(m, wiring.flipped(self.trusted), proposal.trusted)
        wiring.connect(m, proposal.words, wiring.flipped(self.next_estimates))
        weak_frames = Signal(range(order + 1))
        with m.If(self.i.normaliser[0]):
            m.d.sync += weak_frames.eq(Mux(self.weak, weak_frames + (weak_frames != order), 0))
        threshold = select([long, whole], [thresholds.long, thresholds.block, thresholds.quick])
        m.d.comb += [
            intervals.enabled.eq(integrating),
            intervals.silent.eq(register(m, weak_frames == order, "silent")),
            intervals.new_short.eq(register(m, self._frames == 0, "new_short")),
            intervals.new_long.eq(register(m, (self._frames == 0) & (self._blocks == 0), "new_long")),
            intervals.moved.eq(self._moved),
            intervals.long.eq(long),
            significance.threshold.eq(register(m, threshold, "threshold")),
            proposal.enabled.eq(long | short),
        ]
        return significance, proposal

    def _restart(self, m: Module, state: Value, blanking: int, keep_long: Value | int) -> None:
        m.d.sync += [self._state.eq(state), self._blanking.eq(blanking), self._frames.eq(0)]
        m.d.sync += self._blocks.eq(Mux(keep_long, self._blocks + 1, 0))
        with m.If(~Value.cast(keep_long) | (self._blocks == MOST_BLOCKS - 1)):
            m.d.sync += self._averaging.eq(0)
