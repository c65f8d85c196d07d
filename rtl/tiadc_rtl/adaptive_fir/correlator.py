from amaranth import Module, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.adaptive_fir import AdaptiveFirDesign
from tiadc_model.design.formats import tree_depth

from ..blocks.adder_tree import Term
from ..blocks.beat_counter import every_nth_beat
from ..blocks.frame_sum import frame_sum
from ..blocks.multiplier import multiply
from ..blocks.pipeline import beat, delayed_strobe


class Correlator(wiring.Component):
    """The multiplier of Fig. 6: y on `direct`, times yd on `i`. Eq. 22 is the product's mean.

    `total` is the sum of `design.frame_samples` products, in units that make the input's full scale ±1. Each
    sum closes `design.lag_samples` samples before a frame does, so that it is ready by then, and holds until
    the next.
    """

    def __init__(self, design: AdaptiveFirDesign) -> None:
        self._design, detector = design, design.detector
        self.latency = detector.multiplier_latency + tree_depth(design.lanes) + 1
        self.formats = {"i": detector.quadrature, "direct": detector.notched}
        self.formats["total"] = design.accumulator.total
        super().__init__(
            {
                "i": In(beat(detector.quadrature.bits, design.lanes)),
                "direct": In(signed(detector.notched.bits)).array(design.lanes),
                "total": Out(signed(design.accumulator.total.bits)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, product = Module(), self._design, self._design.detector.product
        clocks = design.detector.multiplier_latency
        pairs = enumerate(zip(self.direct, self.i.samples, strict=True))
        terms = [
            Term(multiply(m, design.build, a, b, str(lane), product.bits, latency=clocks), product.peak)
            for lane, (a, b) in pairs
        ]
        first = (design.frame_samples - design.lag_samples) // design.lanes
        early = delayed_strobe(m, self.i.valid, clocks - 1, "valid")
        last = delayed_strobe(m, every_nth_beat(m, early, design.frame_beats, first), 1, "last")
        valid = delayed_strobe(m, early, 1, "multiplied")
        m.d.comb += self.total.eq(frame_sum(m, terms, valid, last, len(self.total), "sum"))
        return m
