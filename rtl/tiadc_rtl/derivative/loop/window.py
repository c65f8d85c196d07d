"""Windowed means of each channel's difference from channel 0: a CIC decimator."""

import math
from collections.abc import Iterator

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.constant_filter import signed_digits
from tiadc_model.design.derivative.loop.detector import HALVING_LATENCY, Detector
from tiadc_model.design.formats import Bounded, Format

from ...blocks.adder_tree import Term, add_terms
from ...blocks.delay_line import History
from ...blocks.pipeline import assignments, beat, delayed_strobe, register
from ..channels import beat_phase
from .single_file import Ring, Schedule

Differences = tuple[Value, Value, range]
"""A word, when it is valid, and the channels that take turns on it."""


class Integrators(wiring.Component):
    """`sums` has the top bits of each later channel's last integrator, `latency` clocks after a beat."""

    def __init__(self, design: Detector, input: Bounded, lanes: int) -> None:
        self._design, self._input, self._lanes = design, input, lanes
        self.latency = design.integrators_latency(lanes)
        sums = Out(signed(design.reading_bits)).array(design.channels - 1)
        super().__init__({"i": In(beat(input.bits, lanes)), "sums": sums})

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        shape = signed(design.reading_bits + design.window_shift)
        streams = self._in_turn(m) if self._lanes < design.channels else self._side_by_side(m)
        for word, valid, channels in streams:
            for stage in range(design.order):
                name = f"integrator_{channels[0]}_{stage}"
                ring = Ring(m, valid, shape, len(channels), name, reset=True)
                m.d.comb += ring.entering.eq(ring.oldest + word)
                word, valid = ring.newest, delayed_strobe(m, valid, 1, f"{name}_turned")
            for channel, total in zip(channels, ring.words, strict=True):
                m.d.comb += self.sums[channel - 1].eq(total[design.window_shift :])
        return m

    def _difference(self, m: Module, word: Value, reference: Value) -> Value:
        return register(m, word - reference, "difference", Format.holding(2 * self._input.peak).bits)

    def _in_turn(self, m: Module) -> Iterator[Differences]:
        channels, lanes, samples = self._design.channels, self._lanes, self.i.samples
        later = beat_phase(m, self.i.valid, channels // lanes).any()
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
    """Takes the integrators' `sums` on `start`. The means leave in single file, `latency` clocks later."""

    def __init__(self, design: Detector, items: int) -> None:
        self._order, word = design.order, signed(design.reading_bits)
        self.latency = design.combs_latency
        super().__init__({"start": In(1), "sums": In(word).array(items), "mean": Out(word)})

    def elaborate(self, platform: object) -> Module:
        m, items, shape = Module(), len(self.sums), self.mean.shape()
        schedule = Schedule(m, self.start)
        queue = [Signal(shape, name=f"queue_{at}", reset_less=True) for at in range(items)]
        m.d.sync += assignments(queue, [*queue[1:], self.sums[-1]])
        with m.If(self.start):
            m.d.sync += assignments(queue, self.sums)
        word = queue[0]
        for stage in range(self._order):
            ring = Ring(m, schedule.during(stage + 1, items), shape, items, f"comb_{stage}", reset=True)
            m.d.comb += ring.entering.eq(word)
            word = register(m, word - ring.oldest, f"combed_{stage}", shape.width)
        m.d.comb += self.mean.eq(word)
        return m
