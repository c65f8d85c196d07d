"""Drift of the channels' gains and skews along the order of the captures.

A capture of age a, from 1 for the first to 0 for the last, sees W − a·D − 4a(1 − a)·B. So W is the converter
at the last capture, D is its change since the first, and B is the bend of that path. D and B each have two
further rows. D has a Gaussian prior, and B is a share of it. In a sweep, they can pass for a slope of the
response. Only captures that share a frequency tell them from that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.estimator.datapath import FIRST_TAP
from tiadc_lab.estimator.evidence import Evidence

PER_CAPTURE = 5e-5
"""One channel's gain and skew move by this much from one capture to the next, rms, as it warms up."""
_SETTLED_AFTER = 10
"""Captures. A longer series is a faster one, and drifts no further."""
BENDS = 0.0, -0.15, -0.277
"""B over D: for a straight line, and for an exponential over 1.25 time constants or 2.5."""
DRIFT_ROWS = 2 * FIRST_TAP


@dataclass(frozen=True)
class Drift:
    """By row (gain, skew) and channel: the change from the first capture to the last, against the average."""

    change: Floats
    deviations: Floats
    """By row."""
    significant: bool


def usual_drift(captures: int) -> float:
    """The prior: one channel's change over all of the captures, rms."""
    return PER_CAPTURE * min(captures - 1, _SETTLED_AFTER)


def drift_root(drift: float, bend: float, channels: int) -> Floats:
    """A square root of one mode's covariance of D and B."""
    unit = np.eye(FIRST_TAP) * drift / channels**0.5
    return np.concatenate([unit, bend * unit])


def ages(captures: int) -> Floats:
    """Each capture's, from 1 for the first to 0 for the last."""
    return np.linspace(0, 1, captures)[::-1]


def is_repeated(spectra: Sequence[Floats]) -> bool:
    """Whether two captures have most of their power at the same frequencies."""
    strong = np.array([spectrum > spectrum.max() / 2 for spectrum in spectra])
    # A tone on the edge between two parts of the spectrum may fall in either.
    return bool(((strong[:, 1:] | strong[:, :-1]).sum(axis=0) > 1).any())


def aged(evidence: Evidence, age: float) -> Evidence:
    """With the rows of D and B after those of W."""
    rows = evidence.information_vector.shape[1]
    sources = np.append(np.arange(rows), np.tile(np.arange(FIRST_TAP), 2))
    factors = np.append(np.ones(rows), np.repeat([-age, -4 * age * (1 - age)], FIRST_TAP))
    return replace(
        evidence,
        information=evidence.information[:, sources[:, None], sources] * np.outer(factors, factors),
        information_vector=evidence.information_vector[:, sources] * factors,
    )


def in_order(evidences: Sequence[Evidence]) -> Evidence:
    return reduce(add, map(aged, evidences, ages(len(evidences))))
