"""Whether a capture is of the same converter as some others, for each channel that it might start on.

    ln B(s) = ln p(all of one converter) − ln p(the others) − ln p(the capture)

Each p is a marginal likelihood (regression.py), under its best prior. A first channel s turns the capture's
vector h and leaves its information J alone. So one factor L Lᴴ = I + Rᵀ J R of the sum, for each prior's root
R, serves every s and every placing of the others. With a = L⁻¹ Rᵀ h of the others and b of the capture,

    hᴴ C h = |a|² + |b|² + 2 Re aᴴ b · exp(−2πi·k·s/M)

in mode k, and the sum over the modes is one DFT.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tiadc_lab.dsp.sinusoids import Floats, Phasors
from tiadc_lab.estimator.batch.priors import Prior, candidates, offset_root
from tiadc_lab.estimator.batch.regression import explained, whitened
from tiadc_lab.estimator.batch.survey import Survey
from tiadc_lab.estimator.evidence import Evidence, images_per_mode


@dataclass(frozen=True)
class _Part:
    """The responses or the offsets, in units of each prior. Arrays are by prior and then by mode."""

    channels: int
    information: Phasors
    vectors: Phasors
    """With a column for each placing."""
    costs: Floats
    """By placing: −2 ln p under the best prior, without the χ²(0) that cancels in B."""

    @classmethod
    def of(cls, evidence: Evidence, roots: Floats) -> "_Part":
        information = whitened(roots[:, None], evidence.information)
        vectors = (evidence.information_vector @ roots)[..., None]
        log_determinants, solved = explained(information, vectors)
        by_mode = log_determinants - (np.abs(solved[..., 0]) ** 2).sum(axis=-1)
        cost = (by_mode @ images_per_mode(evidence.channels)).min(keepdims=True)
        return cls(evidence.channels, information, vectors, cost)

    def costs_with(self, other: "_Part") -> Floats:
        """By placing, and by the other's first channel."""
        vectors = np.concatenate([self.vectors, other.vectors], axis=-1)
        log_determinants, solved = explained(self.information + other.information, vectors)
        powers, counts = (np.abs(solved) ** 2).sum(axis=-2), images_per_mode(self.channels)
        apart = counts @ (log_determinants[..., None] - powers[..., :-1] - powers[..., -1:])
        across = (solved[..., :-1].conj() * solved[..., -1:]).sum(axis=-2) * counts[:, None]
        by_first = np.fft.fft(np.pad(across, [(0, 0), (1, 0), (0, 0)]), self.channels, axis=1).real
        return np.asarray((apart[:, None] - 2 * by_first).min(axis=0).T)

    def turned(self, firsts: NDArray[np.intp]) -> Phasors:
        turns = np.outer(np.arange(1, self.channels // 2 + 1), firsts) / self.channels
        return np.asarray(self.vectors * np.exp(-2j * np.pi * turns)[:, None])


@dataclass(frozen=True)
class Pool:
    """The sum of some captures, with one or more placings of their first channels."""

    parts: tuple[_Part, ...]

    @classmethod
    def of(cls, survey: Survey) -> "Pool":
        """One capture, which starts on channel 0."""
        datapath = survey.datapath
        priors = [prior for prior in candidates(datapath) if prior.far_reach < 12 and prior.near][::2]
        roots = np.array([prior.steady_root(datapath) for prior in priors or [Prior()]])
        return cls((_Part.of(survey.evidence, roots), _Part.of(survey.offsets, offset_root(datapath)[None])))


class Meeting:
    """Of a pool with one more capture."""

    def __init__(self, pool: Pool, capture: Pool) -> None:
        self._parts = [
            (known, new, known.costs_with(new)) for known, new in zip(pool.parts, capture.parts, strict=True)
        ]
        self.costs: Floats = np.sum(
            [together - known.costs[:, None] - new.costs for known, new, together in self._parts], axis=0
        )
        """−2 ln B, by placing and first channel. The right one's is far below 0, if the captures can tell."""

    def pooled(self, placings: ArrayLike, firsts: ArrayLike) -> Pool:
        """The new placings: each of these old ones, with the capture on that first channel."""
        kept, chosen = np.atleast_1d(placings, firsts)
        return Pool(
            tuple(
                _Part(
                    known.channels,
                    known.information + new.information,
                    known.vectors[..., kept] + new.turned(chosen),
                    together[kept, chosen],
                )
                for known, new, together in self._parts
            )
        )
