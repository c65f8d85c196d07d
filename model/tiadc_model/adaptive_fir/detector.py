"""The sample-time error detector (Fig. 6)."""

from typing import Any, NamedTuple

from ..blocks.constant_fir import ConstantFir, constant_fir
from ..blocks.delay_line import make_room, new_frame, new_line
from ..blocks.kernel import Samples, inlined_kernel
from ..blocks.rounding import round_words
from ..design.adaptive_fir import paths
from .chopper import chop
from .correlator import correlate
from .notch import notch


class Detector(NamedTuple):
    input_shift: int
    selects_band: bool
    band_select: ConstantFir
    selected: Samples
    """A line whose history is the loop's lag, and the notch's two samples."""
    notched: Samples
    """A line whose history matches the quadrature filter's delay."""
    chopped: Samples
    quadrature_filter: ConstantFir
    quadrature: Samples

    @classmethod
    def of(
        cls,
        design: paths.Detector,
        corrected_fraction_bits: int,
        lag: int,
        frame: int,
        dtype: Any,
        sum_type: Any,
    ) -> "Detector":
        # An unused filter stands in for a missing one, so that every core runs the same compiled code.
        select = design.band_select or design.quadrature_filter
        return cls(
            input_shift=corrected_fraction_bits - design.input.fraction_bits,
            selects_band=design.band_select is not None,
            band_select=ConstantFir.of(select, frame, dtype, sum_type, design.selected),
            selected=new_line(lag + 2, frame, dtype),
            notched=new_line(design.quadrature_filter.centre, frame, dtype),
            chopped=new_frame(frame, dtype),
            quadrature_filter=ConstantFir.of(
                design.quadrature_filter, frame, dtype, sum_type, design.quadrature
            ),
            quadrature=new_frame(frame, dtype),
        )


@inlined_kernel
def detect(detector: Detector, corrected: Samples) -> int:
    """The sum of a frame's worth of products, which ends the lag before `corrected` does."""
    selected = detector.selected[make_room(detector.selected, len(corrected)) :]
    round_words(corrected, detector.input_shift, selected)
    if detector.selects_band:
        constant_fir(detector.band_select, selected, selected)
    notched = detector.notched[make_room(detector.notched, len(corrected)) :]
    notch(detector.selected, notched)
    chop(notched, detector.chopped)
    constant_fir(detector.quadrature_filter, detector.chopped, detector.quadrature)
    return correlate(detector.notched, detector.quadrature)
