"""A CIC decimator: once a frame, the weighted mean of each channel's difference from channel 0."""

import math
from collections.abc import Iterator

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.constant_filter import signed_digits
from tiadc_model.design.derivative.loop.detector import PARAMETERS, Detector
from tiadc_model.design.derivative.loop.timing import HALVING_LATENCY, combs_latency, integrators_latency
from tiadc_model.design.formats import Bounded, Format

from ...blocks.adder_tree import Term, add_terms
from ...blocks.delay_line import History
from ...blocks.pipeline import assignments, beat, delayed_strobe, register
from .stream import CircularBuffer, Pipeline, Timed, stream

Differences = tuple[Value, Value, range]
"""A word, when it is valid, and the channels that take turns on it."""


def readings(design: Detector) -> wiring.Signature:
    return stream(design.channels, value=signed(design.reading_bits))


class Integrators(wiring.Component):
    """`sums` has the top bits of each later channel's last integrator, `latency` clocks after a beat."""

    def __init__(self, design: Detector, input: Bounded, lanes: int) -> None:
        self._design, self._input, self._lanes = design, input, lanes
        self.latency = integrators_latency(design, lanes)
        sums = Out(signed(design.reading_bits)).array(design.channels - 1)
        super().__init__({"i": In(beat(input.bits, lanes)), "sums": sums})

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        shape = signed(design.reading_bits + design.cic_shift)
        streams = self._in_turn(m) if self._lanes < design.channels else self._side_by_side(m)
        for word, valid, channels in streams:
            for stage in range(design.order):
                name = f"integrator_{channels[0]}_{stage}"
                sums = CircularBuffer(m, valid, shape, len(channels), name, reset=True)
                m.d.comb += sums.entering.eq(sums.oldest + word)
                word, valid = sums.newest, delayed_strobe(m, valid, 1, f"{name}_turned")
            for channel, total in zip(channels, sums.words, strict=True):
                m.d.comb += self.sums[channel - 1].eq(total[design.cic_shift :])
        return m

    def _difference(self, m: Module, word: Value, reference: Value) -> Value:
        return register(m, word - reference, "difference", Format.holding(2 * self._input.peak).bits)

    def _in_turn(self, m: Module) -> Iterator[Differences]:
        channels, lanes, samples = self._design.channels, self._lanes, self.i.samples
        phase = Signal(range(channels // lanes))
        m.d.sync += phase.eq(phase + self.i.valid)
        later = phase.any()
        held = Signal.like(samples[0], name="reference", reset_less=True)
        reference = Mux(later, held, samples[0]) if lanes > 1 else held
        with m.If(~later):
            m.d.sync += held.eq(samples[0])
        for lane, sample in enumerate(samples):
            valid = delayed_strobe(m, self.i.valid if lane else self.i.valid & later, 1, f"valid_{lane}")
            yield self._difference(m, sample, reference), valid, range(lane or lanes, channels, lanes)

    def _side_by_side(self, m: Module) -> Iterator[Differences]:
        channels, samples = self._design.channels, self.i.samples
        for channel in range(1, channels):
            pairs = zip(samples[channel::channels], samples[::channels], strict=True)
            rows, peak = [self._difference(m, *pair) for pair in pairs], 2 * self._input.peak
            valid = delayed_strobe(m, self.i.valid, 1, "valid")
            while len(rows) > 1:
                rows, peak = self._halve(m, valid, rows, peak), peak << self._design.order
                valid = delayed_strobe(m, valid, HALVING_LATENCY, "halved")
            yield rows[0], valid, range(channel, channel + 1)

    def _halve(self, m: Module, valid: Value, rows: list[Value], peak: int) -> list[Value]:
        """Integrating every row is the same as integrating every other one of (1 + z⁻¹) to the order."""
        history, order, halved = History(m, valid, rows), self._design.order, []
        for row in range(1, len(rows), 2):
            terms = []
            for back in range(order // 2 + 1):
                mirrored = [history.before(row, place) for place in sorted({back, order - back})]
                folded = register(m, sum(mirrored[1:], mirrored[0]), "folded")
                digits = signed_digits(math.comb(order, back))
                terms += [Term(folded, len(mirrored) * peak, shift, sign) for sign, shift in digits]
            halved.append(add_terms(m, terms, "halved", HALVING_LATENCY - 1))
        return halved


class Combs(wiring.Component):
    """Takes each parameter's `sums` on `start`. Their errors begin to leave `latency` clocks later."""

    def __init__(self, design: Detector) -> None:
        self._design, self.latency = design, combs_latency(design)
        sums = In(signed(design.reading_bits)).array(design.readings - PARAMETERS)
        super().__init__({"start": In(1), "sums": sums, "o": Out(readings(design))})

    def elaborate(self, platform: object) -> Module:
        m, shape = Module(), self.o.value.shape()
        item = self._in_turn(m)
        pipe, word = Pipeline(m, item), Timed(item.value)
        for stage in range(self._design.order):
            before = CircularBuffer(m, pipe.valid[stage], shape, len(self.sums), f"comb_{stage}", reset=True)
            m.d.comb += before.entering.eq(word.value)
            word = Timed(register(m, word.value - before.oldest, f"combed_{stage}", shape.width), stage + 1)
        pipe.send(self.o, self.latency - 1, value=word)
        return m

    def _in_turn(self, m: Module) -> wiring.PureInterface:
        """The sums as a stream, from the clock after `start`."""
        item = readings(self._design).create(path=("item",))
        queue = [Signal.like(word, name=f"queue_{at}", reset_less=True) for at, word in enumerate(self.sums)]
        m.d.comb += item.value.eq(queue[0])
        m.d.sync += assignments(queue, [*queue[1:], self.sums[-1]])
        with m.If(self.start):
            m.d.sync += assignments([item.valid, item.parameter, item.channel, *queue], [1, 1, 1, *self.sums])
        with m.Elif(item.channel == self._design.channels - 1):
            m.d.sync += [item.parameter.eq(item.parameter << 1), item.channel.eq(1)]
            m.d.sync += item.valid.eq(item.parameter[:-1].any())
        with m.Elif(item.valid):
            m.d.sync += item.channel.eq(item.channel + 1)
        return item
