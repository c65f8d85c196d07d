from collections.abc import Iterator

from amaranth import Module, signed
from amaranth.lib.wiring import In, Member

from tiadc_model.design.derivative import interpolator as numbers
from tiadc_model.design.formats import Bounded

from ..blocks.adder_tree import Term, add_terms, rounded_sum
from ..blocks.constant_fir import constant_sums
from ..blocks.delay_line import DelayLine, History
from ..blocks.multiplier import multiply
from ..blocks.pipeline import Stage, assignments, delayed, feed, register
from ..blocks.rounding import Rounder, round_word
from .equalizer import Equalizer, tap_ports


def weight_ports(weight: Bounded, count: int, lanes: int) -> dict[str, Member]:
    return {f"weights_{at}": In(signed(weight.bits)).array(lanes) for at in range(count)}


class Tails(Stage):
    """The exact sum, over the tails, of weight * (the tail's constant filter of `i`, rounded).

    The filters are shifts and adds on one delay line. Each lane's weights enter `design.weights_latency`
    clocks after its sample.
    """

    def __init__(self, design: numbers.Tails, lanes: int) -> None:
        self._design, weights = design, weight_ports(design.weight, len(design.filters), lanes)
        self.formats = {"i": design.input, "o": design.output, "weights_0": design.weight}
        super().__init__(design.input.bits, design.output.bits, lanes, design.latency, **weights)

    def notes(self) -> Iterator[str]:
        for at, fir in enumerate(self._design.filters):
            taps = ", ".join(f"{back}:{tap}" for back, tap in enumerate(fir.taps) if tap)
            yield f"Tail {at} sums tap · i[m − k] / {2**fir.fraction_bits}. As k:tap, its taps are\n  {taps}"

    def elaborate(self, platform: object) -> Module:
        m, design, build = Module(), self._design, self._design.build
        history = History.afar(m, self.i.valid, self.i.samples, build.fan_out_clocks)
        products: list[list[Term]] = [[] for _ in range(self.lanes)]
        for at, fir in enumerate(design.filters):
            filtered, spare = design.filtered(fir), design.weights_latency - fir.latency - 1
            product = filtered * design.weight
            for lane, exact in enumerate(constant_sums(m, fir, history, range(self.lanes), f"tail_{at}_")):
                name, weight = f"tail_{at}_lane_{lane}", getattr(self, f"weights_{at}")[lane]
                word = register(m, round_word(exact, fir.fraction_bits), f"{name}_rounded", filtered.bits)
                word = delayed(m, word, spare, f"{name}_waiting")
                weighted = multiply(m, build, word, weight, name, product.bits)
                products[lane].append(Term(weighted, product.peak))
        sums = [add_terms(m, each, f"sum_{at}", levels=build.sum_levels) for at, each in enumerate(products)]
        self.drive_output(m, sums)
        return m


class Interpolator(Stage):
    """i - free taps - tails, rounded: moves each sample to its even instant, however large its skew.

    Each lane's weights enter as its sample reaches their multipliers. The free taps' come first, from the
    most negative lag up.
    """

    def __init__(self, design: numbers.Interpolator, lanes: int) -> None:
        self._design, weights = design, weight_ports(design.weight, len(design.weights_latencies), lanes)
        self.formats = {"i": design.input, "o": design.output, "weights_0": design.weight}
        super().__init__(design.input.bits, design.output.bits, lanes, design.latency, **weights)

    def notes(self) -> Iterator[str]:
        yield f"The free taps are at the lags {', '.join(map(str, self._design.free.lags))}."

    def elaborate(self, platform: object) -> Module:
        m, design, lanes = Module(), self._design, self.lanes
        free, bits, travel = Equalizer(design.free, lanes), design.input.bits, design.build.travel_clocks
        # The free taps branch off the direct path, and so need a line only as long as their own reach.
        wait = DelayLine(bits, lanes, design.delay - design.free.delay, design.waiting_clocks, travel)
        near = feed(m, "early_delay", self.i, wait)
        direct = feed(
            m, "late_delay", near, DelayLine(bits, lanes, design.free.delay, 1 + free.latency, travel)
        )
        narrow = feed(m, "free_rounder", near, Rounder(design.input, design.source, lanes))
        sums = [(feed(m, "free_taps", narrow, free).samples, design.free.output)]
        ports = [getattr(free, name) for name in tap_ports(design.free, lanes)]
        if design.tails:
            tails = Tails(design.tails, lanes)
            narrow = feed(m, "tails_rounder", self.i, Rounder(design.input, design.source, lanes))
            early, spare = feed(m, "tails", narrow, tails), design.products_latency - 1 - tails.latency
            late = [delayed(m, total, spare, f"tails_{lane}") for lane, total in enumerate(early.samples)]
            sums.append((late, design.tails.output))
            ports += [getattr(tails, f"weights_{at}") for at in range(len(design.filters))]
        for at, port in enumerate(ports):
            m.d.comb += assignments(port, getattr(self, f"weights_{at}"))

        exact, corrected = design.exact.fraction_bits, []
        shift = exact - design.input.fraction_bits
        for lane in range(lanes):
            terms = [Term(direct.samples[lane], design.input.peak, shift)]
            terms += [Term(each[lane], size.peak, exact - size.fraction_bits, sign=-1) for each, size in sums]
            rounded = rounded_sum(m, design.build, terms, f"exact_{lane}")
            corrected.append(register(m, rounded, f"corrected_{lane}", design.output.bits))
        self.drive_output(m, corrected)
        return m
