"""A CIC decimator: once a frame, the weighted mean of each channel's difference from channel 0."""

from typing import NamedTuple

import numpy as np

from ...blocks.kernel import Samples, kernel
from ...design.derivative.loop.detector import PARAMETERS, Detector

_HIGHEST_ORDER = 4


class Cic(NamedTuple):
    """Indexed by parameter, channel and stage. The integrators wrap, which the combs undo."""

    integrators: Samples
    combs: Samples
    shift: int
    spare_bits: int

    @classmethod
    def of(cls, design: Detector) -> "Cic":
        return cls(
            np.zeros((PARAMETERS, design.channels, _HIGHEST_ORDER), np.int64),
            np.zeros((PARAMETERS, design.channels, design.order), np.int64),
            design.cic_shift,
            64 - design.reading_bits,
        )


@kernel
def decimate(cic: Cic, parameter: int, words: Samples, means: Samples) -> None:
    channels = len(means)
    for channel in range(1, channels):
        sums, combs = cic.integrators[parameter, channel], cic.combs[parameter, channel]
        first, second, third, fourth = sums[0], sums[1], sums[2], sums[3]
        own = words[channel:]
        for row in range(len(words) // channels):
            at = np.uint64(row * channels)
            first += own[at] - words[at]
            second += first
            third += second
            fourth += third
        sums[0], sums[1], sums[2], sums[3] = first, second, third, fourth

        mean = sums[len(combs) - 1] >> cic.shift
        for stage in range(len(combs)):
            mean, combs[stage] = mean - combs[stage], mean
        means[channel] = mean << cic.spare_bits >> cic.spare_bits
