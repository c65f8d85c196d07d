"""Least-squares fits of a few sinusoids to a long record, without ever building the basis.

The model is x[n] = Σ Re(aₖ·exp(2πi·fₖ·t)) + e[n], with e white and Gaussian, so least squares is maximum
likelihood. At known frequencies the fit is linear: it is IEEE 1241's three-parameter sine fit, for several
sines at once. `refine` makes it the four-parameter fit, by Gauss-Newton steps in frequency with the phasors
projected out (variable projection: Golub and Pereyra, SIAM J. Numer. Anal. 10, 1973).
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

_MAX_STEPS = 30
_MAX_STEP_BINS = 0.25
_SETTLED_BINS = 1e-7
_SINGULAR, _WELL_APART = 1e-11, 1e-3


def alias(frequency: float) -> float:
    """Where a frequency in any Nyquist zone appears, from 0 to 0.5 cycles per sample."""
    return abs(frequency - round(frequency))


def aliases(frequencies: ArrayLike) -> Floats:
    exact = np.asarray(frequencies, np.float64)
    return np.abs(exact - np.rint(exact))


def turns_at(frequency: float, sample: int) -> float:
    """The fraction of a cycle at a sample, exact however late the sample is."""
    return float(Fraction(frequency) * int(sample) % 1)


class Sinusoids:
    """Sinusoids of known frequency. Each is `Re(phasor * exp(2πi f t))`, with t from the record's middle.

    The record is folded into a square, so that time splits into a row and a column, and a sum over the record
    becomes a matrix product. Records and phasors may be stacks, with time or the sinusoid as the last axis.
    """

    def __init__(self, frequencies: ArrayLike, samples: int) -> None:
        self.frequencies = np.atleast_1d(np.asarray(frequencies, dtype=np.float64))
        self.samples = samples
        self._width = math.isqrt(samples)
        self._rows = self._turning(-(samples - 1) / 2, self._width, samples // self._width + 1)
        self._columns = self._turning(0, 1, self._width)

    def _turning(self, start: float, stride: int, count: int) -> Phasors:
        """[time, sinusoid], at evenly spaced times."""
        phasors = np.empty((count, len(self.frequencies)), np.complex128)
        phasors[0], phasors[1:] = np.exp(2j * np.pi * (np.array([[start], [stride]]) * self.frequencies % 1))
        return np.multiply.accumulate(phasors, out=phasors)

    def waveform(self, phasors: Phasors) -> Floats:
        rows = np.conj(self._rows * phasors[..., None, :], order="C").view(np.float64)
        square: Floats = rows @ self._columns.view(np.float64).T
        return square.reshape(*phasors.shape[:-1], -1)[..., : self.samples]

    def sums(self, record: Floats) -> Phasors:
        """The record's sum against each sinusoid."""
        whole = self.samples - self.samples % self._width
        columns = self._columns.view(np.float64)
        by_row = record[..., :whole].reshape(*record.shape[:-1], -1, self._width) @ columns
        last_row = record[..., whole:] @ columns[: self.samples - whole]
        turned = by_row.view(np.complex128)
        turned *= self._rows[:-1]
        sums: Phasors = turned.sum(axis=-2) + last_row.view(np.complex128) * self._rows[-1]
        return sums

    def fit(self, record: Floats) -> Phasors:
        sums = self.sums(record)
        cosines, sines = self.inverse_grams()
        phasors: Phasors = sums.real @ cosines - 1j * (sums.imag @ sines)
        return phasors

    def powers(self, phasors: Phasors) -> Floats:
        """Each sinusoid's mean square over the record: half its amplitude squared, but all of it at fs/2."""
        ripple = _cosine_sum(2 * self.frequencies, self.samples) / self.samples
        return (phasors.real**2 * (1 + ripple) + phasors.imag**2 * (1 - ripple)) / 2

    def powers_alone(self, record: Floats) -> Floats:
        """What each sinusoid would explain of the record's mean square, if it alone were fitted."""
        sums, ripple = self.sums(record), _cosine_sum(2 * self.frequencies, self.samples) / self.samples
        parts = np.array([sums.real, sums.imag]) ** 2 / np.maximum([1 + ripple, 1 - ripple], _SINGULAR)
        return np.asarray(2 * parts.sum(axis=0) / self.samples**2)

    def inverse_grams(self) -> tuple[Floats, Floats]:
        """The covariances of the phasors' real and imaginary parts, in white noise of unit variance."""
        inverses = _inverse_grams(self.frequencies.tobytes(), self.samples)
        return inverses[0], inverses[1]


@lru_cache(maxsize=16)
def _inverse_grams(packed_frequencies: bytes, samples: int) -> Floats:
    """With time from the middle, cosines are orthogonal to sines. At dc and fs/2 one of the two is zero."""
    frequencies = np.frombuffer(packed_frequencies)
    pairs = np.array([frequencies[:, None] - frequencies, frequencies[:, None] + frequencies])
    differences, sums = _cosine_sum(pairs, samples)
    grams = np.array([differences + sums, differences - sums]) / 2
    # By Gershgorin's theorem, each eigenvalue but those zeros is above its row's margin.
    sizes = np.abs(grams).sum(axis=-1)
    margins, is_zero = 2 * grams.diagonal(axis1=1, axis2=2) - sizes, sizes < _SINGULAR * samples
    if (is_zero | (margins > _WELL_APART * samples)).all():
        inverses = np.linalg.inv(grams + is_zero[..., None] * np.eye(len(frequencies)) * samples)
        inverses *= ~(is_zero[..., None] | is_zero[:, None])
    else:
        inverses = pseudo_inverse(grams, _SINGULAR)
    inverses.flags.writeable = False
    return inverses


def pseudo_inverse(symmetric: Floats, least: float) -> Floats:
    """Without the eigenvalues under this share of the largest. numpy's own is slow on small matrices."""
    values, vectors = np.linalg.eigh(symmetric)
    sizes = np.abs(values)
    kept = np.where(sizes > least * sizes.max(axis=-1, keepdims=True, initial=0), values, np.inf)
    return np.asarray(vectors / kept[..., None, :] @ vectors.swapaxes(-1, -2))


def _cosine_sum(frequencies: Floats, samples: int) -> Floats:
    whole = np.rint(frequencies)
    angles = np.pi * np.maximum(np.abs(frequencies - whole), 1e-30)
    total: Floats = np.sin(samples * angles) / np.sin(angles)
    return total if samples % 2 else np.where(whole.astype(np.int64) & 1, -total, total)


def channel_stacks(samples: int, channels: int) -> Iterator[NDArray[np.intp]]:
    """Each channel's places in a record, as a row. Those with a sample fewer make a second stack."""
    rounds, longer = divmod(samples, channels)
    for own, length in ((np.arange(longer), rounds + 1), (np.arange(longer, channels), rounds)):
        if len(own):
            yield own[:, None] + channels * np.arange(length)


def residual(record: Floats, frequencies: ArrayLike) -> Floats:
    """What is left of the record after the best fit of these frequencies."""
    lines = Sinusoids(frequencies, len(record))
    return record - lines.waveform(lines.fit(record))


def residual_by_channel(record: Floats, channels: int) -> Floats:
    """The record without each channel's own mean."""
    left = record.copy()
    for channel in range(min(channels, len(record))):
        left[channel::channels] -= left[channel::channels].mean()
    return left


def mean_square(values: Floats) -> float:
    return float(values @ values) / len(values)


def refine(record: Floats, frequencies: ArrayLike, rates: ArrayLike) -> Floats:
    """Moves the frequencies together, each at its own rate, to the nearest best fit (Gauss-Newton)."""
    samples = len(record)
    moved, rate = np.array(frequencies, dtype=np.float64), np.asarray(rates, dtype=np.float64)
    angles = 2 * np.pi / samples * (np.arange(samples) - (samples - 1) / 2)
    for _ in range(_MAX_STEPS):
        lines = Sinusoids(moved, samples)
        phasors = lines.fit(record)
        left = record - lines.waveform(phasors)
        slope = angles * lines.waveform(1j * rate * phasors)
        slope -= lines.waveform(lines.fit(slope))
        steepness = float(slope @ slope)
        if steepness == 0:
            break
        bins = float(left @ slope) / steepness
        moved += rate * min(max(bins, -_MAX_STEP_BINS), _MAX_STEP_BINS) / samples
        if abs(bins) < _SETTLED_BINS or bins**2 * steepness < 1e-2 * mean_square(left):
            break
    return moved
