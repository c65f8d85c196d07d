"""The short and the long integration interval: the readings' sums, and the energy of their noise."""

from typing import NamedTuple

import numpy as np

from ...blocks.kernel import Samples, scalar_kernel
from ...design.derivative.loop.detector import PARAMETERS
from ...design.derivative.loop.logarithm import LONG_NOISE_BITS, SHORT_NOISE_BITS, energy_increments
from ...design.derivative.ranges import OFFSET
from .detector import Statistics
from .logarithm import add_square, half_octaves_of_square


class Interval(NamedTuple):
    sums: Statistics
    noise: Samples
    """For each error, the logarithm of the sum of its squared changes from frame to frame."""
    noise_bits: int
    increments: Samples

    @classmethod
    def of(cls, channels: int, noise_bits: int) -> "Interval":
        sums = Statistics.of(channels)
        return cls(sums, sums.errors.copy(), noise_bits, np.array(energy_increments(noise_bits), np.int64))


class Intervals(NamedTuple):
    short: Interval
    long: Interval
    """Its sums are a frame behind, so that the short interval's test has seen them all before its own."""
    previous: Statistics
    block_noise: Samples
    """The short interval's, a frame ago. At the long interval's test, that is a whole block's."""

    @classmethod
    def of(cls, channels: int) -> "Intervals":
        short, long = Interval.of(channels, SHORT_NOISE_BITS), Interval.of(channels, LONG_NOISE_BITS)
        return cls(short, long, Statistics.of(channels), short.noise.copy())


@scalar_kernel
def ignore_silence(errors: Samples, one_code: int) -> None:
    """Noise alone does not show the gains, and without dither an offset shows only to the nearest code."""
    for parameter in range(PARAMETERS):
        for channel in range(errors.shape[1]):
            if parameter != OFFSET or -one_code <= errors[parameter, channel] < one_code:
                errors[parameter, channel] = 0


@scalar_kernel
def integrate(
    intervals: Intervals, readings: Statistics, new_short: bool, new_long: bool, moved: int
) -> None:
    """`moved` has a bit for each parameter that has just stepped, which spends its long sums of errors."""
    short, long, previous, block_noise = intervals
    for parameter in range(PARAMETERS):
        now, before = readings.normalisers[parameter], previous.normalisers[parameter]
        short.sums.normalisers[parameter] = now + (0 if new_short else short.sums.normalisers[parameter])
        long.sums.normalisers[parameter] = 0 if new_long else before + long.sums.normalisers[parameter]
        previous.normalisers[parameter] = now
        for channel in range(1, readings.errors.shape[1]):
            at = parameter, channel
            now, before, block_noise[at] = readings.errors[at], previous.errors[at], short.noise[at]
            unspent = 0 if (moved >> parameter) & 1 else long.sums.errors[at]
            short.sums.errors[at] = now + (0 if new_short else short.sums.errors[at])
            long.sums.errors[at] = 0 if new_long else before + unspent
            previous.errors[at], square = now, half_octaves_of_square(now - before)
            for (_, noise, bits, increments), new in ((short, new_short), (long, new_long)):
                noise[at] = 0 if new else add_square(noise[at], square, bits, increments)
