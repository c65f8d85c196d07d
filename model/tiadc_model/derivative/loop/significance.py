"""Tests an interval's errors against their noise, and sizes the step that would remove each."""

from typing import NamedTuple

import numpy as np

from ...blocks.kernel import Samples, scalar_kernel
from ...design.derivative.loop.detector import AUTOCORRELATION_SLOPE, FRAMES, PARAMETERS, POWER
from ...design.derivative.loop.logarithm import LOG_BITS, SHORT_NOISE_BITS
from ...design.derivative.loop.thresholds import NOISIER, SMALLEST_STEP, Thresholds
from ...design.derivative.ranges import GAIN, OFFSET, SKEW
from .intervals import Interval
from .logarithm import log_of

_ANY_ERROR = -1 << 20


class Findings(NamedTuple):
    """Each has a bit for each parameter, set if it is so for any channel."""

    measurable: int
    worthwhile: int
    """The step is not too small to take."""
    significant: int
    remainder: int
    """It passes the lower threshold of a follow-up."""
    large_step: int
    spoiling: int
    """A gain error of this size could spoil the skew readings."""
    huge: int
    noisier: int
    """The last block was much noisier than the interval as a whole."""
    power: int
    """With `slope`, no bits but the logarithm of the signal's mean power, and of its slope for that power."""
    slope: int


class Significance(NamedTuple):
    step_logs: Samples
    """By parameter and channel, the logarithm of the step's size, and its direction."""
    downward: Samples
    step_scales: Samples
    huge_steps: Samples
    spoiling_gain: int
    least_error: int
    remainder: int
    large_step: int
    least_slope: int
    slope_is_negative: bool

    @classmethod
    def of(cls, design: Thresholds, channels: int) -> "Significance":
        step_logs, downward = np.zeros((2, PARAMETERS, channels), np.int64)
        return cls(
            step_logs=step_logs,
            downward=downward,
            step_scales=np.array(design.step_scales, np.int64),
            huge_steps=np.array(design.huge_steps, np.int64),
            spoiling_gain=design.spoiling_gain,
            least_error=design.least_error or _ANY_ERROR,
            remainder=design.remainder,
            large_step=design.large_step,
            least_slope=design.least_slope,
            slope_is_negative=design.slope_is_negative,
        )


@scalar_kernel
def examine(test: Significance, interval: Interval, block_noise: Samples, threshold: int) -> Findings:
    measurable = worthwhile = significant = remainder = large_step = spoiling = huge = noisier = 0
    normalisers, errors = interval.sums
    power, frames = log_of(normalisers[POWER]), log_of(normalisers[FRAMES])
    slope, falling = (
        log_of(normalisers[AUTOCORRELATION_SLOPE]) - power,
        normalisers[AUTOCORRELATION_SLOPE] < 0,
    )
    shows_skew = slope >= test.least_slope and falling == test.slope_is_negative
    for parameter in range(PARAMETERS):
        scale = test.step_scales[parameter] - log_of(normalisers[parameter])
        # The correction adds its gain word, but takes off its offset and skew words.
        opposes = parameter == GAIN or (parameter == SKEW and test.slope_is_negative)
        bit = (parameter != SKEW or shows_skew) << parameter
        measurable |= bit
        for channel in range(1, errors.shape[1]):
            at = parameter, channel
            size, noise = log_of(errors[at]), interval.noise[at] >> (interval.noise_bits - LOG_BITS)
            step = test.step_logs[at] = size + scale
            test.downward[at] = (errors[at] < 0) != opposes
            noisier |= bit * ((block_noise[at] >> (SHORT_NOISE_BITS - LOG_BITS)) + frames - noise > NOISIER)
            large_step |= bit * (step >= test.large_step)
            spoiling |= bit * (step >= test.spoiling_gain)
            huge |= bit * (step >= test.huge_steps[parameter])
            if step >= SMALLEST_STEP and (parameter == OFFSET or size - power >= test.least_error):
                worthwhile |= bit
                significant |= bit * (size - (noise >> 1) > threshold)
                remainder |= bit * (size - (noise >> 1) > test.remainder)
    sizes = large_step, spoiling, huge
    return Findings(measurable, worthwhile, significant, remainder, *sizes, noisier, power - frames, slope)
