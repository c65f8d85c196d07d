"""The correction in real numbers: its filters, and the error that it leaves."""

import itertools
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.fft import fft, ifft
from numpy.typing import NDArray

from ..tones import analogue_frequency

Reals = NDArray[np.float64]
Band = tuple[float, float]
Response = Callable[[Reals], NDArray[np.complexfloating[Any, Any]]]
"""A filter's gain at aliased frequencies, in cycles per sample."""

_ROUNDS = 40
_MOST_ENUMERATED = 8
_PHASORS_AT_ONCE = 1 << 14
"""So many stay in the processor's cache. All those of 64 channels would take hundreds of megabytes."""
_PROPORTIONAL_SHARE = 0.7
_OUT_OF_BAND_WEIGHT = 1e-6
"""Just enough to keep a needlessly long filter's gain in bounds outside its band."""


def true_frequency(aliased: Reals, zone: int) -> Reals:
    """Radians per sample before aliasing. Negative in even zones, which mirror the spectrum."""
    folded = aliased - np.round(aliased)
    return np.asarray(2 * np.pi * np.sign(folded) * analogue_frequency(abs(folded), zone))


def band_grid(band: Band, taps: int) -> Reals:
    """Dense enough to land on each ripple of a filter this long."""
    return np.linspace(max(band[0], 1e-4), band[1], max(200, 4 * taps))


def _weighted_problem(order: int, taps: int, band: Band, zone: int) -> tuple[Reals, Reals]:
    """The gain of each pair of mirrored taps, and the gain wanted of them all."""
    grid = band_grid(band, taps)
    omega, pairs = true_frequency(grid, zone), 2 * np.pi * np.outer(grid, np.arange(taps // 2 + 1))
    if order == 2:
        return 2 * np.cos(pairs), -(omega**2)
    # Lower down the error is held in proportion, so that the skew which a low tone teaches suits a high one.
    weight = 1 / np.minimum(1, np.abs(omega) / (_PROPORTIONAL_SHARE * np.abs(omega).max()))
    return 2 * np.sin(pairs[:, 1:]) * weight[:, None], omega * weight


@lru_cache(maxsize=256)
def derivative_taps(order: int, taps: int, band: Band, zone: int) -> Reals:
    """The minimax filter for the first or second derivative, by Lawson's reweighted least squares."""
    basis, wanted = _weighted_problem(order, taps, band, zone)
    weights = np.full(len(wanted), 1 / len(wanted))
    ridge = _OUT_OF_BAND_WEIGHT**2 * np.eye(basis.shape[1])
    for _ in range(_ROUNDS):
        half = np.linalg.solve((basis.T * weights) @ basis + ridge, (basis.T * weights) @ wanted)
        weights = weights * (np.abs(basis @ half - wanted) + 1e-9)
        weights /= weights.sum()
    if order == 2:
        return np.concatenate([half[:0:-1], 2 * half[:1], half[1:]])
    return np.concatenate([half[::-1], [0], -half])


def derivative_error(order: int, taps: Reals, band: Band, zone: int) -> float:
    """The largest weighted error of such a filter."""
    basis, wanted = _weighted_problem(order, len(taps), band, zone)
    half = taps[len(taps) // 2 :]
    half = np.concatenate([half[:1] / 2, half[1:]]) if order == 2 else -half[1:]
    return float(np.abs(basis @ half - wanted).max())


def corner_skews(channels: int, skew: float) -> Reals:
    """Ways for the channels after channel 0 to be ±`skew` from it, less the mean.

    Up to eight channels these are all the ways. Beyond, they are the square waves over the channels, each of
    which puts most of its error into one image, and so bounds what the filter does to that image.
    """
    if channels <= _MOST_ENUMERATED:
        signs = np.array(list(itertools.product((-1, 1), repeat=channels - 1)))
    else:
        turns = np.outer(np.arange(channels // 2 + 1), np.arange(1, channels)) / channels
        signs = np.where(np.concatenate([turns, turns + 0.25]) % 1 < 0.5, 1, -1)
    corners = skew * np.pad(signs, ((0, 0), (1, 0)))
    return np.asarray(corners - corners.mean(axis=1, keepdims=True))


def image_powers(
    skews: Reals, applied: Reals, grid: Reals, zone: int, slope: Response, second_derivative: Response | None
) -> Reals:
    """The total of a tone's images, relative to the tone, by row of skews and by frequency."""
    lines = grid[:, None] + np.arange(skews.shape[1]) / skews.shape[1]
    slope_gain, second_gain = slope(lines), second_derivative(lines) if second_derivative else None
    omega = true_frequency(grid, zone)[:, None]

    def powers(rows: slice) -> Reals:
        # A tone reaches each channel with a phasor of its own. The images are the phasors' spread.
        values, places = np.unique(skews[rows], return_inverse=True)
        sampled = np.exp(1j * omega * values)[:, places.reshape(-1, skews.shape[1])].swapaxes(0, 1).copy()
        s = applied[rows, None]
        corrected = sampled - s * ifft(fft(sampled) * slope_gain)
        if second_gain is not None:
            spectrum = fft(corrected)
            corrected = sampled - s * (ifft(spectrum * slope_gain) + s / 2 * ifft(spectrum * second_gain))
        return np.asarray(corrected.var(axis=-1))

    count = math.ceil(_PHASORS_AT_ONCE / lines.size)
    return np.concatenate([powers(slice(start, start + count)) for start in range(0, len(skews), count)])
