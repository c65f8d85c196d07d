from collections.abc import Iterator

from amaranth import Module, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.constant_filter import PeriodicFilter
from tiadc_model.design.derivative import correction as numbers
from tiadc_model.design.derivative import equalizer as equalizer_numbers
from tiadc_model.design.formats import Bounded

from ..blocks.adder_tree import Term, rounded_sum
from ..blocks.booth import booth_rows
from ..blocks.constant_fir import ConstantFir
from ..blocks.delay_line import History
from ..blocks.multiplier import multiply
from ..blocks.pipeline import Stage, assignments, delayed, delayed_strobe, feed, register
from ..blocks.rounding import Rounder, round_word
from .equalizer import Equalizer, tap_ports
from .uneven_slope import UnevenSlope


class Differentiator(ConstantFir):
    """Gives a derivative of the signal with time, in sample periods, within the band."""


class Deskew(Stage):
    """direct - skew * slope: moves each sample to the instant at which it should have been taken.

    The slope is that of the samples on `i`, and `direct` enters beside them. Each lane's skew enters
    `design.slope_latency` clocks after its sample. `slope` and the delayed `late_direct` leave beside `o`.
    """

    def __init__(self, design: numbers.Deskew, lanes: int) -> None:
        self._design, skews = design, In(signed(design.skew.bits)).array(lanes)
        self.formats = {"i": design.source, "o": design.output, "skews": design.skew, "slope": design.slope}
        self.lead_clocks = design.build.lead_clocks
        super().__init__(
            design.source.bits,
            design.output.bits,
            lanes,
            design.latency,
            direct=In(signed(design.direct.bits)).array(lanes),
            skews=skews,
            **({"second_order_skews": skews} if design.second_filter else {}),
            **tap_ports(design.equalizer, lanes),
            slope=Out(signed(design.slope.bits)).array(lanes),
            late_direct=Out(signed(design.direct.bits)).array(lanes),
        )

    def notes(self) -> Iterator[str]:
        if self._design.second_filter:
            yield "For the second order, skew / 2 · the second derivative is first added to the slope."
        if self._design.equalizer:
            yield "The equalizer's sum is taken off too."
        yield from self.notes_on_lead()

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        narrow = feed(m, "rounder", self.i, Rounder(design.source, design.slope_filter.input, self.lanes))
        slopes = self._filtered(m, narrow, design.slope_filters, design.slope, "slope")
        after_filter = design.latency - design.filter_latency
        late = [delayed(m, slope, after_filter, f"slope_{lane}") for lane, slope in enumerate(slopes)]
        m.d.comb += assignments(self.slope, late)
        if design.second_filter:
            second = PeriodicFilter((design.second_filter,))
            seconds = self._filtered(m, narrow, second, design.second_derivative, "second")
            slopes = self._with_second_order(m, slopes, seconds)

        # In a core that fills a chip, most of the wait comes first, which lets a memory hold it.
        waited = design.products_latency - 1 if design.build.travel_clocks else 0
        history = History.afar(m, self.i.valid, self.direct, waited, self.lead_clocks)
        corrected, subtracted = [], design.products_latency
        excesses = self._equalized(m, narrow, design.equalizer) if design.equalizer else []
        for lane, slope in enumerate(slopes):
            direct = delayed(m, history.before(lane, design.delay), subtracted - waited, f"direct_{lane}")
            rounded = self._rounded(m, lane, direct, slope, excesses[lane : lane + 1])
            corrected.append(register(m, rounded, f"corrected_{lane}", design.output.bits))
            m.d.comb += self.late_direct[lane].eq(
                delayed(m, direct, self.latency - subtracted, f"late_{lane}")
            )
        self.drive_output(m, corrected)
        return m

    def _rounded(self, m: Module, lane: int, direct: Value, slope: Value, excess: list[Term]) -> Value:
        design, skew, name = self._design, self.skews[lane], f"exact_{lane}"
        product, exact = design.full_slope * design.skew, design.exact.fraction_bits
        shift, product_shift = exact - design.direct.fraction_bits, exact - product.fraction_bits
        if design.build.fuses_products:
            less = booth_rows(m, slope, skew, f"skew_{lane}", product_shift, sign=-1)
        else:
            error = multiply(m, design.build, slope, skew, f"skew_{lane}", product.bits)
            less = [Term(error, product.peak, product_shift, sign=-1)]
        return rounded_sum(m, design.build, [Term(direct, design.direct.peak, shift), *less, *excess], name)

    def _filtered(
        self, m: Module, source: wiring.PureInterface, fir: PeriodicFilter, result: Bounded, name: str
    ) -> list[Value]:
        block = UnevenSlope(fir, self.lanes) if fir.varies else Differentiator(fir.places[0], self.lanes)
        exact = feed(m, f"{name}_filter", source, block)
        rounded = feed(m, f"{name}_rounder", exact, Rounder(fir.output, result, self.lanes))
        spare = self._design.filter_latency - fir.latency - 2
        return [
            delayed(m, word, spare, f"{name}_waiting_{lane}") for lane, word in enumerate(rounded.samples)
        ]

    def _equalized(
        self, m: Module, source: wiring.PureInterface, design: equalizer_numbers.Equalizer
    ) -> list[Term]:
        m.submodules.equalizer = equalizer = Equalizer(design, self.lanes)
        wait = self._design.taps_latency - design.taps_latency - 1
        late = [delayed(m, word, wait, f"to_equalize_{lane}") for lane, word in enumerate(source.samples)]
        m.d.comb += equalizer.i.valid.eq(delayed_strobe(m, source.valid, wait, "to_equalize_valid"))
        m.d.comb += assignments(equalizer.i.samples, late)
        for name in tap_ports(design, self.lanes):
            m.d.comb += assignments(getattr(equalizer, name), getattr(self, name))
        shift = self._design.exact.fraction_bits - design.output.fraction_bits
        return [Term(total, design.output.peak, shift, sign=-1) for total in equalizer.o.samples]

    def _with_second_order(self, m: Module, slopes: list[Value], seconds: list[Value]) -> list[Value]:
        """slope + skew / 2 · second derivative."""
        design, term, full = self._design, self._design.second_order_term, []
        for lane, (slope, second) in enumerate(zip(slopes, seconds, strict=True)):
            skew = self.second_order_skews[lane]
            product = multiply(m, design.build, second, skew, f"second_order_{lane}", term.bits)
            rounded = round_word(product, term.fraction_bits - design.slope.fraction_bits)
            first = delayed(m, slope, design.multiplier_latency + 1, f"first_order_{lane}")
            total = first + register(m, rounded, f"second_order_{lane}")
            full.append(register(m, total, f"full_slope_{lane}", design.full_slope.bits))
        return full
