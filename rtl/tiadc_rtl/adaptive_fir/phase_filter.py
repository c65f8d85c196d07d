from amaranth import Module, signed
from amaranth.lib.wiring import In

from tiadc_model.design.adaptive_fir import paths
from tiadc_model.design.formats import Bounded

from ..blocks.adder_tree import Term, add_terms
from ..blocks.delay_line import DelayLine
from ..blocks.multiplier import multiply
from ..blocks.pipeline import Stage, feed
from ..blocks.rounding import Rounder
from .fixed_filters import HilbertFilter


class PhaseFilter(Stage):
    """F1 of Fig. 4(b), as 1 + tan φ · Hhil(z). It removes the constant phase shift φ that H(z) leaves.

    φ is (2K − 1)·π·d / 2, with K from eq. 30. In the first Nyquist zone K is 1, and this is eq. 15. For the
    others, eq. 32 has K in place of 2K − 1, which would leave some of the shift.

    `tangent` is tan φ. A beat meets it `tangent_latency` clocks after it enters.
    """

    def __init__(self, design: paths.PhaseFilter, input: Bounded, lanes: int) -> None:
        self._design, self._input = design, input
        self.tangent_latency = design.hilbert.latency + 2
        self.formats = {"i": input, "tangent": design.tangent, "o": design.output}
        tangent = In(signed(design.tangent.bits))
        super().__init__(input.bits, design.output.bits, lanes, design.latency, tangent=tangent)

    def elaborate(self, platform: object) -> Module:
        m, design, hilbert, lanes = Module(), self._design, self._design.hilbert, self.lanes
        rounded = feed(m, "input_rounder", self.i, Rounder(self._input, hilbert.input, lanes))
        filtered = feed(m, "hilbert", rounded, HilbertFilter(hilbert, lanes))
        quadrature = feed(
            m, "quadrature_rounder", filtered, Rounder(hilbert.output, design.quadrature, lanes)
        )
        clocks = self.tangent_latency - 1 + hilbert.build.multiplier_latency
        line = DelayLine(hilbert.input.bits, lanes, hilbert.centre, clocks)
        direct = feed(m, "matching_delay", rounded, line)
        product, fraction_bits, sums = design.quadrature * design.tangent, design.output.fraction_bits, []
        for lane in range(lanes):
            turned = multiply(
                m, hilbert.build, quadrature.samples[lane], self.tangent, str(lane), product.bits
            )
            terms = [
                Term(direct.samples[lane], hilbert.input.peak, fraction_bits - hilbert.input.fraction_bits),
                Term(turned, product.peak, fraction_bits - product.fraction_bits),
            ]
            sums.append(add_terms(m, terms, f"sum_{lane}"))
        self.drive_output(m, sums)
        return m
