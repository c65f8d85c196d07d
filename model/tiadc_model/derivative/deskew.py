"""direct − skew · slope: moves each sample to the instant at which it should have been taken."""

from typing import Any, NamedTuple

from ..blocks.constant_fir import ConstantFir, constant_fir
from ..blocks.delay_line import new_frame, new_line, push
from ..blocks.kernel import Samples, kernel
from ..blocks.rounding import round_words
from ..design.derivative import correction as numbers
from .equalizer import Equalizer, equalize


class Deskew(NamedTuple):
    direct: Samples
    """A line whose history matches the filters' delay."""
    source_shift: int
    source: Samples
    slope_filter: ConstantFir
    slope_shift: int
    slope: Samples
    is_second_order: bool
    second_filter: ConstantFir
    second_shift: int
    second_order_shift: int
    equalizer: Equalizer
    equalizer_scale: int
    product_scale: int
    output_shift: int
    sums: Samples
    work: Samples

    @classmethod
    def of(cls, design: numbers.Deskew, frame: int, dtype: Any) -> "Deskew":
        # An unused filter stands in for a missing one, so that every core runs the same compiled code.
        slope_filter, second_filter = design.slope_filter, design.second_filter or design.slope_filter
        exact = design.exact.fraction_bits
        source, slope, sums, work = (new_frame(frame, dtype) for _ in range(4))
        return cls(
            direct=new_line(design.delay, frame, dtype),
            source_shift=design.source.fraction_bits - slope_filter.input.fraction_bits,
            source=source,
            slope_filter=ConstantFir.of(slope_filter, frame, dtype),
            slope_shift=slope_filter.output.fraction_bits - design.slope.fraction_bits,
            slope=slope,
            is_second_order=design.second_filter is not None,
            second_filter=ConstantFir.of(second_filter, frame, dtype),
            second_shift=second_filter.output.fraction_bits - design.second_derivative.fraction_bits,
            second_order_shift=design.second_order_term.fraction_bits - design.slope.fraction_bits,
            equalizer=Equalizer.of(design.equalizer, frame, dtype),
            equalizer_scale=1 << (exact - design.equalizer.output.fraction_bits) if design.equalizer else 0,
            product_scale=1 << (exact - (design.slope * design.skew).fraction_bits),
            output_shift=exact - design.direct.fraction_bits,
            sums=sums,
            work=work,
        )


@kernel
def deskew(
    stage: Deskew, skews: Samples, taps: Samples, direct: Samples, source: Samples, out: Samples
) -> None:
    """Each sample has its own skew and taps. Afterwards, the stage's line starts with `direct` as delayed."""
    sums, work, slope = stage.sums, stage.work, stage.slope
    round_words(source, stage.source_shift, stage.source)
    constant_fir(stage.slope_filter, stage.source, sums)
    round_words(sums, stage.slope_shift, slope)
    if stage.is_second_order:
        constant_fir(stage.second_filter, stage.source, sums)
        round_words(sums, stage.second_shift, work)
        for i in range(len(out)):
            sums[i] = skews[i] * work[i]
        round_words(sums, stage.second_order_shift, work)
        for i in range(len(out)):
            work[i] += slope[i]
        slope = work
    push(stage.direct, direct)
    delayed, direct_scale, product_scale = stage.direct, 1 << stage.output_shift, stage.product_scale
    for i in range(len(out)):
        sums[i] = delayed[i] * direct_scale - skews[i] * slope[i] * product_scale
    if stage.equalizer_scale:
        equalize(stage.equalizer, taps, stage.source)
        excess, scale = stage.equalizer.output, stage.equalizer_scale
        for i in range(len(out)):
            sums[i] -= excess[i] * scale
    round_words(sums, stage.output_shift, out)
