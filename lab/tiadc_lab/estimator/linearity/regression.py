"""Each channel's weights for the terms, by Bayesian linear regression on all the excerpts together.

Every channel has its own dc and its own phasor for each tone, so the linear response drops out. Unless the
source is clean, each harmonic has a free phasor that the channels share, and a small one of their own for
the error in `overtones.py`. What the channels share is then learnt only from a pair's intermodulation.

The prior is Gaussian, with one variance for what the channels share of each term, and one for how they
differ. These are found by automatic relevance determination (MacKay, "Bayesian interpolation", Neural
Computation 4(3), 1992), so a term that the captures do not show stays at zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.estimator.batch.harmonics import rounding_variance
from tiadc_lab.estimator.linearity.excerpt import Excerpt, transposed, without
from tiadc_lab.estimator.linearity.terms import Terms
from tiadc_lab.estimator.spectrogram import ROUNDING_NOISE

_UPDATES = 6
_SMALLEST_PRIOR = 1e-4
"""In codes rms."""


@dataclass(frozen=True)
class Reading:
    """What one excerpt says. Its χ² is θᵀ·(information − sharedᵀ·shared)·θ − 2·pull·θ + `explained`."""

    information: Floats
    """By channel, term and term."""
    shared: Floats
    """By harmonic's column, channel and term."""
    pull: Floats
    explained: float
    degrees_of_freedom: int
    noise: float
    """In codes rms, with all that the terms explain taken out."""

    def excess(self, weights: Floats) -> float:
        """How many times more than noise would, these weights leave of what the terms could explain."""
        square = np.einsum("mi,mij,mj", weights, self.information, weights)
        square -= (np.einsum("cmi,mi", self.shared, weights) ** 2).sum()
        left = square - 2 * (self.pull * weights).sum() + self.explained
        return max(float(left) / max(self.degrees_of_freedom, 1), 1)


def columns_of(excerpt: Excerpt, terms: Terms) -> Floats:
    return terms.columns(excerpt.codes - excerpt.beside_tones(excerpt.codes), excerpt.codes, excerpt.slopes)


def _explained(grams: Floats) -> tuple[float, int]:
    """Of the last column by the others, over all the channels, and with how many independent columns."""
    sizes = np.sqrt(np.maximum(grams.diagonal(axis1=1, axis2=2)[:, :-1], 1e-12))
    values, vectors = np.linalg.eigh(grams[:, :-1, :-1] / sizes[:, None] / sizes[..., None])
    along, kept = np.einsum("mij,mi->mj", vectors, grams[:, :-1, -1] / sizes), values > 1e-9
    return float((along[kept] ** 2 / values[kept]).sum()), int(kept.sum())


def read(excerpt: Excerpt, terms: Terms, is_clean: bool, repeats: int) -> Reading:
    """The errors of `overtones.py` are alike in `repeats` excerpts, and must count only once."""
    (channels, _), samples = excerpt.codes.shape, excerpt.codes.size
    own = columns_of(excerpt, terms)
    count, harmonics = own.shape[-1], excerpt.harmonics[..., : 0 if is_clean else None]
    columns = without(excerpt.sines, np.concatenate([harmonics, own, excerpt.codes[..., None]], axis=-1))
    grams = transposed(columns) @ columns
    explained, rank = _explained(grams)
    spare = max(samples - rank - channels * excerpt.sines.shape[1], 1)
    noise = max((grams[:, -1, -1].sum() - explained) / spare, ROUNDING_NOISE)
    repeated = max(rounding_variance(tone, channels, samples, noise**0.5) for tone in excerpt.frequencies)
    grams /= noise + repeated * samples / 4
    lines, shared = harmonics.shape[-1], np.zeros((0, channels, count))
    if lines:
        # The prior of each channel's own phasors is integrated out first, and then the shared ones.
        sizes = excerpt.beside_generators(excerpt.codes)[1] * excerpt.doubts
        precisions = np.diag(np.repeat(2 / (repeats * sizes**2 + 1e-12), 2))
        grams -= grams[..., :lines] @ np.linalg.solve(grams[:, :lines, :lines] + precisions, grams[:, :lines])
        values, vectors = np.linalg.eigh(grams[:, :lines, :lines].sum(axis=0))
        kept = values > 1e-10 * values.max()
        root = vectors[:, kept] / np.sqrt(values[kept])
        shared = np.einsum("lc,mli->cmi", root, grams[:, :lines, lines:-1])
        of_codes = root.T @ grams[:, :lines, -1].sum(axis=0)
        # With the shared harmonics as the codes show them, the rest is what the terms have to explain.
        taken = np.append(-root @ of_codes, np.eye(count + 1)[-1])
        grams[:, -1] = grams[..., -1] = grams @ taken
    grams = grams[:, lines:, lines:]
    explained, rank = _explained(grams)
    return Reading(grams[:, :-1, :-1], shared, grams[:, :-1, -1], explained, rank, noise**0.5)


def regress(readings: Sequence[Reading], terms: Terms, learns_shared: bool) -> Floats:
    """By channel and term. An excerpt that disagrees with the rest by more than its noise counts for less."""
    excesses = np.ones(len(readings))
    for _ in range(3 if len(readings) > 1 else 1):
        weights = _posterior(readings, excesses, terms.widest, learns_shared)
        excesses = np.array([reading.excess(weights) for reading in readings])
    return weights


def _posterior(readings: Sequence[Reading], excesses: Floats, widest: Floats, learns_shared: bool) -> Floats:
    channels, count = readings[0].pull.shape
    blocks, pulls = (
        np.tensordot(1 / excesses, [getattr(reading, name) for reading in readings], 1)
        for name in ("information", "pull")
    )
    shared = np.concatenate(
        [each.shared / excess**0.5 for each, excess in zip(readings, excesses, strict=True)]
    )
    if len(shared) > channels * count:
        shared = np.reshape(np.linalg.qr(shared.reshape(len(shared), -1), "r"), (-1, channels, count))
    # The first row is for the channels' mean, and the second for their differences.
    spreads, ceilings = np.array([widest, widest]), np.outer([channels**0.5 * learns_shared, 1], widest)
    modes = np.array([[1], [channels - 1]])
    for _ in range(_UPDATES):
        weights, variances = _solved(blocks, shared, pulls, np.minimum(spreads, ceilings))
        mean = weights.mean(axis=0)
        squares = np.array([channels * mean**2, ((weights - mean) ** 2).sum(axis=0)])
        spreads = np.sqrt(squares / np.maximum(modes - variances, 1e-12 * modes)) + _SMALLEST_PRIOR
    return weights


def _solved(blocks: Floats, shared: Floats, pulls: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    """The weights, and the posterior variances over the prior's: of the mean, and of all the differences.

    Channel m has the weights spreads[0]·z/√M + spreads[1]·x[m], where z and x have unit priors and Σ x = 0.
    The channels meet only in z, in the shared harmonics and in that sum's Lagrange multipliers. Those border
    a block-diagonal system, so with its Schur complement the work grows only as the channels do.
    """
    (channels, count), lines = pulls.shape, len(shared)
    common, own, unit = spreads[0] / channels**0.5, spreads[1], np.eye(count)
    by_channel = -shared.transpose(1, 2, 0)
    border = np.concatenate(
        [blocks * np.outer(own, common), by_channel * own[:, None], np.broadcast_to(unit, blocks.shape)],
        axis=2,
    )
    corner = np.diag(np.repeat([1.0, 0.0], [count + lines, count]))
    corner[:count, :count] += blocks.sum(axis=0) * np.outer(common, common)
    corner[:count, count:-count] = by_channel.sum(axis=0) * common[:, None]
    corner[count:-count, :count] = corner[:count, count:-count].T
    # The border ends in a unit matrix, so this also gives each block's inverse.
    solved = np.linalg.solve(blocks * np.outer(own, own) + unit, np.dstack([own * pulls, border]))
    alone, gains = solved[..., 0].ravel(), solved[..., 1:].reshape(channels * count, -1)
    border = border.reshape(gains.shape)
    inverse = np.linalg.inv(corner - border.T @ gains)
    outer = inverse @ (np.pad(common * pulls.sum(axis=0), (0, lines + count)) - border.T @ alone)
    weights = common * outer[:count] + own * (alone - gains @ outer).reshape(channels, count)
    variances = solved[..., -count:].diagonal(axis1=1, axis2=2).ravel() + np.vecdot(gains @ inverse, gains)
    return weights, np.array([inverse.diagonal()[:count], variances.reshape(channels, count).sum(axis=0)])
