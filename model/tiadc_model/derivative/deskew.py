"""direct − skew · slope: moves each sample to the instant at which it should have been taken."""

from typing import Any, NamedTuple

from ..blocks.constant_fir import ConstantFir, constant_fir
from ..blocks.delay_line import new_frame, new_line, push
from ..blocks.kernel import Samples, kernel
from ..blocks.rounding import round_words
from ..design.derivative import correction as numbers


class Deskew(NamedTuple):
    direct: Samples
    """A line whose history matches the filters' delay."""
    guide_shift: int
    guide: Samples
    slope_filter: ConstantFir
    slope_shift: int
    slope: Samples
    has_curve: bool
    curve_filter: ConstantFir
    curve_shift: int
    bend_shift: int
    product_scale: int
    output_shift: int
    sums: Samples
    work: Samples

    @classmethod
    def of(cls, design: numbers.Deskew, frame: int, dtype: Any) -> "Deskew":
        # An unused filter stands in for a missing one, so that every core runs the same compiled code.
        slope_filter, curve_filter = design.slope_filter, design.curve_filter or design.slope_filter
        exact = design.exact.fraction_bits
        guide, slope, sums, work = (new_frame(frame, dtype) for _ in range(4))
        return cls(
            direct=new_line(design.delay, frame, dtype),
            guide_shift=design.guide.fraction_bits - slope_filter.input.fraction_bits,
            guide=guide,
            slope_filter=ConstantFir.of(slope_filter, frame, dtype),
            slope_shift=slope_filter.output.fraction_bits - design.slope.fraction_bits,
            slope=slope,
            has_curve=design.curve_filter is not None,
            curve_filter=ConstantFir.of(curve_filter, frame, dtype),
            curve_shift=curve_filter.output.fraction_bits - design.curve.fraction_bits,
            bend_shift=design.bend.fraction_bits - design.slope.fraction_bits,
            product_scale=1 << exact - (design.slope * design.skew).fraction_bits,
            output_shift=exact - design.direct.fraction_bits,
            sums=sums,
            work=work,
        )


@kernel
def deskew(stage: Deskew, skews: Samples, direct: Samples, guide: Samples, out: Samples) -> None:
    """`skews` has a word for each sample. Afterwards, the stage's line starts with `direct` as delayed."""
    sums, work, slope = stage.sums, stage.work, stage.slope
    round_words(guide, stage.guide_shift, stage.guide)
    constant_fir(stage.slope_filter, stage.guide, sums)
    round_words(sums, stage.slope_shift, slope)
    if stage.has_curve:
        constant_fir(stage.curve_filter, stage.guide, sums)
        round_words(sums, stage.curve_shift, work)
        for i in range(len(out)):
            sums[i] = skews[i] * work[i]
        round_words(sums, stage.bend_shift, work)
        for i in range(len(out)):
            work[i] += slope[i]
        slope = work
    push(stage.direct, direct)
    delayed, direct_scale, product_scale = stage.direct, 1 << stage.output_shift, stage.product_scale
    for i in range(len(out)):
        sums[i] = delayed[i] * direct_scale - skews[i] * slope[i] * product_scale
    round_words(sums, stage.output_shift, out)
