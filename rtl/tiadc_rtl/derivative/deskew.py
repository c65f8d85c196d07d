"""direct − skew · slope: moves each sample to the instant at which it should have been taken."""

from amaranth import Module, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.constant_filter import ConstantFilter
from tiadc_model.design.derivative import correction as numbers
from tiadc_model.design.formats import MULTIPLIER_LATENCY, Bounded

from ..blocks.adder_tree import Term, add_terms
from ..blocks.constant_fir import ConstantFir
from ..blocks.delay_line import History
from ..blocks.multiplier import multiply
from ..blocks.pipeline import Stage, assignments, delayed, delayed_strobe, feed, register
from ..blocks.rounding import Rounder, round_word
from .channels import by_lane


class Deskew(Stage):
    """The guide is on `i`, with `direct` beside it. `slope` and `late_direct` leave beside `o`.

    A beat meets `skews` `design.slope_latency` clocks after it enters, and `bend_skews` after
    `design.filter_latency`.
    """

    def __init__(self, design: numbers.Deskew, channels: int, lanes: int) -> None:
        self._design, skews = design, In(signed(design.skew.bits)).array(channels)
        super().__init__(
            design.guide.bits,
            design.output.bits,
            lanes,
            design.latency,
            direct=In(signed(design.direct.bits)).array(lanes),
            skews=skews,
            **({"bend_skews": skews} if design.curve_filter else {}),
            slope=Out(signed(design.slope.bits)).array(lanes),
            late_direct=Out(signed(design.direct.bits)).array(lanes),
        )

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        guide = feed(m, "guide_rounder", self.i, Rounder(design.guide, design.slope_filter.input, self.lanes))
        slopes = self._filtered(m, guide, design.slope_filter, design.slope, "slope")
        after_filter = design.latency - design.filter_latency
        m.d.comb += assignments(self.slope, [delayed(m, slope, after_filter, "slope") for slope in slopes])
        if design.curve_filter:
            slopes = self._bent(
                m, slopes, self._filtered(m, guide, design.curve_filter, design.curve, "curve")
            )

        history, skews = History(m, self.i.valid, self.direct), self._met(m, self.skews, design.slope_latency)
        product, exact, corrected = design.full_slope * design.skew, design.exact.fraction_bits, []
        shift = exact - design.direct.fraction_bits
        for lane, slope in enumerate(slopes):
            direct = delayed(m, history.before(lane, design.delay), design.latency - 2, f"direct_{lane}")
            error = multiply(m, slope, skews[lane], str(lane), product.bits)
            terms = [
                Term(direct, design.direct.peak, shift),
                Term(error, product.peak, exact - product.fraction_bits, sign=-1),
            ]
            rounded = round_word(add_terms(m, terms, f"exact_{lane}"), shift)
            corrected.append(register(m, rounded, f"corrected_{lane}", design.output.bits))
            m.d.comb += self.late_direct[lane].eq(delayed(m, direct, 2, f"late_{lane}"))
        self.drive_output(m, corrected)
        return m

    def _met(self, m: Module, skews: list[Value], clocks: int) -> list[Value]:
        return by_lane(m, delayed_strobe(m, self.i.valid, clocks, "valid"), skews, self.lanes)

    def _filtered(
        self, m: Module, guide: wiring.PureInterface, fir: ConstantFilter, result: Bounded, name: str
    ) -> list[Value]:
        exact = feed(m, f"{name}_filter", guide, ConstantFir(fir, self.lanes))
        rounded = feed(m, f"{name}_rounder", exact, Rounder(fir.output, result, self.lanes))
        spare = self._design.filter_latency - fir.latency - 2
        return [delayed(m, sample, spare, f"{name}_spare") for sample in rounded.samples]

    def _bent(self, m: Module, slopes: list[Value], curves: list[Value]) -> list[Value]:
        """slope + skew / 2 · curve."""
        design, bent = self._design, []
        skews = self._met(m, self.bend_skews, design.filter_latency)
        shift = design.bend.fraction_bits - design.slope.fraction_bits
        for lane, (slope, curve) in enumerate(zip(slopes, curves, strict=True)):
            product = multiply(m, curve, skews[lane], f"bend_{lane}", design.bend.bits)
            bend = register(m, round_word(product, shift), f"bend_{lane}")
            straight = delayed(m, slope, MULTIPLIER_LATENCY + 1, f"straight_{lane}")
            bent.append(register(m, straight + bend, f"bent_{lane}", design.full_slope.bits))
        return bent
