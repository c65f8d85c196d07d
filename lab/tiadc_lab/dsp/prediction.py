"""Linear prediction, and interpolation with it.

The model is autoregressive: e[n] = Σ aₖ·x[n−k], with a₀ = 1, is white. The taps come from the covariance or
the modified covariance method (Kay, Modern Spectral Estimation, 1988). With b the taps' autocorrelation, the
samples at places P that make Σe² least solve (b ∗ x)[p] = 0 for each p in P. That is least-squares AR
interpolation (Janssen, Veldhuis and Vries, IEEE Trans. ASSP 34, 1986).
"""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from tiadc_lab.dsp.sinusoids import Floats

Places = NDArray[np.intp]

ORDER = 32
_FITTED_ROWS = 2048
_TRIMMED_DEVIATIONS = 6
# As many deviations of χ², with a degree of freedom for each tap, against its mean.
_TRIMMED_LEVERAGE = 1 + _TRIMMED_DEVIATIONS * (2 / (ORDER + 1)) ** 0.5
# The fit may leave out the rest of the rows. Whatever fills more of a record than that is its signal.
_KEPT_SHARE = 0.8
_KEPT_DEVIATIONS = NormalDist().inv_cdf((1 + _KEPT_SHARE) / 2)


def covariance_method(rows: Floats) -> Floats:
    """The prediction-error filter, ending in 1, that makes `rows @ taps` least. A row is a run of samples."""
    return np.append(-np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0], 1)


def modified_covariance_method(rows: Floats) -> Floats:
    """The same for the forward and backward errors together, so that the filter serves both ways round."""
    gram = _gram(rows)
    return np.append(-np.linalg.solve(gram[:-1, :-1], gram[:-1, -1]), 1)


def _gram(rows: Floats) -> Floats:
    gram = rows.T @ rows
    return np.asarray(gram + gram[::-1, ::-1] + (1e-12 * gram.trace() + 1e-300) * np.eye(len(gram)))


def _kept_quantile(values: Floats) -> float:
    rank = int(_KEPT_SHARE * len(values))
    return float(np.partition(values, rank)[rank])


def prediction_error_rms(values: ArrayLike, order: int) -> float:
    """What is left of each sample after the best prediction from a constant and the samples before it."""
    signal = np.array(values, np.float64)
    signal -= signal.mean()
    order = min(order, len(signal) // 8)
    if order == 0:
        return float(signal.std())
    rows = np.column_stack([np.ones(len(signal) - order), sliding_window_view(signal, order + 1)])
    return float(np.sqrt(np.sum((rows @ covariance_method(rows)) ** 2) / (len(rows) - order - 1)))


@dataclass(frozen=True)
class Predictor:
    taps: Floats
    """The filter that gives a sample's error, from it and the `ORDER` before it. Reversed, it looks ahead."""
    noise: float
    """The usual rms error."""

    @classmethod
    def of(cls, signal: Floats, trims: bool) -> "Predictor":
        """From stretches all over the signal. With `trims`, without the few that cannot be predicted."""
        starts = np.sort(np.random.default_rng(0).integers(0, len(signal) - ORDER, _FITTED_ROWS))
        rows = sliding_window_view(signal, ORDER + 1)[starts[np.diff(starts, prepend=-1) > 0]]
        if not trims:
            taps = modified_covariance_method(rows)
            return cls(taps, float(np.sqrt(np.mean((rows @ taps) ** 2))))
        # Damage that repeats can be learnt, and then leaves no error. Its rows have a high leverage.
        leverage = np.einsum("ij,ij->i", rows @ np.linalg.inv(_gram(rows)), rows)
        fitted = usual = leverage <= _TRIMMED_LEVERAGE * _kept_quantile(leverage)
        for _ in range(8):
            taps = modified_covariance_method(rows[fitted])
            errors = np.abs(rows @ taps)
            noise = _kept_quantile(errors) / _KEPT_DEVIATIONS
            kept = usual & (np.maximum(errors, np.abs(rows @ taps[::-1])) <= _TRIMMED_DEVIATIONS * noise)
            if kept.sum() in (fitted.sum(), 0):
                break
            fitted = kept
        return cls(taps, noise)

    @cached_property
    def gain(self) -> float:
        """It is near 1 for a few lines, and grows as the signal fills the band."""
        return float(np.linalg.norm(self.taps))

    @cached_property
    def _overlaps(self) -> Floats:
        """[lag, n]: the sum of the first n products of taps that lie that far apart, both ways round."""
        products = np.zeros((ORDER + 2, ORDER + 2))
        for lag in range(ORDER + 1):
            pairs = self.taps[lag:] * self.taps[: ORDER + 1 - lag]
            products[lag, 1 : len(pairs) + 1] = (pairs + pairs[::-1]) / 2
        return np.cumsum(products, axis=1)

    def _coupling(self, places: Places, lags: Places | int, samples: int) -> Floats:
        """How much the squared errors tie each sample to one after it. It is less near an end."""
        first, last = np.maximum(places - (samples - 1 - ORDER), 0), np.minimum(places, ORDER)
        return np.asarray(self._overlaps[lags, last + 1] - self._overlaps[lags, first])

    def precision(self, places: Places, samples: int) -> Floats:
        """One over the standard deviation of these samples' interpolation, against one far from the ends."""
        return np.sqrt(self._coupling(places, 0, samples)) / self.gain

    def errors(self, signal: Floats) -> tuple[Floats, Floats]:
        """Each sample's error, predicted from those before it and from those after. Zero at the ends."""
        forward, backward = np.correlate(signal, self.taps), np.convolve(signal, self.taps, "valid")
        return np.pad(forward, (ORDER, 0)), np.pad(backward, (0, ORDER))

    def interpolation_errors(self, signal: Floats) -> Floats:
        """How far each sample is from what both sides imply, if it alone is wrong: (b ∗ x) / b₀."""
        correlation = self._overlaps[: ORDER + 1, -1] / self.gain**2
        errors = np.correlate(signal, np.append(correlation[:0:-1], correlation), "same")
        places = np.arange(ORDER)
        for end, result in ((signal, errors), (signal[::-1], errors[::-1])):
            ways = (
                np.convolve(np.correlate(end[: 2 * ORDER], way), way) for way in (self.taps, self.taps[::-1])
            )
            result[:ORDER] = sum(way[:ORDER] for way in ways) / 2 / self._coupling(places, 0, len(signal))
        return errors

    def departures(self, errors: Floats) -> Floats:
        """[event, n]: how far the signal strays from its extrapolation, given its prediction errors since."""
        lags = np.subtract.outer(*[np.arange(errors.shape[1])] * 2)
        return np.asarray(np.linalg.solve(np.tril(self.taps[::-1][np.abs(lags)]), errors.T).T)

    def own_peaks(self, places: Places, sizes: Floats) -> Places:
        """Those of these interpolation errors that are at least twice what a larger one nearby causes."""
        shares = np.clip(2 * np.abs(self._overlaps[:, -1]) / self.gain**2, 1 / 2, 1)
        shares[-1] = 0
        own = np.ones(len(places), bool)
        for apart in range(1, min(ORDER + 1, len(places))):
            share = shares[np.minimum(places[apart:] - places[:-apart], ORDER + 1)]
            if not share.any():
                break
            own[apart:] &= sizes[apart:] >= share * sizes[:-apart]
            own[:-apart] &= sizes[:-apart] >= share * sizes[apart:]
        return places[own]

    def interpolate(self, signal: Floats, places: Places) -> Floats:
        """The signal with these samples moved together to where the errors are least."""
        if not len(places):
            return signal
        from scipy.linalg import solveh_banded

        tied = np.searchsorted(places, places + ORDER, "right") - np.arange(len(places))
        bands = np.zeros((tied.max(), len(places)))
        for band, row in enumerate(bands):
            earlier = places[: len(places) - band]
            row[: len(earlier)] = self._coupling(
                earlier, np.minimum(places[band:] - earlier, ORDER + 1), len(signal)
            )
        slopes = self.interpolation_errors(signal)[places] * bands[0]
        bands[0] *= 1 + 1e-9
        moved = signal.copy()
        moved[places] -= solveh_banded(bands, slopes, lower=True) if len(bands) > 1 else slopes / bands[0]
        return moved
