"""Finds the tones that have a stray line exactly on an image, where only the other captures can show it.

One image in many may hold such a line. The residuals from a smooth response name the likeliest capture and
mode. The marginal likelihood then weighs a bias there against every response, however rough, without one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.estimator.batch.drift import aged, ages, in_order, usual_drift
from tiadc_lab.estimator.batch.level import Level
from tiadc_lab.estimator.batch.priors import NEAR_SIZES, Prior, candidates
from tiadc_lab.estimator.batch.regression import bias_root, marginal_cost, posterior, with_bias
from tiadc_lab.estimator.batch.survey import Survey
from tiadc_lab.estimator.datapath import FIRST_TAP
from tiadc_lab.estimator.evidence import Evidence, images_per_mode, inner, times

_COST = -2 * math.log(1e-3)
"""In χ²: of the prior chance that an image holds a stray line."""
_GAIN_AND_SKEW = slice(FIRST_TAP)


class Stray(NamedTuple):
    capture: int
    deviations: Floats
    """Of its bias, by mode and row."""
    size: float
    """Relative to the tone."""

    def allowed_in(self, found: Survey) -> Survey:
        evidence = with_bias(found.evidence, self.deviations)
        return replace(found, evidence=evidence, bias=max(found.bias, self.size))


def find_strays(surveys: Sequence[Survey], most: int) -> list[Stray]:
    """No two are in one capture. The surveys start on channel 0, and are in the order of their capture."""
    tones = [capture for capture, found in enumerate(surveys) if np.count_nonzero(found.spectrum) == 1]
    if not tones:
        return []
    datapath, drift = surveys[0].datapath, usual_drift(len(surveys))
    level = Level(datapath, [found.sweep for found in surveys])
    evidences = [with_bias(found.evidence, level.bias_at(found.sweep.amplitude)) for found in surveys]
    whole, age = in_order(evidences), ages(len(surveys))
    smooth = posterior(Prior(NEAR_SIZES[-2], drift=drift).root(datapath), whole)

    def suspect(capture: int) -> tuple[float, Stray]:
        """With its χ² against what the other captures predict."""
        own = aged(evidences[capture], age[capture])
        information = own.information[:, _GAIN_AND_SKEW]
        gradient = own.information_vector[:, _GAIN_AND_SKEW] - times(information, smooth.mean)
        known = information @ smooth.covariance @ information.conj().swapaxes(1, 2)
        spread = np.linalg.pinv(information[..., _GAIN_AND_SKEW] - known, hermitian=True)
        shift = times(spread.astype(complex), gradient)
        scores = images_per_mode(datapath.channels) * inner(shift, gradient)
        # In these units, a gain and a skew make images of one size.
        scales = np.sqrt(information[scores.argmax()].diagonal().real)
        size = float(np.linalg.norm(shift[scores.argmax()] * scales) / scales[0])
        deviations = np.outer(
            scores == scores.max(), size * math.sqrt(datapath.channels) * scales[0] / scales
        )
        return float(scores.max()), Stray(capture, deviations, size)

    def cost(evidence: Evidence) -> float:
        priors = (replace(prior, drift=drift) for prior in candidates(datapath))
        return min(marginal_cost(prior.root(datapath), evidence) for prior in priors)

    strays: list[Stray] = []
    without = None
    for score, stray in sorted(map(suspect, tones), key=lambda pair: -pair[0])[:most]:
        if score < 2 * _COST:
            break
        own, without = evidences[stray.capture], cost(whole) if without is None else without
        biased = with_bias(own, stray.deviations)
        price = marginal_cost(bias_root(own, stray.deviations), own) - biased.chi_square_of_zero
        # With its noise negated, the capture's first evidence comes out of the sum again.
        whole += aged(biased + own.with_noise_times(-1), age[stray.capture])
        if (lower := cost(whole)) + price + _COST >= without:
            break
        strays.append(stray)
        without = lower
    return strays
