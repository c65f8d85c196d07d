"""How many interleaved channels one or more records show: the posterior over counts, and what it settles.

Gains and skews repeat in M samples, and offsets in P, which is M or now and then a multiple of it:

    p(M | records) ∝ p(M) · Π L_images(M) · Σ p(P | M) · L_offsets(P)

The likelihoods are from `count_likelihood`. Each record has images of its own, so theirs multiply. The
offsets' lines are the same ones in every record, so they count once, as the geometric mean.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from tiadc_lab.dsp.sinusoids import Floats
from tiadc_model.design.config import MAX_CHANNELS

USUAL_CHANNELS = 2
COUNTS = np.arange(2, MAX_CHANNELS + 1)
WORTHWHILE = 10**0.05 - 1
"""Spurs with this share of the noise's power cost half a decibel."""
_MIN_SAMPLES_PER_CHANNEL = 16
_DOUBT = 0.01
"""The chance of matched channels under which a count is given, and that of a count which is a rival."""
_SLOWER_OFFSETS = 0.01
"""The prior chance that the offsets repeat in a multiple of the count, over that multiple's own prior."""
_HAS_CLOCK = 0.2
"""The prior chance of a clock's spur."""
_DOUBT_FOR_A_CORE = 1e-4
"""A core may be taped out, and the priors are rough, so it must serve every count that is this likely."""
_MOST_RIVALS = 3


def _prior_of(periods: ArrayLike) -> Floats:
    """In proportion to 1/M, and four times that for a power of two. It sums to 1 over `COUNTS`."""

    def weights(counts: ArrayLike) -> Floats:
        return np.asarray(np.where(np.log2(counts) % 1, 1, 4) / np.asarray(counts))

    return np.asarray(weights(periods) / weights(COUNTS).sum())


def clock_chances(numerators: ArrayLike, denominators: ArrayLike) -> Floats:
    """Of a spur at each fraction. A divider has a count's prior, and its k-th harmonic 1/k² of that."""
    dividers = np.asarray(denominators, np.float64)
    # One line is the whole of a tier up to fs/4, so whatever its cause, it is as good as an offset.
    return np.asarray(_HAS_CLOCK * _prior_of(dividers) / np.square(numerators) * (dividers > 4))


@dataclass(frozen=True)
class CountEvidence:
    """For each of `COUNTS`. The likelihoods are logs of ratios to that of matched channels."""

    images: Floats
    offsets: Floats
    spurs: Floats
    """The log odds that a clock's spur lies at a fraction with this denominator, or 0 if none shows."""
    lit: Floats
    """The share of the records in which most images with this denominator are lit, whatever the cause."""


@dataclass(frozen=True)
class ChannelCount:
    """`best` is None if no count shows. Any multiple of it also fits, with matched channels."""

    best: int | None = None
    rivals: tuple[int, ...] = ()
    """Other counts that the records cannot rule out, likeliest first."""
    longer_period: int | None = None
    """A period beyond `MAX_CHANNELS` that explains images which no count does."""
    offset_period: int | None = None
    """The period of the lines that stay put, if it is a multiple of the count. They need no more filters."""
    is_hidden: bool = False
    """Whether the signal's own lines lie on those that would show a count."""
    evidence: CountEvidence | None = field(default=None, compare=False, repr=False)

    def excludes(self, channels: int) -> bool:
        return self.best is not None and all(channels % count for count in (self.best, *self.rivals))


def possible_counts(samples: int) -> range:
    return range(2, min(MAX_CHANNELS, samples // _MIN_SAMPLES_PER_CHANNEL) + 1)


def by_count(values: ArrayLike) -> Floats:
    """From 2 channels on. A record says nothing of the counts that it is too short for."""
    return np.pad(np.asarray(values, np.float64), (0, len(COUNTS) - np.size(values)))


def combined(records: Sequence[CountEvidence]) -> CountEvidence:
    return CountEvidence(
        np.sum([record.images for record in records], axis=0),
        np.mean([record.offsets for record in records], axis=0),
        np.mean([record.spurs for record in records], axis=0),
        np.mean([record.lit for record in records], axis=0),
    )


def _joint(evidence: CountEvidence) -> Floats:
    """[M, P]: the log of the prior times the likelihood."""
    prior = _prior_of(COUNTS)
    slower = _SLOWER_OFFSETS * prior * (COUNTS % COUNTS[:, None] == 0) * (COUNTS[:, None] < COUNTS)
    periods = slower + np.diag(1 - slower.sum(axis=1))
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(prior[:, None] * periods) + evidence.images[:, None] + evidence.offsets)


def log_odds(evidence: CountEvidence) -> float:
    """Of some count against matched channels, which are as likely beforehand."""
    return float(np.logaddexp.reduce(_joint(evidence), axis=None))


def _likely(evidence: CountEvidence, doubt: float) -> list[int]:
    """The counts whose posterior chance, if the channels differ at all, is over `doubt`, likeliest first."""
    chances = np.exp(_joint(evidence) - log_odds(evidence)).sum(axis=1)
    return [int(COUNTS[index]) for index in np.argsort(-chances) if chances[index] > doubt]


def unserved_counts(evidence: CountEvidence, channels: int) -> list[int]:
    """The counts that may be the truth, and whose images a core for `channels` would leave standing."""
    likely = _likely(evidence, _DOUBT_FOR_A_CORE)
    return [count for count in likely if channels % count and evidence.lit[count - 2] > 0.5][:_MOST_RIVALS]


def count_from(evidence: CountEvidence) -> ChannelCount:
    likely = _likely(evidence, _DOUBT)
    is_shown = log_odds(evidence) > -math.log(_DOUBT) and 0 < len(likely) <= 1 + _MOST_RIVALS
    channels = likely[0] if is_shown else USUAL_CHANNELS
    period = int(COUNTS[_joint(evidence)[channels - 2].argmax()]) if is_shown else channels
    if evidence.spurs[period % COUNTS != 0].max(initial=0) > -math.log(_DOUBT) / 2:
        period = math.lcm(period, int(COUNTS[np.where(period % COUNTS, evidence.spurs, -np.inf).argmax()]))
    slower = period if period > channels else None
    if not is_shown:
        return ChannelCount(offset_period=slower, evidence=evidence)
    return ChannelCount(channels, tuple(likely[1:]), offset_period=slower, evidence=evidence)
