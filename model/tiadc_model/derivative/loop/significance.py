"""Tests an interval's errors against their noise, and sizes the step that would remove each."""

from typing import NamedTuple

import numpy as np

from ...blocks.kernel import Samples, kernel
from ...design.derivative.loop.detector import AUTOCORRELATION_SLOPE, FRAMES, PARAMETERS, POWER
from ...design.derivative.loop.logarithm import LOG_BITS, SHORT_NOISE_BITS
from ...design.derivative.loop.thresholds import NOISIER, SMALLEST_STEP, Thresholds
from ...design.derivative.ranges import GAIN, SKEW
from .intervals import Interval
from .logarithm import log_of


class Findings(NamedTuple):
    """Each has a bit for each parameter, set if it is so for any channel."""

    measurable: int
    worthwhile: int
    """The step is not too small to take."""
    significant: int
    remainder: int
    """It passes the lower threshold of a follow-up."""
    large_step: int
    noisier: int
    """The last block was much noisier than the interval as a whole."""


class Significance(NamedTuple):
    step_logs: Samples
    """By parameter and channel, the logarithm of the step's size, and its direction."""
    downward: Samples
    step_scales: Samples
    remainder: int
    large_step: int
    least_slope: int
    slope_is_negative: bool

    @classmethod
    def of(cls, design: Thresholds, channels: int) -> "Significance":
        step_logs, downward = np.zeros((2, PARAMETERS, channels), np.int64)
        limits = design.remainder, design.large_step, design.least_slope, design.slope_is_negative
        return cls(step_logs, downward, np.array(design.step_scales, np.int64), *limits)


@kernel
def _shows_skew(test: Significance, slope: int, power: int) -> bool:
    return log_of(slope) - log_of(power) >= test.least_slope and (slope < 0) == test.slope_is_negative


@kernel
def examine(test: Significance, interval: Interval, block_noise: Samples, threshold: int) -> Findings:
    measurable = worthwhile = significant = remainder = large_step = noisier = 0
    normalisers, errors = interval.sums
    for parameter in range(PARAMETERS):
        if parameter == SKEW and not _shows_skew(
            test, normalisers[AUTOCORRELATION_SLOPE], normalisers[POWER]
        ):
            continue
        measurable |= 1 << parameter
        scale = test.step_scales[parameter] - log_of(normalisers[parameter])
        # The correction adds its gain word, but takes off its offset and skew words.
        opposes = parameter == GAIN or (parameter == SKEW and test.slope_is_negative)
        for channel in range(1, errors.shape[1]):
            at = parameter, channel
            size, noise = log_of(errors[at]), interval.noise[at] >> (interval.noise_bits - LOG_BITS)
            test.step_logs[at], test.downward[at] = size + scale, (errors[at] < 0) != opposes
            recent = block_noise[at] >> (SHORT_NOISE_BITS - LOG_BITS)
            noisier |= (recent + log_of(normalisers[FRAMES]) - noise > NOISIER) << parameter
            large_step |= (size + scale >= test.large_step) << parameter
            if size + scale >= SMALLEST_STEP:
                worthwhile |= 1 << parameter
                significant |= (size - (noise >> 1) > threshold) << parameter
                remainder |= (size - (noise >> 1) > test.remainder) << parameter
    return Findings(measurable, worthwhile, significant, remainder, large_step, noisier)
