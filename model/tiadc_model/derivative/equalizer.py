"""Σ tap[lag] · (input[n − lag] − input[n]): what a channel's own frequency response adds to its samples."""

from typing import Any, NamedTuple

import numpy as np

from ..blocks.delay_line import new_frame, new_line, push
from ..blocks.kernel import Samples, kernel
from ..design.derivative import correction as numbers


class Equalizer(NamedTuple):
    line: Samples
    centre: int
    lags: Samples
    """Empty in a core with no equalizer."""
    output: Samples

    @classmethod
    def of(cls, design: numbers.Equalizer | None, frame: int, dtype: Any) -> "Equalizer":
        lags, delay = (design.lags, design.delay) if design else ((), 0)
        reach = max(lags, default=0)
        return cls(
            new_line(delay + reach, frame, dtype), reach, np.array(lags, np.int64), new_frame(frame, dtype)
        )


@kernel
def equalize(equalizer: Equalizer, taps: Samples, samples: Samples) -> None:
    """`taps` is indexed by lag and sample."""
    push(equalizer.line, samples)
    out, centre = equalizer.output, equalizer.line[equalizer.centre :]
    for i in range(len(out)):
        out[i] = 0
    for at in range(len(equalizer.lags)):
        other, tap = equalizer.line[equalizer.centre - equalizer.lags[at] :], taps[at]
        for i in range(len(out)):
            out[i] += tap[i] * out.dtype.type(other[i] - centre[i])
