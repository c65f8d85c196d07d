"""(1 + gain) · code − offset: gives every channel the same gain and offset."""

from typing import Any, NamedTuple

from ..blocks.delay_line import new_frame
from ..blocks.kernel import Samples, kernel
from ..blocks.rounding import round_words
from ..design.derivative import correction as numbers


class GainOffset(NamedTuple):
    factors: Samples
    """Each sample's own, for a whole frame, so that the loops vectorise."""
    offsets: Samples
    exact: Samples
    output: Samples
    one: int
    shift: int

    @classmethod
    def of(cls, design: numbers.GainOffset, frame: int, dtype: Any) -> "GainOffset":
        exact = design.exact.fraction_bits
        factors, offsets, sums, output = (new_frame(frame, dtype) for _ in range(4))
        return cls(
            factors,
            offsets,
            sums,
            output,
            1 << design.gain.fraction_bits,
            exact - design.output.fraction_bits,
        )


@kernel
def use_gains_offsets(stage: GainOffset, gains: Samples, offsets: Samples) -> None:
    for start in range(0, len(stage.factors), len(gains)):
        for channel in range(len(gains)):
            stage.factors[start + channel] = stage.one + gains[channel]
            stage.offsets[start + channel] = offsets[channel] << stage.shift


@kernel
def correct_gain_offset(stage: GainOffset, codes: Samples) -> None:
    factors, offsets, exact = stage.factors, stage.offsets, stage.exact
    for i in range(len(codes)):
        exact[i] = codes[i] * factors[i] - offsets[i]
    round_words(exact, stage.shift, stage.output)
