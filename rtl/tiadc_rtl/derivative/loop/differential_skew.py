"""Turns products of neighbours into differential skew: how late each channel is after the one before."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop.detector import CORRELATION_BITS, Detector
from tiadc_model.design.derivative.loop.timing import MULTIPLIER_LATENCY, differential_skew_latency
from tiadc_model.design.derivative.ranges import GAIN, SKEW
from tiadc_model.design.formats import tree_depth

from ...blocks.multiplier import multiply
from ...blocks.pipeline import delayed_strobe, register
from ...blocks.rounding import round_word
from .cic import readings
from .stream import Past, Pipeline, Timed


class Correlation(wiring.Component):
    """`autocorrelation` / `power`, within ±1. Each `start` begins a division, and shows the one before."""

    def __init__(self, design: Detector) -> None:
        word, ratio = signed(design.reading_bits), signed(CORRELATION_BITS + 1)
        super().__init__(
            {"start": In(1), "autocorrelation": In(word), "power": In(word), "correlation": Out(ratio)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        dividing, finished = Signal(), delayed_strobe(m, self.start, CORRELATION_BITS, "started")
        m.d.sync += dividing.eq(self.start | dividing & ~finished)
        # Long division of the ratio plus 1. Out of range, the remainder runs away and every bit is alike.
        remainder = Signal(signed(len(self.power) + CORRELATION_BITS), reset_less=True)
        quotient, divided = Signal(CORRELATION_BITS, init=1 << (CORRELATION_BITS - 1)), Signal()
        trial = remainder - self.power
        m.d.sync += remainder.eq(Mux(trial[-1], remainder, trial).shift_left(1))
        with m.If(dividing):
            m.d.sync += quotient.eq(Cat(~trial[-1], quotient))
        with m.If(finished):
            m.d.sync += divided.eq(1)
        with m.If(self.start):
            m.d.sync += remainder.eq(self.autocorrelation + self.power)
            m.d.sync += self.correlation.eq(Cat(divided, quotient[:-1], ~quotient[-1]))
        return m


class DifferentialSkew(wiring.Component):
    """Replaces each product of neighbours in the stream, and passes the rest on, `latency` clocks later."""

    def __init__(self, design: Detector) -> None:
        self._channels, self.latency = design.channels, differential_skew_latency(design)
        self._build, ratio = design.build, signed(CORRELATION_BITS + 1)
        super().__init__({"i": In(readings(design)), "correlation": In(ratio), "o": Out(readings(design))})

    def elaborate(self, platform: object) -> Module:
        m, each, channel_bits = Module(), self._channels - 1, tree_depth(self._channels)
        pipe, past = Pipeline(m, self.i), Past(m, self.i.value, "value", reset=False)

        def total(parameter: int, name: str) -> Value:
            running = Signal(signed(len(self.i.value) + channel_bits), name=name, reset_less=True)
            with m.If(self.i.parameter[parameter]):
                m.d.sync += running.eq(Mux(self.i.channel == 1, 0, running) + self.i.value)
            return running

        # A product of neighbours also grows with both their gains, whose share the powers tell. A channel's
        # power comes `each` items after its product, and the powers' total is whole within `each` more.
        power, power_before = past[each], Mux(pipe.channel[each] == 1, 0, past[each + 1])
        pair = Timed(register(m, power + power_before, "pair"), 2 * each + 1)
        powers, products = total(GAIN, "all_powers"), total(SKEW, "all_products")
        share = pipe.stage("share", lambda pair: pair.shift_left(channel_bits) - powers.shift_left(1), pair)
        product = multiply(m, self._build, share.value, self.correlation, "share", latency=MULTIPLIER_LATENCY)
        explained = Timed(product, share.clock + MULTIPLIER_LATENCY)
        own = register(m, past[explained.clock - 1].shift_left(channel_bits) - products, "own")
        exact = pipe.stage("exact", lambda part: own.shift_left(CORRELATION_BITS + 1) - part, explained)
        rounded = round_word(exact.value, CORRELATION_BITS + 1 + channel_bits)
        chosen = Mux(pipe.parameter[exact.clock][SKEW], rounded, past[exact.clock])
        pipe.send(
            self.o, self.latency, value=Timed(register(m, chosen, "reading", len(power)), exact.clock + 1)
        )
        return m
