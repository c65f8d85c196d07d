"""Weighs a look: whether it is evidence, and where the estimates would land if it were believed."""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.rules import SMALLEST_STEP_LOG, SURPRISE_LOG
from tiadc_model.design.derivative.ranges import GAIN, KINDS, OFFSET, SKEW
from tiadc_model.design.formats import Format, tree_depth

from ...blocks.pipeline import assignments, delayed, register, word_list
from ..channels import by_kind
from .logarithm import LOG_LATENCY, POWER_LATENCY, log_of, power_of
from .looks import SPREAD_LATENCY, SUM_LATENCY, look
from .single_file import Ring, Schedule

FINDINGS = "evident", "probable", "bold", "large", "surprised", "far", "clamped"
# Clocks from a reading until each of these is in its register.
_SIZE = SUM_LATENCY + LOG_LATENCY
_OWN_STEP = _SIZE + 1 + POWER_LATENCY
_LANDING = _OWN_STEP + 2
_HELD = _LANDING + 2


def estimate_words(design: LoopDesign) -> wiring.Signature:
    return word_list(entry.format.bits for entry in design.estimates)


class Judge(wiring.Component):
    """Each finding has a bit for each kind. `landings` are centred, and change only if it is `judged`.

    The findings are whole `latency` clocks after `start`, and the landings one later.
    """

    def __init__(self, design: LoopDesign) -> None:
        self._design, self._each = design, design.channels - 1
        self.latency = KINDS * design.channels - 1 + _HELD
        super().__init__(
            {
                "start": In(1),
                "i": In(look(design.detector)),
                "judged": In(1),
                "threshold": In(signed(Format.holding(max(design.rules.thresholds)).bits)),
                "estimates": In(estimate_words(design)),
                "landings": Out(estimate_words(design)),
                **{name: Out(KINDS) for name in FINDINGS},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, rules = Module(), self._design.rules
        self._schedule = schedule = Schedule(m, self.start)
        size, negative = log_of(m, self.i.sum, "size"), self.i.sum[-1]
        divisors = [schedule.held(_SIZE + kind, size, f"divisor_{kind}") for kind in range(KINDS)]
        steep = divisors[SKEW] - divisors[GAIN] >= rules.least_tilt_log
        tilted = schedule.held(SUM_LATENCY, negative, "tilt_is_negative") == rules.tilt_is_negative
        self._tells_skew = register(m, steep & tilted, "tells_skew")

        scale = self._by_kind(_SIZE - 1, rules.step_logs) - self._by_kind(_SIZE - 1, divisors)
        step_log = register(m, size + register(m, scale, "scale"), "step_log")
        large = delayed(m, step_log >= SMALLEST_STEP_LOG, SPREAD_LATENCY - _SIZE, "large")
        margin = register(m, delayed(m, size, SPREAD_LATENCY - _SIZE, "size") - self.i.spread[1:], "margin")
        lead = register(m, self.i.block_spread - self.i.spread, "lead")
        surprising = register(m, SURPRISE_LOG - divisors[OFFSET], "surprising")
        probable = register(m, large & (margin > rules.probable), "probable")
        self._find(m, "probable", SPREAD_LATENCY + 2, probable)
        self._find(m, "bold", _SIZE + 2, register(m, step_log >= rules.bold_step_log, "bold"))
        self._find(m, "large", SPREAD_LATENCY + 1, large)
        self._find(
            m, "evident", SPREAD_LATENCY + 2, register(m, large & (margin > self.threshold), "evident")
        )
        self._find(m, "surprised", SPREAD_LATENCY + 2, register(m, lead > surprising, "surprised"))

        opposes = self._by_kind(_OWN_STEP - 1, [int(rules.tilt_is_negative), 1, 0])
        downward = register(
            m, delayed(m, negative, _OWN_STEP - 1 - SUM_LATENCY, "negative") ^ opposes, "down"
        )
        step = self._step(m, power_of(m, step_log, rules.step_bits, "own_step"), downward)
        self._keep(m, self._clamp(m, register(m, self._present(m) + step, "landing")))
        return m

    def _by_kind(self, clock: int, words: Sequence[Value | int]) -> Value:
        """The word for the kind of the reading that came `clock` clocks ago."""
        return self._schedule.in_turn(KINDS + clock, self._each, words)

    def _find(self, m: Module, name: str, clock: int, holds: Value) -> None:
        """A finding holds for a kind if it does for any of its channels."""
        turns = [
            self._schedule.during(KINDS + clock + kind * self._each, self._each) for kind in range(KINDS)
        ]
        turns[SKEW] &= self._tells_skew
        found = Signal(KINDS, name=f"found_{name}", reset_less=True)
        m.d.sync += found.eq(Mux(self.start, 0, found | Cat(turn & holds for turn in turns)))
        m.d.comb += getattr(self, name).eq(found)

    def _step(self, m: Module, own: Value, downward: Value) -> Value:
        """A channel's skew is the sum of the gaps up to it."""
        step = Signal(signed(Format.holding(self._each << len(own)).bits), reset_less=True)
        earlier = (
            Mux(self._schedule.during(KINDS + _OWN_STEP + 1, self._each - 1), step, 0)
            if self._each > 1
            else 0
        )
        m.d.sync += step.eq(
            earlier + Cat(own ^ downward.replicate(len(own)), downward).as_signed() + downward
        )
        return step

    def _present(self, m: Module) -> Value:
        """The estimate's difference from channel 0's."""
        kinds = by_kind(self.estimates)
        own = self._schedule.in_turn(KINDS + _LANDING - 3, 1, [word for kind in kinds for word in kind[1:]])
        first = self._by_kind(_LANDING - 3, [kind[0] for kind in kinds])
        return register(m, register(m, own, "own") - register(m, first, "first"), "present")

    def _clamp(self, m: Module, landing: Value) -> Value:
        def end(name: str, clock: int, sign: int = 1) -> Value:
            ends = [sign * getattr(held, name) for held in self._design.rules.ranges]
            return register(m, self._by_kind(clock - 1, ends), name)

        lowest, highest = end("lowest", _LANDING), end("highest", _LANDING)
        below, above = register(m, landing < lowest, "below"), register(m, landing > highest, "above")
        far_below = register(m, landing < end("far", _LANDING, -1), "far_below")
        self._find(
            m, "far", _LANDING + 1, far_below | register(m, landing > end("far", _LANDING), "far_above")
        )
        self._find(m, "clamped", _LANDING + 1, below | above)
        bits = max(len(lowest), len(highest) + 1)
        inside = register(m, landing, "inside", bits)
        held = Mux(below, end("lowest", _LANDING + 1), Mux(above, end("highest", _LANDING + 1), inside))
        return register(m, held, "held", bits)

    def _keep(self, m: Module, held: Value) -> None:
        """Each kind sums to zero over the channels, so that their common part cannot drift."""
        channels = self._each + 1
        for kind, (ends, ports) in enumerate(
            zip(self._design.rules.ranges, by_kind(self.landings), strict=True)
        ):
            shape, first = Shape.cast(range(ends.lowest, ends.highest + 1)), KINDS + _HELD + kind * self._each
            word = held[: shape.width].as_signed()
            turn = register(m, self._schedule.during(first - 1, self._each) & self.judged, f"keeping_{kind}")
            kept = Ring(m, turn, shape, self._each, f"landing_{kind}")
            m.d.comb += kept.entering.eq(word)
            total = kept.newest
            if self._each > 1:
                total = Signal(
                    signed(shape.width + tree_depth(channels)), name=f"total_{kind}", reset_less=True
                )
                earlier = Mux(self._schedule.at(first), 0, total)
                with m.If(turn):
                    m.d.sync += total.eq(earlier + word)
            mean = total.shift_right(tree_depth(channels))
            m.d.comb += assignments(ports, [landing - mean for landing in (0, *kept.words)])
