"""(1 + gain) · code − offset: brings the channels to one level."""

from typing import Any, NamedTuple

from ..blocks.delay_line import new_frame
from ..blocks.kernel import Samples, kernel
from ..blocks.rounding import round_words
from ..design.derivative import correction as numbers


class Level(NamedTuple):
    factors: Samples
    """Each sample's own, for a whole frame, so that the loops vectorise."""
    offsets: Samples
    exact: Samples
    output: Samples
    one: int
    shift: int

    @classmethod
    def of(cls, design: numbers.Level, frame: int, dtype: Any) -> "Level":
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
def use_levels(level: Level, gains: Samples, offsets: Samples) -> None:
    for start in range(0, len(level.factors), len(gains)):
        for channel in range(len(gains)):
            level.factors[start + channel] = level.one + gains[channel]
            level.offsets[start + channel] = offsets[channel] << level.shift


@kernel
def bring_level(level: Level, codes: Samples) -> None:
    factors, offsets, exact = level.factors, level.offsets, level.exact
    for i in range(len(codes)):
        exact[i] = codes[i] * factors[i] - offsets[i]
    round_words(exact, level.shift, level.output)
