"""Where the estimates would be after their steps, and whether that is within their ranges."""

from collections.abc import Sequence
from operator import add, ge, le, sub

from amaranth import Cat, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.detector import PARAMETERS
from tiadc_model.design.derivative.loop.timing import NEXT_ESTIMATES_LATENCY
from tiadc_model.design.derivative.ranges import OFFSET, SKEW
from tiadc_model.design.formats import Format, tree_depth

from ...blocks.pipeline import assignments, delayed_strobe, register, word_list, words_in
from .logarithm import power_of
from .significance import steps
from .stream import CircularBuffer, Pipeline, Timed, select

LIMITS = "at_limit", "clamped", "impossible", "drifted"


def estimate_words(design: LoopDesign) -> wiring.Signature:
    return word_list(entry.format.bits for entry in design.estimates)


def _rows(estimates: wiring.PureInterface) -> list[list[Value]]:
    words = words_in(estimates)
    channels = len(words) // PARAMETERS
    return [words[first : first + channels] for first in range(0, len(words), channels)]


class NextEstimates(wiring.Component):
    """Adds each step to its estimate, and keeps the sum within its range.

    The `LIMITS` are whole with `done`, `latency` clocks after the last item.
    `words` follows a clock later, and changes only while `enabled`.
    """

    def __init__(self, design: LoopDesign) -> None:
        self._design, self.latency = design, NEXT_ESTIMATES_LATENCY
        super().__init__(
            {
                "i": In(steps(design)),
                "enabled": In(1),
                "estimates": In(estimate_words(design)),
                "trusted": In(estimate_words(design)),
                "words": Out(estimate_words(design)),
                "done": Out(1),
                **{name: Out(PARAMETERS) for name in LIMITS},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        pipe = Pipeline(m, self.i)
        step = self._step(m, pipe, power_of(m, Timed(self.i.log), design.step_bits, "size"))
        present = self._difference(m, pipe, self.estimates, "present", step.clock - bool(design.drifts))
        wanted = pipe.stage("wanted", add, present, step)

        def outside(name: str, word: Timed, least: Sequence[int], most: Sequence[int]) -> tuple[Timed, Timed]:
            """Whether the word has reached its parameter's `least`, and its `most`. Either sets `name`."""
            below = pipe.stage(
                f"{name}_below", le, word, pipe.by_parameter(f"{name}_least", least, word.clock)
            )
            above = pipe.stage(f"{name}_above", ge, word, pipe.by_parameter(f"{name}_most", most, word.clock))
            found = pipe.any_channel(name, Timed(below.value | above.value, below.clock))
            m.d.comb += getattr(self, name).eq(found)
            return below, above

        def beyond(name: str, word: Timed, sizes: Sequence[int]) -> None:
            outside(name, word, [-size - 1 for size in sizes], [size + 1 for size in sizes])

        ends = [held.lowest for held in design.ranges], [held.highest for held in design.ranges]
        outside("at_limit", present, *ends)
        below, above = outside("clamped", wanted, *ends)
        beyond("impossible", wanted, [held.far for held in design.ranges])
        if design.drifts:
            drift = pipe.stage(
                "drift", sub, present, self._difference(m, pipe, self.trusted, "trusted", present.clock)
            )
            beyond("drifted", pipe.stage("next_drift", add, drift, step), design.drifts)

        lowest, highest = (pipe.by_parameter("end", end, below.clock) for end in ends)
        narrow = Timed(
            wanted.value[: max(len(lowest.value), len(highest.value) + 1)].as_signed(), wanted.clock
        )
        limited = pipe.stage(
            "limited", lambda *words: select([below.value, above.value], words), lowest, highest, narrow
        )
        self._centre(m, pipe, limited)
        assert limited.clock == self.latency
        last = self.i.parameter[OFFSET] & (self.i.channel == design.channels - 1)
        m.d.comb += self.done.eq(delayed_strobe(m, last, self.latency, "last"))
        return m

    def _step(self, m: Module, pipe: Pipeline, size: Timed) -> Timed:
        """A channel's skew is the sum of the differential skews up to it."""
        bits, clock = len(size.value), size.clock
        step = Signal(signed(Format.holding((self._design.channels - 1) << bits).bits), reset_less=True)
        downward = pipe.at(clock, Timed(self.i.downward), "downward")
        summing = register(m, pipe.parameter[clock - 1][SKEW] & (pipe.channel[clock - 1] != 1), "summing")
        inverted = Cat(size.value ^ downward.replicate(bits), downward).as_signed()
        m.d.sync += step.eq((Mux(summing, step, 0) if self._design.channels > 2 else 0) + inverted + downward)
        return Timed(step, clock + 1)

    def _difference(
        self, m: Module, pipe: Pipeline, words: wiring.PureInterface, name: str, clock: int
    ) -> Timed:
        """The item's own word, less channel 0's."""
        rows, channel = _rows(words), pipe.channel[clock - 2]
        chosen = [channel == number for number in range(1, self._design.channels)]
        own = pipe.by_parameter(f"{name}_own", [select(chosen, row[1:]) for row in rows], clock - 1)
        return pipe.stage(
            name, sub, own, pipe.by_parameter(f"{name}_first", [row[0] for row in rows], own.clock)
        )

    def _centre(self, m: Module, pipe: Pipeline, difference: Timed) -> None:
        """Each parameter sums to zero, so that the channels cannot drift together."""
        channels, clock = self._design.channels, difference.clock
        turns = register(m, Mux(self.enabled, pipe.parameter[clock - 1], 0), "turns")
        for parameter, (ends, ports) in enumerate(zip(self._design.ranges, _rows(self.words), strict=True)):
            shape = Shape.cast(range(ends.lowest, ends.highest + 1))
            kept = CircularBuffer(m, turns[parameter], shape, channels - 1, f"next_{parameter}")
            m.d.comb += kept.entering.eq(difference.value)
            total = kept.newest
            if channels > 2:
                total = Signal(
                    signed(shape.width + tree_depth(channels)), name=f"total_{parameter}", reset_less=True
                )
                earlier = Mux(pipe.channel[clock] == 1, 0, total)
                with m.If(turns[parameter]):
                    m.d.sync += total.eq(earlier + kept.entering)
            mean = total.shift_right(tree_depth(channels))
            m.d.comb += assignments(ports, [word - mean for word in (0, *kept.words)])
