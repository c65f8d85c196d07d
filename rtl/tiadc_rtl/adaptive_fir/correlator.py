from amaranth import Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.adaptive_fir import AdaptiveFirDesign
from tiadc_model.design.formats import MULTIPLIER_LATENCY, tree_depth

from ..blocks.adder_tree import Term, add_terms
from ..blocks.beat_counter import every_nth_beat
from ..blocks.multiplier import multiply
from ..blocks.pipeline import beat, delayed_strobe


class Correlator(wiring.Component):
    """Sums `direct` × `quadrature` over each frame, closing the design's lag early. `total` holds the last sum."""

    def __init__(self, design: AdaptiveFirDesign) -> None:
        self._design, detector = design, design.detector
        self.latency = MULTIPLIER_LATENCY + tree_depth(design.lanes) + 1
        super().__init__(
            {
                "i": In(beat(detector.quadrature.bits, design.lanes)),
                "direct": In(signed(detector.notched.bits)).array(design.lanes),
                "total": Out(signed(design.accumulator.total.bits)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, product = Module(), self._design, self._design.detector.product
        pairs = enumerate(zip(self.direct, self.i.samples, strict=True))
        terms = [Term(multiply(m, a, b, str(lane), product.bits), product.peak) for lane, (a, b) in pairs]
        beat_sum = add_terms(m, terms, "sum")
        first = (design.frame_samples - design.lag_samples) // design.lanes
        early_valid = delayed_strobe(m, self.i.valid, self.latency - 2, "valid")
        closing = delayed_strobe(m, every_nth_beat(m, early_valid, design.frame_beats, first), 1, "closing")
        valid = delayed_strobe(m, early_valid, 1, "summing")
        running, total = Signal.like(self.total, name="running"), Signal(self.total.shape(), reset_less=True)
        m.d.comb += self.total.eq(total)
        updated = running + beat_sum
        with m.If(closing):
            m.d.sync += [total.eq(updated), running.eq(0)]
        with m.Elif(valid):
            m.d.sync += running.eq(updated)
        return m
