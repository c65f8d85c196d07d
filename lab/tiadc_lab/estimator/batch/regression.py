"""Bayesian linear regression on evidence, mode by mode.

With the information J, its vector h, and a Gaussian prior of zero mean and covariance K, the posterior and
the marginal likelihood p are

    C = (K⁻¹ + J)⁻¹,    W = C h,    −2 ln p = χ²(0) − hᴴ C h + ln det(I + K J) + constant

A bias is a further variable that adds to W in one piece of evidence. Marginalising it, with C as its own
posterior, leaves J − J C J and h − J C h, which no number of samples can raise above the bias's K⁻¹.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import ztrtrs

from tiadc_lab.dsp.chi_square import chi_square_limit
from tiadc_lab.dsp.sinusoids import Floats, Phasors
from tiadc_lab.estimator.datapath import GAIN
from tiadc_lab.estimator.evidence import Evidence, State, images_per_mode, inner, times

_SMALL = 8
"""Up to so many rows, a general solver on the whole stack is quicker than a triangular one on each."""


def posterior(root: Floats, evidence: Evidence) -> State:
    """It works on a square root of K, which spans many decades and may be singular."""
    half = np.linalg.inv(_cholesky(whitened(root, evidence.information))) @ root.swapaxes(-1, -2)
    adjoint = half.conj().swapaxes(1, 2)
    return State(times(adjoint, times(half, evidence.information_vector)), adjoint @ half)


def marginal_cost(root: Floats, evidence: Evidence) -> float:
    """−2 ln p."""
    return marginalised(root, evidence).chi_square_of_zero


def marginalised(root: Floats, evidence: Evidence) -> Evidence:
    """On the rows that follow those of `root`, which are integrated out. Its χ² includes their ln det."""
    rows, information, vector = root.shape[-2], evidence.information, evidence.information_vector
    beside = np.concatenate([information[:, :rows, rows:], vector[:, :rows, None]], axis=-1)
    log_determinants, solved = explained(
        whitened(root, information[:, :rows, :rows]), root.swapaxes(-1, -2) @ beside
    )
    taken = solved.conj().swapaxes(1, 2) @ solved
    by_mode = log_determinants - taken[:, -1, -1].real
    return Evidence(
        evidence.channels,
        information[:, rows:, rows:] - taken[:, :-1, :-1],
        vector[:, rows:] - taken[:, :-1, -1],
        evidence.chi_square_of_zero + float(images_per_mode(evidence.channels) @ by_mode),
    )


def whitened(root: Floats, information: Phasors) -> Phasors:
    """Rᵀ J R. The root is real and J is Hermitian, so two real products do the work of complex ones."""
    for _ in range(2):
        half = root.swapaxes(-1, -2) @ np.ascontiguousarray(information, complex).view(np.float64)
        information = np.conj(half.view(complex).swapaxes(-1, -2), order="C")
    return information


def explained(information: Phasors, vectors: Phasors) -> tuple[Floats, Phasors]:
    """Under a unit prior, with L Lᴴ = I + J: ln det(I + J), and L⁻¹ times each column of `vectors`."""
    factor = _cholesky(information)
    if factor.shape[-1] <= _SMALL:
        solved = np.linalg.solve(factor, vectors)
    else:
        pairs = zip(*(each.reshape(-1, *each.shape[-2:]) for each in (factor, vectors)), strict=True)
        # Transposed, a factor is in LAPACK's order and is not copied.
        solved = np.reshape([ztrtrs(own.T, right, trans=1)[0] for own, right in pairs], vectors.shape)
    return 2 * np.log(factor.diagonal(axis1=-2, axis2=-1).real).sum(axis=-1), np.asarray(solved)


def _cholesky(information: Phasors) -> Phasors:
    return np.asarray(np.linalg.cholesky(information + np.eye(information.shape[-1])))


def variances_along(basis: Phasors, state: State) -> Floats:
    """By the basis's first axis and then by mode."""
    return np.asarray(np.maximum(((basis @ state.covariance) * basis.conj()).sum(axis=-1).real.T, 0))


def bias_root(evidence: Evidence, deviations: ArrayLike) -> Floats:
    """`deviations` are one channel's bias, rms, in each of the first rows. They may be given by mode."""
    sizes = np.asarray(deviations, np.float64)[..., None, :] / np.sqrt(evidence.channels)
    return np.asarray(np.eye(evidence.information_vector.shape[1], sizes.shape[-1]) * sizes)


def with_bias(evidence: Evidence, deviations: ArrayLike) -> Evidence:
    if not np.any(deviations):
        return evidence
    information, vector = evidence.information, evidence.information_vector
    bias = posterior(bias_root(evidence, deviations), evidence)
    left = information - information @ bias.covariance @ information
    return Evidence(
        evidence.channels,
        (left + left.conj().swapaxes(1, 2)) / 2,
        vector - times(information, bias.mean),
        evidence.chi_square_of_zero - float(images_per_mode(evidence.channels) @ inner(vector, bias.mean)),
        evidence.degrees_of_freedom,
    )


def evidence_of_images(slope: Phasors, images: Phasors, variances: Floats) -> Evidence:
    """From a tone's image k·fs/M above it, for each k from 0. `slope` is the rows' filters at the tone."""
    channels = len(images)
    # Mode k makes image k, and its conjugate makes image −k.
    pairs = np.outer(np.arange(1, channels // 2 + 1), [1, -1])
    slopes, found = -np.array([slope, slope.conj()]), np.where(pairs > 0, images[pairs], images[pairs].conj())
    weighted = (slopes.conj().T / variances[pairs][:, None]).astype(complex)
    chi_square = 2 * float(np.sum(np.abs(images[1:]) ** 2 / variances[1:]))
    return Evidence(channels, weighted @ slopes, times(weighted, found), chi_square, 2 * (channels - 1))


def signal_to_noise(evidence: Evidence) -> float:
    """The χ² that images as large as the signal would cause, in every mode."""
    return float(images_per_mode(evidence.channels) @ evidence.information[:, GAIN, GAIN].real)


def allowing_for_scatter(root: Floats, evidence: Evidence) -> tuple[Evidence, float]:
    """If a χ² test finds that its parts disagree, this scales their noise up by the reduced χ².

    It also gives the rms image by which they disagree, or 0.
    """
    state = posterior(root, evidence)
    spare = max(evidence.degrees_of_freedom - _effective_parameters(state, evidence), 0)
    chi_square = evidence.chi_square(state.mean)
    if chi_square <= chi_square_limit(spare):
        return evidence, 0.0
    scatter = float(np.sqrt(chi_square / signal_to_noise(evidence)))
    return evidence.with_noise_times(chi_square / (spare + 2)), scatter


def is_significant(root: Floats, evidence: Evidence, regularity: float = 0.0) -> bool:
    """A likelihood-ratio test against W = 0. `regularity` is a further χ² for each measured number."""
    state = posterior(root, evidence)
    limit = (
        chi_square_limit(_effective_parameters(state, evidence)) + regularity * evidence.degrees_of_freedom
    )
    return evidence.chi_square_of_zero - evidence.chi_square(state.mean) > limit


def _effective_parameters(state: State, evidence: Evidence) -> float:
    """How many real numbers the evidence has fixed."""
    by_mode = np.einsum("kab,kba->k", state.covariance, evidence.information).real
    return max(float(images_per_mode(evidence.channels) @ by_mode), 0)
