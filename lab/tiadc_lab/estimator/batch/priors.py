"""Gaussian priors on a channel's errors: what is expected before a capture is seen.

Beyond its gain and skew, a channel differs from the others by a short random impulse response. Its values at
delays τ are independent, and their variance decays exponentially, as in the diagonal kernel of regularised
system identification (Chen, Ohlsson and Ljung, Automatica 48(8), 2012):

    var g(τ) = near² · p(τ, NEAR_REACH) + far² · p(τ, far_reach),    p(τ, r) ∝ exp(−τ/r) for τ ≥ 0,    Σ p = 1

The near part is what poles do, and the far part what reflections do. Least squares over the band maps g to
the datapath's weights. The captures choose `near`, `far` and `far_reach` from a grid (response.py).
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.estimator.batch.drift import DRIFT_ROWS, drift_root
from tiadc_lab.estimator.datapath import FIRST_TAP, GAIN, SKEW, Datapath

NEAR_REACH = 0.4
FAR_REACHES = (1.5, 4.0, 12.0)
"""In samples: the time in which the response's power falls by a factor of e."""
NEAR_SIZES = (1e-4, 1e-3, 1e-2, 1e-1)
FAR_SIZES = (1e-5, 1e-4, 1e-3, 1e-2)
_DELAYS = np.arange(-1, 15.01, 0.125)
_GRID_POINTS = 256
_FIT_ERROR = 1e-4


@dataclass(frozen=True)
class Prior:
    near: float = 0.0
    far: float = 0.0
    far_reach: float = FAR_REACHES[0]
    skew: bool = True
    drift: float = 0.0
    """One channel's, over all of the captures (drift.py)."""
    bend: float = 0.0

    @property
    def parts(self) -> int:
        return sum(map(bool, (self.near, self.far, self.skew, self.drift)))

    def root(self, datapath: Datapath) -> Floats:
        """A square root of one mode's covariance, with the rows of the drift last."""
        rows = datapath.rows
        root = np.zeros((rows + DRIFT_ROWS, rows + DRIFT_ROWS))
        root[:rows, :rows] = self.steady_root(datapath)
        root[rows:, rows : rows + FIRST_TAP] = drift_root(self.drift, self.bend, datapath.channels)
        return root

    def steady_root(self, datapath: Datapath) -> Floats:
        """The same without those rows."""
        return _root(replace(self, drift=0.0, bend=0.0), datapath)


def offset_root(datapath: Datapath) -> Floats:
    return np.array([[datapath.max_offset / 2 / np.sqrt(datapath.channels)]])


@lru_cache(maxsize=256)
def _root(prior: Prior, datapath: Datapath) -> Floats:
    near, far = _shape(datapath, NEAR_REACH), _shape(datapath, prior.far_reach)
    covariance = prior.near**2 * near + prior.far**2 * far
    covariance[GAIN, GAIN] += datapath.spreads[GAIN] ** 2
    covariance[SKEW, SKEW] += prior.skew * datapath.spreads[SKEW] ** 2
    variances, directions = np.linalg.eigh(covariance / datapath.channels)
    return np.asarray(directions * np.sqrt(np.maximum(variances, 0)))


def candidates(datapath: Datapath) -> list[Prior]:
    if datapath.taps == 1:
        return [Prior()]
    fars = [(0.0, FAR_REACHES[0])] + [(size, reach) for size in FAR_SIZES for reach in FAR_REACHES]
    return [Prior(near, *far) for near in (0.0, *NEAR_SIZES) for far in fars]


@lru_cache(maxsize=16)
def _shape(datapath: Datapath, reach: float) -> Floats:
    """The covariance of the weights that imitate a random impulse response of unit power."""
    frequencies = np.linspace(*datapath.band, _GRID_POINTS)
    delayed = np.exp(-2j * np.pi * np.outer(datapath.true_frequency(np.maximum(frequencies, 1e-9)), _DELAYS))
    basis = datapath.sensitivities_at(frequencies)
    gram = (basis.conj().T @ basis).real + _GRID_POINTS * _FIT_ERROR**2 * np.eye(datapath.rows)
    weights = np.linalg.solve(gram, (basis.conj().T @ delayed).real)
    # Little comes early: only what the channels' average response and their skews move there.
    envelope = np.exp(-np.maximum(_DELAYS / reach, -_DELAYS / 0.15))
    return np.asarray(weights * (envelope / envelope.sum()) @ weights.T)
