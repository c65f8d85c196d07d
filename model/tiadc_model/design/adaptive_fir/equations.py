"""The paper's filters in floating point."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..constant_filter import hann

Reals = NDArray[np.float64]


def zone_factor(zone: int) -> int:
    """K of eq. 30."""
    return zone if zone % 2 else 1 - zone


def correction_taps(skew: ArrayLike, taps: int, zone: int) -> Reals:
    """Eq. 31, windowed, less the unit impulse. The last axis runs from tap −`taps // 2` upwards."""
    d = np.asarray(skew, float)[..., None]
    k, n = zone_factor(zone), np.arange(taps) - taps // 2
    sides = ((-1.0) ** n * np.sin((k - 1) * np.pi * d) - np.sin(k * np.pi * d)) / (
        np.pi * np.where(n, n - d, 1)
    )
    centre = k * np.sinc(k * d) - (k - 1) * np.sinc((k - 1) * d) - 1
    return np.asarray(np.where(n, sides, centre) * hann(taps))


def phase_shift(skew: ArrayLike, zone: int) -> Reals:
    """The constant phase that correction leaves. Eq. 32 has K where this 2K − 1 belongs."""
    return np.asarray((2 * zone_factor(zone) - 1) * np.pi / 2 * np.asarray(skew, float))


def hilbert_taps(taps: int) -> Reals:
    """Eq. 24, windowed."""
    n = np.arange(taps) - taps // 2
    return np.asarray(2 * (n % 2) / (np.pi * np.where(n, n, 1)) * hann(taps))


def band_select_taps(width: float) -> Reals:
    """Passes the bands within `width` of dc and of fs/2: a low-pass filter in z⁻², with unit gain."""
    half = round(1 / width)
    n = np.arange(-half, half + 1)
    # The Hann window's transition is 3.1 / length wide, and must end at the band's edge.
    low_pass = np.sinc(2 * (2 * width - 1.55 / len(n)) * n) * hann(len(n))
    taps = np.zeros(2 * len(n) - 1)
    taps[::2] = low_pass / low_pass.sum()
    return taps
