"""The channels' responses across the band, with their covariance, by Bayesian linear regression.

The surveys' χ² (survey.py) is the likelihood of the weights, and each prior (priors.py) is a Gaussian. The
prior is chosen by empirical Bayes: the largest marginal likelihood, less a penalty for each of its parts
(MacKay, "Bayesian interpolation", Neural Computation 4(3), 1992). Errors are stated under the worst of the
priors that come near it. Unless a likelihood-ratio test rejects W = 0, the channels are given as equal.
Offsets go the same way, with one prior.

The response is that at the last capture (drift.py) and at the level of the strongest (level.py). Without a
repeated tone the estimate assumes no drift, and only the promise allows for it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import ArrayLike

from tiadc_lab.dsp.sinusoids import Floats, Phasors
from tiadc_lab.errors import RecordError
from tiadc_lab.estimator.batch.drift import (
    BENDS,
    DRIFT_ROWS,
    Drift,
    drift_root,
    in_order,
    is_repeated,
    usual_drift,
)
from tiadc_lab.estimator.batch.level import CUBIC, Level
from tiadc_lab.estimator.batch.priors import Prior, candidates, offset_root
from tiadc_lab.estimator.batch.regression import (
    allowing_for_scatter,
    explained,
    is_significant,
    marginal_cost,
    marginalised,
    posterior,
    variances_along,
    whitened,
    with_bias,
)
from tiadc_lab.estimator.batch.survey import Survey
from tiadc_lab.estimator.datapath import FIRST_TAP, GAIN
from tiadc_lab.estimator.evidence import Evidence, State, from_modes, images_per_mode, to_modes

PENALTY_PER_PART = 8.0
"""In χ². A part of the prior is kept only if it explains this much."""
PLAUSIBLE = 10.0
"""A prior this near to the best, in χ², may be the true one, and widens the stated errors."""
MOST_PLAUSIBLE = 12
REGULARITY = 0.5
"""The χ² in each measured number that a signal's own regularity may cause, snapshot after snapshot."""
_FAST_DRIFT = 10.0
"""A repeated tone may also show this many times the usual drift."""
_SHARE_OF_CUBIC = 0.3
"""A test of significance asks for about five deviations. So many of these cover the largest usual cubic."""


class Response:
    """Each channel's gain and phase against frequency, relative to the channels' average.

    Frequencies are in cycles per sample after aliasing, and must lie in the band. The surveys are in the
    order of their capture. Channels that distort unequally differ in gain at some levels and not at others.
    That counts as a difference only `at_their_level`, and otherwise as an error of the measurement.
    """

    def __init__(self, surveys: Sequence[Survey], *, at_their_level: bool = False) -> None:
        if not surveys or any(survey.datapath != surveys[0].datapath for survey in surveys):
            raise RecordError("a response needs one or more surveys, all made with the same datapath")
        self.datapath = datapath = surveys[0].datapath
        noise = float(np.median([survey.noise for survey in surveys]))
        self.level = level = Level(datapath, [survey.sweep for survey in surveys], noise)
        evidence = in_order(
            [with_bias(each.evidence, level.bias_at(each.sweep.amplitude)) for each in surveys]
        )
        repeated, usual = is_repeated([survey.spectrum for survey in surveys]), usual_drift(len(surveys))
        drifts = (usual, _FAST_DRIFT * usual) if repeated else (usual,)
        widest = replace(candidates(datapath)[-1], drift=drifts[-1] * repeated)
        roots = (replace(widest, bend=bend).root(datapath) for bend in BENDS)
        root = min(roots, key=lambda root: marginal_cost(root, evidence))
        self._evidence, self.unexplained = allowing_for_scatter(root, evidence)
        """The rms image by which the snapshots disagree, if beyond noise. No one calibration removes it."""

        on_drift = {prior: self._on_drift(prior) for prior in candidates(datapath)}
        steady = {prior: left.chi_square_of_zero for prior, left in on_drift.items()}
        drifting = _with_drifts(on_drift, drifts) if usual else steady
        costs = steady | drifting if repeated else steady
        best = _best(costs)
        if not (best.near or best.far):
            plain = replace(best, skew=False)
            best = _best({best: costs[best], plain: marginal_cost(plain.root(datapath), self._evidence)})
        self._plausible = self._near_best(drifting if best.drift else steady)
        self._promised = self._plausible + (self._near_best(drifting) if usual and not best.drift else [])
        self.drift = self._drift(_best(drifting), bool(best.drift)) if repeated else None
        """None if no frequency was captured twice."""

        # A cubic hardly shows in a weak signal, and a record does not say how weak it is.
        unseen = CUBIC * _SHARE_OF_CUBIC
        self._bias = np.hypot(level.own_bias, unseen) * (not at_their_level)
        self.significant = is_significant(
            best.root(datapath), with_bias(self._evidence, self._bias), REGULARITY
        )
        """Whether the channels differ at all in gain, skew or shape. If not, they are given as equal."""
        self.shows_skew = self.significant and best.skew
        self.shows_shape = self.significant and bool(best.near or best.far)
        """Whether they differ by more than a gain and a skew."""
        self._modes = self._fit(best).mean * self.significant
        if datapath.skews:
            self.significant = self.shows_skew = True
        self._read_offsets(surveys)

    def _fit(self, prior: Prior) -> State:
        return posterior(prior.root(self.datapath), self._evidence)

    def _on_drift(self, prior: Prior) -> Evidence:
        """What is left to explain by drift. Its χ² is the prior's cost if there is none."""
        return marginalised(prior.steady_root(self.datapath), self._evidence)

    def _near_best(self, costs: dict[Prior, float]) -> list[State]:
        """The likeliest posterior, and the widest of those that are nearly as likely."""
        most = min(costs.values()) + PLAUSIBLE
        near = sorted((prior for prior in costs if costs[prior] <= most), key=costs.__getitem__)
        likeliest, *states = (self._fit(prior) for prior in near)
        states.sort(key=lambda state: -float(np.trace(state.covariance[0]).real))
        return [likeliest, *states[:MOST_PLAUSIBLE]]

    def _drift(self, prior: Prior, significant: bool) -> Drift:
        state, channels = self._fit(prior), self.datapath.channels
        variances = images_per_mode(channels) @ state.covariance.diagonal(axis1=1, axis2=2).real
        whole = slice(self.datapath.rows, self.datapath.rows + FIRST_TAP)
        change = from_modes(state.mean[:, whole], channels)
        # A gain is the opposite of the weight that corrects it.
        change[GAIN] *= -1
        return Drift(change, np.sqrt(variances[whole]), significant)

    def _read_offsets(self, surveys: Sequence[Survey]) -> None:
        datapath, root = self.datapath, offset_root(self.datapath)
        # A gain error turns dc into lines like an offset's, so every capture is brought to the same dc.
        dc = float(np.mean([survey.mean for survey in surveys]))
        lines_of_dc = to_modes(self._channels(self._modes, self._basis(datapath.band[0])).real)
        lines = reduce(add, (survey.offsets.moved((dc - survey.mean) * lines_of_dc) for survey in surveys))
        lines = allowing_for_scatter(root, lines)[0]
        self.offset_bias = float(self._bias[GAIN] * self.level.amplitude)
        """In codes rms. A curve that changes a channel's gain with the level changes its mean as much."""
        self.shows_offsets = is_significant(root, with_bias(lines, [self.offset_bias]))
        self.needs_offsets = self.shows_offsets or (
            self.significant and is_significant(root, lines.moved(-dc * lines_of_dc))
        )
        """A core's gains turn an offset that the channels share into lines too, which it must then undo."""
        state = posterior(root, lines)
        self.measured_means: Floats = dc + from_modes(state.mean, datapath.channels)[0]
        self.means = self.measured_means if self.shows_offsets else np.full(datapath.channels, dc)
        """Each channel's, in raw codes. Without evidence that they differ, they are given as equal."""
        variances = state.covariance[:, 0, 0].real
        self.offset_deviation = float(np.sqrt(images_per_mode(datapath.channels) @ variances))
        """The standard deviation of one channel's mean under this signal."""

    def at(self, frequencies: ArrayLike) -> Phasors:
        """By frequency and then by channel. In an even zone, it is the conjugate of the analogue response."""
        return self._channels(self._modes, self._basis(frequencies)) * self.datapath.delays_at(frequencies)

    def standard_deviation(self, frequencies: ArrayLike) -> Floats:
        """Of one channel's response: its rms error, under the worst of the plausible priors."""
        counts, basis = images_per_mode(self.datapath.channels), self._basis(frequencies)
        errors = [
            (np.abs(response - self._channels(self._modes, basis)) ** 2).mean(axis=1) + variances @ counts
            for response, variances in self._posteriors(self._plausible, basis)
        ]
        biases = np.abs(basis[:, :FIRST_TAP]) ** 2 @ self._bias**2
        return np.asarray(np.sqrt(np.max(errors, axis=0) + biases + self.unexplained**2))

    def posteriors(self, frequencies: ArrayLike) -> list[tuple[Phasors, Floats]]:
        """For each plausible prior, with drift: the responses, and their variance by frequency and mode."""
        found = self._posteriors(self._promised, self._basis(frequencies))
        return [(response * self.datapath.delays_at(frequencies), variances) for response, variances in found]

    def drifted(self, frequencies: ArrayLike) -> Floats:
        """The largest image that the measured drift makes, from the first capture to the last."""
        basis = self._basis(frequencies)[:, :FIRST_TAP]
        if not (self.drift and self.drift.significant):
            return np.zeros(len(basis))
        return np.asarray(np.abs(np.fft.fft(basis * [-1, 1] @ self.drift.change, norm="forward")).max(axis=1))

    def _basis(self, frequencies: ArrayLike) -> Phasors:
        """At the last capture, where the rows of the drift count for nothing."""
        basis = self.datapath.sensitivities_at(np.atleast_1d(np.asarray(frequencies, dtype=np.float64)))
        return np.pad(basis, [(0, 0), (0, DRIFT_ROWS)])

    def _posteriors(self, states: Sequence[State], basis: Phasors) -> list[tuple[Phasors, Floats]]:
        return [(self._channels(state.mean, basis), variances_along(basis, state)) for state in states]

    def _channels(self, modes: Phasors, basis: Phasors) -> Phasors:
        return np.asarray(1 - basis @ from_modes(modes, self.datapath.channels))


def _best(costs: dict[Prior, float]) -> Prior:
    return min(costs, key=lambda prior: costs[prior] + PENALTY_PER_PART * prior.parts)


def _with_drifts(on_drift: dict[Prior, Evidence], drifts: Sequence[float]) -> dict[Prior, float]:
    """The cost of each prior with each size and bend of drift."""
    parts, paths = list(on_drift.values()), [(drift, bend) for drift in drifts for bend in BENDS]
    channels = parts[0].channels
    # By prior, path and mode.
    roots = np.array([drift_root(*path, channels) for path in paths])[:, None]
    information = np.array([part.information for part in parts])[:, None]
    vectors = np.array([part.information_vector for part in parts])[:, None, ..., None]
    log_determinants, solved = explained(whitened(roots, information), roots.swapaxes(-1, -2) @ vectors)
    changes = (log_determinants - (np.abs(solved[..., 0]) ** 2).sum(axis=-1)) @ images_per_mode(channels)
    return {
        replace(prior, drift=drift, bend=bend): left.chi_square_of_zero + change
        for (prior, left), own in zip(on_drift.items(), changes.tolist(), strict=True)
        for (drift, bend), change in zip(paths, own, strict=True)
    }
