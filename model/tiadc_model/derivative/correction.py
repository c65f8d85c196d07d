"""Corrects a frame's gain, offset and skew, with whatever words it is given."""

from typing import Any, NamedTuple

from ..blocks.delay_line import new_frame
from ..blocks.kernel import Samples, kernel
from ..design.derivative import correction as numbers
from ..design.derivative.ranges import GAIN, OFFSET, SKEW
from .deskew import Deskew, deskew
from .level import Level, bring_level, use_levels


class Correction(NamedTuple):
    level: Level
    skews: Samples
    first: Deskew
    has_second: bool
    second: Deskew
    slope: Samples
    """The last stage's."""

    @classmethod
    def of(cls, design: numbers.Correction, frame: int, dtype: Any) -> "Correction":
        first, last = (Deskew.of(design.stages[at], frame, dtype) for at in (0, -1))
        level, has_second = Level.of(design.level, frame, dtype), len(design.stages) > 1
        return cls(
            level, new_frame(frame, dtype), first, has_second, last, (last if has_second else first).slope
        )

    def signals(self) -> dict[str, Samples]:
        return {"levelled": self.level.output, "slope": self.slope}


def widest_sum(design: numbers.Correction) -> int:
    filters = [fir for stage in design.stages for fir in (stage.slope_filter, stage.curve_filter) if fir]
    sums = [design.level.exact, *(fir.output for fir in filters)]
    sums += [total for stage in design.stages for total in (stage.exact, stage.bend)]
    return max(total.bits for total in sums)


@kernel
def use_words(correction: Correction, words: Samples) -> None:
    """`words` is indexed by kind and channel."""
    use_levels(correction.level, words[GAIN], words[OFFSET])
    channels = words.shape[1]
    for start in range(0, len(correction.skews), channels):
        for channel in range(channels):
            correction.skews[start + channel] = words[SKEW, channel]


@kernel
def correct(correction: Correction, codes: Samples, out: Samples) -> None:
    levelled, first, second = correction.level.output, correction.first, correction.second
    bring_level(correction.level, codes)
    deskew(first, correction.skews, levelled, levelled, out)
    if correction.has_second:
        deskew(second, correction.skews, first.direct[: len(out)], out, out)
