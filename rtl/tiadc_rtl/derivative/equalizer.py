from collections.abc import Iterator

from amaranth import Module, signed
from amaranth.lib.wiring import In, Member

from tiadc_model.design.derivative import equalizer as numbers

from ..blocks.adder_tree import Term, add_terms
from ..blocks.delay_line import History
from ..blocks.multiplier import multiply
from ..blocks.pipeline import Stage, register


def tap_ports(design: numbers.Equalizer | None, lanes: int) -> dict[str, Member]:
    """For each lag, from the most negative, a word for each lane."""
    if design is None:
        return {}
    return {f"taps_{at}": In(signed(design.tap.bits)).array(lanes) for at in range(len(design.lags))}


class Equalizer(Stage):
    """The exact sum, over the lags, of tap * (i[n - lag] - i[n]), where n is `design.delay` samples back.

    Each lane's taps enter `design.taps_latency` clocks after its sample, with the most negative lag's first.
    """

    def __init__(self, design: numbers.Equalizer, lanes: int) -> None:
        self._design, taps = design, tap_ports(design, lanes)
        self.formats = {"i": design.input, "o": design.output, "taps_0": design.tap}
        self.lead_clocks = design.build.lead_clocks
        super().__init__(design.input.bits, design.output.bits, lanes, design.latency, **taps)

    def notes(self) -> Iterator[str]:
        return self.notes_on_lead()

    def elaborate(self, platform: object) -> Module:
        m, design, sums = Module(), self._design, []
        history = History.afar(m, self.i.valid, self.i.samples, design.taps_latency - 1, self.lead_clocks)
        for lane in range(self.lanes):
            centre, products = history.before(lane, design.delay), []
            for at, lag in enumerate(design.lags):
                name, tap = f"{lane}_{at}", getattr(self, f"taps_{at}")[lane]
                difference = register(
                    m, history.before(lane, design.delay + lag) - centre, f"difference_{name}"
                )
                products.append(
                    multiply(m, design.build, difference, tap, f"tap_{name}", design.product.bits)
                )
            terms = [Term(each, design.product.peak) for each in products]
            sums.append(add_terms(m, terms, f"sum_{lane}", levels=design.build.sum_levels))
        self.drive_output(m, sums)
        return m
