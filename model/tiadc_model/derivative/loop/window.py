"""Windowed means of each channel's difference from channel 0: a CIC decimator."""

from typing import NamedTuple

import numpy as np

from ...blocks.kernel import Samples, kernel
from ...design.derivative.loop.detector import Detector
from ...design.derivative.ranges import KINDS

_HIGHEST_ORDER = 4


class Window(NamedTuple):
    """Indexed by kind, channel and stage. The integrators wrap, which the combs undo."""

    integrators: Samples
    combs: Samples
    shift: int
    spare_bits: int

    @classmethod
    def of(cls, design: Detector) -> "Window":
        return cls(
            np.zeros((KINDS, design.channels, _HIGHEST_ORDER), np.int64),
            np.zeros((KINDS, design.channels, design.order), np.int64),
            design.window_shift,
            64 - design.reading_bits,
        )


@kernel
def window_means(window: Window, kind: int, words: Samples, means: Samples) -> None:
    channels = len(means)
    for channel in range(1, channels):
        sums, combs = window.integrators[kind, channel], window.combs[kind, channel]
        first, second, third, fourth = sums[0], sums[1], sums[2], sums[3]
        own = words[channel:]
        for row in range(len(words) // channels):
            at = np.uint64(row * channels)
            first += own[at] - words[at]
            second += first
            third += second
            fourth += third
        sums[0], sums[1], sums[2], sums[3] = first, second, third, fourth

        mean = sums[len(combs) - 1] >> window.shift
        for stage in range(len(combs)):
            mean, combs[stage] = mean - combs[stage], mean
        means[channel] = mean << window.spare_bits >> window.spare_bits
