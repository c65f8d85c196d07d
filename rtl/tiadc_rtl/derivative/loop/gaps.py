"""Turns products of neighbours into gaps: each channel's distance from the one before, less the mean."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop.detector import CORRELATION_BITS, Detector
from tiadc_model.design.formats import MULTIPLIER_LATENCY, tree_depth

from ...blocks.multiplier import multiply
from ...blocks.pipeline import register
from ...blocks.rounding import round_word
from .single_file import Schedule


class Correlation(wiring.Component):
    """`neighbours` / `power`, within ±1. Each `start` begins a division, and shows the one before."""

    def __init__(self, design: Detector) -> None:
        word, ratio = signed(design.reading_bits), signed(CORRELATION_BITS + 1)
        super().__init__(
            {"start": In(1), "neighbours": In(word), "power": In(word), "correlation": Out(ratio)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        schedule = Schedule(m, self.start)
        dividing, finished = schedule.during(1, CORRELATION_BITS), schedule.at(CORRELATION_BITS)
        # Long division of the ratio plus 1. Out of range, the remainder runs away and every bit is alike.
        remainder = Signal(signed(len(self.power) + CORRELATION_BITS), reset_less=True)
        quotient, divided = Signal(CORRELATION_BITS, init=1 << CORRELATION_BITS - 1), Signal()
        trial = remainder - self.power
        m.d.sync += remainder.eq(Mux(trial[-1], remainder, trial).shift_left(1))
        with m.If(dividing):
            m.d.sync += quotient.eq(Cat(~trial[-1], quotient))
        with m.If(finished):
            m.d.sync += divided.eq(1)
        with m.If(self.start):
            m.d.sync += remainder.eq(self.neighbours + self.power)
            m.d.sync += self.correlation.eq(Cat(divided, quotient[:-1], ~quotient[-1]))
        return m


class Gaps(wiring.Component):
    """A file of means begins on `i` with `start`. It leaves `latency` clocks later, its skews as gaps."""

    def __init__(self, design: Detector) -> None:
        self._channels, word = design.channels, signed(design.reading_bits)
        self.latency, ratio = design.gaps_latency, signed(CORRELATION_BITS + 1)
        super().__init__({"start": In(1), "i": In(word), "correlation": In(ratio), "o": Out(word)})

    def elaborate(self, platform: object) -> Module:
        m, each, channel_bits = Module(), self._channels - 1, tree_depth(self._channels)
        schedule, ago = Schedule(m, self.start), [self.i]
        for clocks in range(1, self.latency):
            ago.append(register(m, ago[-1], f"ago_{clocks}"))

        def total(first: int, name: str) -> Value:
            running = Signal(signed(len(self.i) + channel_bits), name=name, reset_less=True)
            opening, adding = schedule.at(first), schedule.during(first + 1, each - 1)
            with m.If(opening | adding):
                m.d.sync += running.eq(Mux(opening, 0, running) + self.i)
            return running

        # A product of neighbours also grows with both their gains, whose share the powers tell.
        pair = register(m, ago[each] + Mux(schedule.at(2 * each), 0, ago[each + 1]), "pair")
        share = register(m, pair.shift_left(channel_bits) - total(each, "all_powers").shift_left(1), "share")
        explained = multiply(m, share, self.correlation, "share")
        own = ago[2 * each + 1 + MULTIPLIER_LATENCY].shift_left(channel_bits) - total(0, "all_neighbours")
        gap = register(m, register(m, own, "own").shift_left(CORRELATION_BITS + 1) - explained, "gap")
        rounded = round_word(gap, CORRELATION_BITS + 1 + channel_bits)
        chosen = Mux(schedule.during(self.latency - 1, each), rounded, ago[-1])
        m.d.comb += self.o.eq(register(m, chosen, "reading", len(self.o)))
        return m
