"""Measures a frame: its power and tilt, and each channel's skew, gain and offset against channel 0's."""

from amaranth import Module, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop import detector as numbers
from tiadc_model.design.derivative.loop.detector import COUPLED
from tiadc_model.design.formats import Bounded

from ...blocks.adder_tree import Term
from ...blocks.beat_counter import every_nth_beat
from ...blocks.delay_line import History
from ...blocks.frame_sum import frame_sum
from ...blocks.multiplier import multiply
from ...blocks.pipeline import assignments, beat, delayed, delayed_strobe, feed, register
from ...blocks.rounding import Rounder, saturate_word
from .gaps import Correlation, Gaps
from .notch import Notch
from .single_file import Schedule
from .window import Combs, Integrators


def readings(design: numbers.Detector) -> wiring.Signature:
    """A frame's readings in single file from `start`: the tilt, the power, 1, then each kind by channel.

    `low` and `coupled` count with `start`.
    """
    return wiring.Signature(
        {"start": Out(1), "word": Out(signed(design.reading_bits)), "low": Out(1), "coupled": Out(1)}
    )


class Detector(wiring.Component):
    """`slope` enters beside `i`. Readings start `design.latency(lanes)` clocks after a frame's last beat."""

    def __init__(self, design: numbers.Detector, lanes: int) -> None:
        self._design, self._lanes = design, lanes
        super().__init__(
            {
                "i": In(beat(design.corrected.bits, lanes)),
                "slope": In(signed(design.slope.bits)).array(lanes),
                "o": Out(readings(design)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, lanes = Module(), self._design, self._lanes
        squares, neighbours, tilts = self._products(m)
        beats, multiplied = design.frame // lanes, design.products_latency
        schedule = Schedule(m, every_nth_beat(m, self.i.valid, beats, beats))
        valid, last = delayed_strobe(m, self.i.valid, multiplied, "multiplied"), schedule.at(multiplied)

        def total(words: list[Value], word: Bounded, shift: int, name: str) -> Value:
            terms, bits = [Term(each, word.peak) for each in words], Bounded(word.peak * design.frame).bits
            return frame_sum(m, terms, valid, last, bits, name).shift_right(shift)

        power = total(squares, design.product, design.power_shift, "power")
        tilt = total(tilts, design.tilt_product, design.tilt_shift, "tilt")

        integrated = multiplied + design.integrators_latency(lanes)
        sums = self._integrated(m, "skew", design.product, valid, neighbours)
        sums += self._integrated(m, "gain", design.product, valid, squares)
        # The offsets need no products. Their sums wait, which is cheaper than delaying every sample.
        offsets = self._integrated(m, "offset", design.corrected, self.i.valid, self.i.samples)
        sums += [schedule.held(integrated - multiplied, each, "offset_sum") for each in offsets]
        m.submodules.combs = combs = Combs(design, len(sums))
        m.d.comb += [combs.start.eq(schedule.at(integrated)), *assignments(combs.sums, sums)]

        word = combs.mean
        if design.channels > 2:
            # With two channels, every product of neighbours holds both gains.
            together = total(neighbours, design.product, design.power_shift, "together")
            word = self._gaps(m, word, together, power, combs.start, schedule.at(integrated + combs.latency))
        start = design.latency(lanes)
        m.d.comb += [
            self.o.start.eq(schedule.at(start)),
            self.o.word.eq(register(m, schedule.in_turn(start - 1, 1, [tilt, power, 1, word]), "reading")),
            self.o.low.eq(register(m, power < design.low_power, "low")),
        ]
        return m

    def _products(self, m: Module) -> tuple[list[Value], list[Value], list[Value]]:
        """Squares, products of neighbours, and tilts. Truncating them biases every channel alike."""
        design, lanes, word = self._design, self._lanes, self._design.notched
        notch = Notch(design.corrected, design.channels, lanes)
        rounder = Rounder(notch.output, notch.output.rounded(word.fraction_bits), lanes)
        rounded = feed(m, "rounder", feed(m, "notch", self.i, notch), rounder)
        notched = [register(m, saturate_word(sample, word.bits), "notched") for sample in rounded.samples]
        history = History(m, delayed_strobe(m, rounded.valid, 1, "saturated"), notched)

        m.submodules.slope_notch = slope_notch = Notch(design.slope, design.channels, lanes)
        m.d.comb += slope_notch.i.valid.eq(delayed_strobe(m, self.i.valid, 2, "slope_valid"))
        m.d.comb += assignments(slope_notch.i.samples, [delayed(m, each, 2, "slope") for each in self.slope])

        squares, neighbours, tilts = [], [], []
        for lane, (sample, slope) in enumerate(zip(notched, slope_notch.o.samples, strict=True)):
            earlier, shift = history.before(lane, 1), design.product_shift
            squares.append(multiply(m, sample, sample, f"square_{lane}").shift_right(shift))
            neighbours.append(multiply(m, earlier, sample, f"neighbours_{lane}").shift_right(shift))
            coarse = earlier.shift_right(design.tilt_operand_shift)
            tilts.append(multiply(m, coarse, slope, f"tilt_{lane}", design.tilt_product.bits))
        return squares, neighbours, tilts

    def _integrated(
        self, m: Module, name: str, word: Bounded, valid: Value, samples: list[Value]
    ) -> list[Value]:
        m.submodules[f"{name}_integrators"] = integrators = Integrators(self._design, word, self._lanes)
        m.d.comb += [integrators.i.valid.eq(valid), *assignments(integrators.i.samples, samples)]
        return list(integrators.sums)

    def _gaps(
        self, m: Module, mean: Value, together: Value, power: Value, summed: Value, first: Value
    ) -> Value:
        m.submodules.correlation = divider = Correlation(self._design)
        m.submodules.gaps = gaps = Gaps(self._design)
        ratio = divider.correlation
        m.d.comb += [
            divider.start.eq(summed),
            divider.neighbours.eq(together),
            divider.power.eq(power),
            gaps.start.eq(first),
            gaps.i.eq(mean),
            gaps.correlation.eq(ratio),
            self.o.coupled.eq(register(m, (ratio > COUPLED) | (ratio < -COUPLED), "coupled")),
        ]
        return gaps.o
