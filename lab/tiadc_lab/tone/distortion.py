"""How much of a tone's distortion differs between the channels.

Each channel's own second and third harmonics are fitted. What they have in common is distortion at 2f and 3f,
which may be the source's. What differs lies at k·fs/M from those, and is the converter's.
"""

from typing import NamedTuple

import numpy as np

from tiadc_lab.dsp.chi_square import chi_square_limit
from tiadc_lab.dsp.sinusoids import Floats, Sinusoids, channel_stacks, mean_square, residual

ORDERS = 2, 3
_TONE_PER_THIRD = 3
"""A cubic term, and a step at mid-scale, both change the tone by this many times their third harmonic."""


class UnequalDistortion(NamedTuple):
    """Both are mean squares."""

    power: float
    """Of its spurs, or 0 if noise explains them."""
    false_images: float
    """Of the images that it may add to the tone, which change with the tone's level."""


def unequal_distortion(rest: Floats, frequency: float, channels: int) -> UnequalDistortion:
    """`rest` is what a sine fit to each channel left."""
    harmonics = frequency * np.array(ORDERS)
    left, powers = residual(rest, harmonics), np.zeros(len(ORDERS))
    for places in channel_stacks(len(left), channels):
        own = left[places]
        for number, harmonic in enumerate(harmonics):
            line = Sinusoids(harmonic * channels % 1, places.shape[1])
            fitted = line.waveform(line.fit(own))
            own -= fitted
            powers[number] += np.vdot(fitted, fitted) / len(left)
        left[places] = own
    degrees = 2 * (channels - 1)
    per_degree = mean_square(left) / max(len(left) - (3 + 2 * len(ORDERS)) * channels, 1)
    shown = (powers - degrees * per_degree) * (powers > chi_square_limit(degrees) * per_degree)
    return UnequalDistortion(float(shown.sum()), _TONE_PER_THIRD**2 * float(powers[-1]))
