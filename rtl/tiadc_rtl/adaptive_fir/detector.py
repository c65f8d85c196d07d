from amaranth import Module, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.adaptive_fir import AdaptiveFirDesign

from ..blocks.constant_fir import ConstantFir
from ..blocks.delay_line import DelayLine
from ..blocks.pipeline import assignments, beat, feed, forward
from ..blocks.rounding import Rounder
from .chopper import Chopper
from .correlator import Correlator
from .notch import Notch


class Detector(wiring.Component):
    """The sample-time error detector (Fig. 6). `total` has each frame's sum before the frame ends."""

    def __init__(self, design: AdaptiveFirDesign) -> None:
        self._design, self.formats = design, {"i": design.correction.output}
        total = signed(design.accumulator.total.bits)
        super().__init__({"i": In(beat(design.correction.output.bits, design.lanes)), "total": Out(total)})

    def elaborate(self, platform: object) -> Module:
        m, design, lanes = Module(), self._design.detector, self._design.lanes
        selected = feed(
            m, "input_rounder", self.i, Rounder(self._design.correction.output, design.input, lanes)
        )
        if design.band_select:
            selected = feed(m, "band_select", selected, ConstantFir(design.band_select, lanes))
            selected = feed(
                m, "band_rounder", selected, Rounder(design.band_select.output, design.selected, lanes)
            )
        notched = feed(m, "notch", selected, Notch(design.selected.bits, lanes))

        fir = design.quadrature_filter
        chopped = feed(m, "chopper", notched, Chopper(design.notched.bits, lanes))
        filtered = feed(m, "quadrature_filter", chopped, ConstantFir(fir, lanes))
        quadrature = feed(m, "quadrature_rounder", filtered, Rounder(fir.output, design.quadrature, lanes))
        direct = feed(
            m, "matching_delay", notched, DelayLine(design.notched.bits, lanes, fir.centre, fir.latency + 2)
        )

        m.submodules.correlator = correlator = Correlator(self._design)
        forward(m, quadrature, correlator.i)
        m.d.comb += assignments(correlator.direct, direct.samples)
        m.d.comb += self.total.eq(correlator.total)
        return m
