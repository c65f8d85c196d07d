"""Measures a corrected frame."""

from functools import partial

from amaranth import Cat, Module, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop import detector as numbers
from tiadc_model.design.derivative.loop.detector import COUPLED, PARAMETERS
from tiadc_model.design.derivative.loop.timing import (
    MULTIPLIER_LATENCY,
    PRODUCTS_LATENCY,
    detector_latency,
    integrators_latency,
)
from tiadc_model.design.formats import Bounded

from ...blocks.adder_tree import Term
from ...blocks.beat_counter import every_nth_beat
from ...blocks.delay_line import History
from ...blocks.frame_sum import frame_sum
from ...blocks.multiplier import multiply
from ...blocks.pipeline import assignments, beat, delayed, delayed_strobe, feed, register
from ...blocks.rounding import Rounder, saturate_word
from .cic import Combs, Integrators, readings
from .differential_skew import Correlation, DifferentialSkew
from .notch import Notch
from .stream import Past, held, select


class Detector(wiring.Component):
    """Measures each frame on `i`, with its `slope`. The readings begin `latency` clocks after its last beat.

    `weak` and `coupled` count with the first reading.
    """

    def __init__(self, design: numbers.Detector, lanes: int) -> None:
        self._design, self._lanes, self.latency = design, lanes, detector_latency(design, lanes)
        self.formats = {"i": design.corrected, "slope": design.slope}
        super().__init__(
            {
                "i": In(beat(design.corrected.bits, lanes)),
                "slope": In(signed(design.slope.bits)).array(lanes),
                "o": Out(readings(design)),
                "weak": Out(1),
                "coupled": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, lanes = Module(), self._design, self._lanes
        squares, neighbours, slopes = self._products(m)
        beats, integrated = design.frame // lanes, integrators_latency(design, lanes)
        last = Past(m, every_nth_beat(m, self.i.valid, beats, beats), "last")
        valid = delayed_strobe(m, self.i.valid, PRODUCTS_LATENCY, "multiplied")

        def total(words: list[Value], word: Bounded, shift: int, name: str) -> Value:
            terms, bits = [Term(each, word.peak) for each in words], Bounded(word.peak * design.frame).bits
            return frame_sum(m, terms, valid, last[PRODUCTS_LATENCY], bits, name).shift_right(shift)

        power = total(squares, design.product, design.power_shift, "power")
        slope = total(slopes, design.slope_product, design.slope_shift, "autocorrelation_slope")

        sums = self._integrated(m, "skew", design.product, valid, neighbours)
        sums += self._integrated(m, "gain", design.product, valid, squares)
        # The offsets need no products. Their sums wait, which is cheaper than delaying every sample.
        offsets = self._integrated(m, "offset", design.corrected, self.i.valid, self.i.samples)
        sums += [held(m, last[integrated], each, "offset_sum") for each in offsets]
        m.submodules.combs = combs = Combs(design)
        m.d.comb += [combs.start.eq(last[PRODUCTS_LATENCY + integrated]), *assignments(combs.sums, sums)]

        errors = combs.o
        # With two channels, every product of neighbours holds both gains, which cancel in the difference.
        if design.channels > 2:
            autocorrelation = total(neighbours, design.product, design.power_shift, "autocorrelation")
            errors = self._differential_skew(m, combs, autocorrelation, power)
        normaliser = Cat(last[self.latency - 1 + at] for at in range(PARAMETERS))
        m.d.sync += [
            self.o.valid.eq(normaliser.any() | errors.valid),
            self.o.parameter.eq(errors.parameter),
            self.o.channel.eq(errors.channel),
        ]
        m.d.comb += [
            self.o.normaliser.eq(Cat(last[self.latency + at] for at in range(PARAMETERS))),
            self.o.value.eq(register(m, select(normaliser, [slope, power, 1, errors.value]), "reading")),
            self.weak.eq(register(m, power < design.low_power, "below_floor")),
        ]
        return m

    def _products(self, m: Module) -> tuple[list[Value], list[Value], list[Value]]:
        """The terms of the power, the autocorrelation and its slope. Truncation biases all channels alike."""
        design, lanes, word = self._design, self._lanes, self._design.notched
        notch = Notch(design.corrected, design.channels, lanes)
        rounder = Rounder(notch.output, notch.output.rounded(word.fraction_bits), lanes)
        rounded = feed(m, "rounder", feed(m, "notch", self.i, notch), rounder)
        notched = [register(m, saturate_word(sample, word.bits), "notched") for sample in rounded.samples]
        history = History(m, delayed_strobe(m, rounded.valid, 1, "saturated"), notched)

        m.submodules.slope_notch = slope_notch = Notch(design.slope, design.channels, lanes)
        m.d.comb += slope_notch.i.valid.eq(delayed_strobe(m, self.i.valid, 2, "slope_valid"))
        m.d.comb += assignments(slope_notch.i.samples, [delayed(m, each, 2, "slope") for each in self.slope])

        squares, neighbours, slopes = [], [], []
        times = partial(multiply, m, design.build, latency=MULTIPLIER_LATENCY)
        for lane, (sample, slope) in enumerate(zip(notched, slope_notch.o.samples, strict=True)):
            earlier, shift = history.before(lane, 1), design.product_shift
            squares.append(times(sample, sample, f"square_{lane}").shift_right(shift))
            neighbours.append(times(earlier, sample, f"neighbours_{lane}").shift_right(shift))
            coarse = earlier.shift_right(design.coarse_shift)
            slopes.append(times(coarse, slope, f"slope_{lane}", design.slope_product.bits))
        return squares, neighbours, slopes

    def _integrated(
        self, m: Module, name: str, word: Bounded, valid: Value, samples: list[Value]
    ) -> list[Value]:
        m.submodules[f"{name}_integrators"] = integrators = Integrators(self._design, word, self._lanes)
        m.d.comb += [integrators.i.valid.eq(valid), *assignments(integrators.i.samples, samples)]
        return list(integrators.sums)

    def _differential_skew(
        self, m: Module, combs: Combs, autocorrelation: Value, power: Value
    ) -> wiring.PureInterface:
        m.submodules.correlation = divider = Correlation(self._design)
        m.submodules.differential_skew = block = DifferentialSkew(self._design)
        wiring.connect(m, combs.o, block.i)
        ratio = divider.correlation
        m.d.comb += [
            divider.start.eq(combs.start),
            divider.autocorrelation.eq(autocorrelation),
            divider.power.eq(power),
            block.correlation.eq(ratio),
            self.coupled.eq(register(m, (ratio > COUPLED) | (ratio < -COUPLED), "correlated")),
        ]
        return block.o
