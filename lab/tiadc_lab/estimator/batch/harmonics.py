"""What a tone's harmonics may add to a line that they land on.

Each channel sees the tone f at M·f, so harmonic n passes for harmonic t when (±n − t)·M·f is a whole number.
It then has two unknown parts, with Gaussian priors that fall with n. What the channels share, mostly from the
generator, lands on one line. What is each channel's own lands on all M.
"""

import numpy as np

from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.estimator.spectrogram import ROUNDING_NOISE

ORDERS = np.arange(2, 64)
"""Higher ones that land on a line are no more than its noise."""
CAPACITOR_ERROR = 0.7
"""In codes: the sinusoid that a channel's own capacitor errors add to a tone. Its harmonics fall as 1/n."""
OWN_HARMONIC = 10 ** (-65 / 20)
"""By this much, rms, a channel's second and third harmonics depart from the others'."""
SHARED_HARMONIC = 10 ** (-38 / 20)
"""The same harmonics of a generator with no filter."""
_FALL = 3
"""Beyond the third, the harmonics of a smooth curve fall as this power of their order."""


def _fall(orders: Floats) -> Floats:
    return np.asarray(np.minimum(3 / orders, 1) ** _FALL)


def own_variances(orders: Floats, amplitude: float) -> Floats:
    """Of one channel's harmonics, relative to a tone of so many codes."""
    return np.asarray((OWN_HARMONIC * _fall(orders)) ** 2 + (CAPACITOR_ERROR / (orders * amplitude)) ** 2)


def shared_variances(seen: dict[int, float]) -> Floats:
    """For each of `ORDERS`. If the harmonics that are `seen` exceed the prior, the hidden ones do as much."""
    size = max([SHARED_HARMONIC, *(level / float(_fall(np.array(n))) for n, level in seen.items() if n < 6)])
    return (size * _fall(ORDERS.astype(float))) ** 2


def landing_on(target: int, frequency: float, channels: int, samples: int) -> Floats:
    """By order and line k: 1 if that harmonic is within a bin of the line at `target`·f + k·fs/M."""
    landings = np.zeros((len(ORDERS), channels))
    for sign in (1, -1):
        places = (sign * ORDERS - target) * frequency * channels
        lines = np.rint(places).astype(int)
        near = (np.abs(places - lines) * samples < channels) & (sign * ORDERS != target)
        landings[near, lines[near] % channels] += 1
    return landings


def undithered(noise: float) -> float:
    """The share of the rounding's sawtooth that remains, with so many codes rms of noise in all."""
    return float(np.exp(-2 * np.pi**2 * np.fmax(noise**2 - ROUNDING_NOISE, 0)))


def rounding_variance(frequency: float, channels: int, samples: int, noise: float) -> float:
    """In codes², on each line. If the tone repeats, so does the rounding that noise does not dither."""
    periods = np.arange(1, samples // (2 * channels) + 1) * channels
    cycles = periods * frequency
    # Within a tenth of a bin, the harmonics that fold together keep their phases through the record.
    repeating = periods[np.abs(cycles - np.rint(cycles)) * samples < 0.1 * channels]
    return float(4 * ROUNDING_NOISE * undithered(noise) ** 2 / repeating[0]) if len(repeating) else 0.0
