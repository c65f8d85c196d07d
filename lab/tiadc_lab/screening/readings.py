"""The ways to read one tone's phase in each channel: as a frequency, a polarity and skews.

Each channel sees the lines f + k·fs/M as one, so any of them may be the tone. With ω as its radians per
sample before aliasing, channel m then has the phase

    θₘ = ω·τₘ  (+ π if it is inverted),    modulo 2π

So every reading fits exactly, and only a prior tells them apart. The skews τ are Gaussian, with one unknown
size that is summed out. Now and then a channel has slipped by whole samples, or is inverted. The odd
channels may be a second chip, with a skew and a polarity of its own.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from tiadc_lab.dsp.sinusoids import Floats, Phasors
from tiadc_lab.screening.lane_order import LaneOrder
from tiadc_lab.tone.mismatch import ChannelFits, signed_frequency

DOUBT = 0.01
"""A reading with this share of the likeliest one's chance is given beside it."""
_SIZES = 0.4 * 0.5 ** np.arange(10)
"""In periods rms: from a board's 60 ps at 6.4 GS/s, down to a good chip's."""
_SLIPPED, _INVERTED, _SHUFFLED, _TWO_CHIPS = 0.03, 0.03, 0.02, 0.3
"""Prior chances. The first two are for each channel."""
_NEAR_SLIPS, _NEAR_SLIP_SIZE = 0.8, 3.0
"""Most slips are of a round or two, which is this many periods rms. The rest may give any phase."""
_LEAST_PHASE = 0.003
"""In radians. Without such a floor, channels that match would make the lowest line the likeliest."""
_ANCHORS = 3
"""Phases are taken against each of the first few channels, as any one of them may be the odd one out."""
_MOST_OTHERS = 5


@dataclass(frozen=True)
class Reading:
    """What would explain a record: these skews, in periods from channel 0 on, and these inverted channels."""

    skew: tuple[float, ...]
    invert: tuple[int, ...] = ()
    frequency: float | None = None
    """The tone's, after aliasing."""
    is_order: bool = False
    """Whether the whole samples of the skews are just those of lanes that were saved out of order."""
    chance: float = field(default=1.0, compare=False, repr=False)
    """Against the likeliest reading's."""


def fewest(inverted: Iterable[int], channels: int) -> tuple[int, ...]:
    """Inverting all the other channels instead changes only the sign of the signal."""
    own = {int(channel) for channel in inverted}
    other = set(range(channels)) - own
    return tuple(sorted(min(own, other, key=lambda each: (len(each), 0 in each))))


def mirrored(inverted: Iterable[int], channels: int) -> tuple[int, ...]:
    """Inverting every odd channel of an even count turns each f into fs/2 − f."""
    return fewest(set(inverted) ^ set(range(1, channels, 2)), channels)


def tone_readings(fits: ChannelFits, zone: int, order: LaneOrder | None = None) -> tuple[Reading, ...]:
    """Likeliest first. A skew is the least that gives its phase, unless the `order` says otherwise."""
    channels, causes = len(fits.phasors), []
    for step in np.arange(channels) / channels:
        line = float((fits.frequency + step + 0.5) % 1 - 0.5)
        phasors = fits.phasors * np.exp(-2j * np.pi * step * np.arange(channels))
        phasors = phasors if line > 0 else phasors.conj()
        causes += [(abs(line), phasors, *cause) for cause in _causes(phasors, order)]
    lines, turned, priors, inverted, whole_skews = zip(*causes, strict=True)
    radians, wholes = 2 * np.pi * signed_frequency(lines, zone)[:, None], np.array(whole_skews)
    left = np.array(turned) * np.exp(-1j * radians * wholes)
    for row, invert in zip(left, inverted, strict=True):
        row[list(invert)] *= -1
    skews = wholes + np.angle(left / (left / np.abs(left)).sum(axis=1, keepdims=True)) / radians
    scores = np.array(priors) + _evidence(left, radians, fits.phase_variances)
    chances = np.exp(np.maximum(scores - scores.max(), -700)).tolist()
    rows = (skews - skews[:, :1]).tolist()
    return tuple(
        Reading((0.0, *rows[each][1:]), inverted[each], lines[each], bool(wholes[each].any()), chances[each])
        for each in np.argsort(-scores, kind="stable")
    )


def _causes(phasors: Phasors, order: LaneOrder | None) -> Iterator[tuple[float, tuple[int, ...], Floats]]:
    """The log of the prior, the inverted channels and the whole skews of each cause that is worth a trial."""
    channels = len(phasors)
    sets = {fewest(np.flatnonzero((phasors / anchor).real < 0), channels) for anchor in phasors[:_ANCHORS]}
    if channels <= 8:
        sets |= {fewest(set(each) ^ {channel}, channels) for each in sets for channel in range(channels)}
    for invert in sorted({(), *sets, *([mirrored((), channels)] if channels % 2 == 0 else [])}):
        faults = len(invert) if channels % 2 else min(len(invert), 1 + len(mirrored(invert, channels)))
        yield faults * math.log(_INVERTED), invert, np.zeros(channels)
    if order and (wholes := order.whole_skews(channels)):
        yield math.log(_SHUFFLED / (math.factorial(len(order.order)) - 1)), (), np.array(wholes, float)


def _evidence(phasors: Phasors, radians: Floats, variances: Floats) -> Floats:
    """The log of the phases' prior density, for each row of phasors."""
    near = (radians * _NEAR_SLIP_SIZE) ** 2
    # What lies beyond the three turns that are summed is spread evenly.
    even = 1 - _NEAR_SLIPS * np.vectorize(math.erf)(3 * np.pi / np.sqrt(2 * near))

    def density(channels: Sequence[int], anchors: Sequence[int]) -> Floats:
        own, against = np.asarray(channels), np.asarray(anchors)
        phases = np.angle(phasors[:, own] / phasors[:, against])
        squares = (phases + 2 * np.pi * np.array([[[-1]], [[0]], [[1]]])) ** 2
        noise = variances[own] + variances[against] + _LEAST_PHASE**2
        slipped = _SLIPPED * (_NEAR_SLIPS * _normal(squares, near) + even / (2 * np.pi))
        by_size = [
            np.log((1 - _SLIPPED) * _normal(squares, (radians * size) ** 2 + noise) + slipped).sum(axis=1)
            for size in _SIZES
        ]
        return np.asarray(np.logaddexp.reduce(by_size) - math.log(len(_SIZES)))

    every = range(phasors.shape[1])
    alike = [density([m for m in every if m != anchor], [anchor]) for anchor in every[:_ANCHORS]]
    one_chip: Floats = np.logaddexp.reduce(alike) - math.log(len(alike))
    if len(every) % 2 or len(every) == 2:
        return one_chip
    two_chips = density([1], [0]) + density(every[2:], [m % 2 for m in every[2:]])
    return np.asarray(np.logaddexp(one_chip + math.log1p(-_TWO_CHIPS), two_chips + math.log(_TWO_CHIPS)))


def _normal(squares: Floats, variances: Floats) -> Floats:
    """Summed over the first axis. An exponential that underflows is slow."""
    tails = np.exp(np.maximum(squares * (-0.5 / variances), -100))
    return np.asarray(tails.sum(axis=0) / np.sqrt(2 * np.pi * variances))


def with_rivals(readings: Sequence[Reading], may_lead: Callable[[Reading], bool]) -> tuple[Reading, ...]:
    """The likeliest reading that may lead, and then the others that a user should know of."""
    first = next(filter(may_lead, readings), readings[0])
    upright = next((each for each in readings if not each.invert), None)
    others = [each for each in readings if each.chance > DOUBT * first.chance or each is upright]
    return first, *[each for each in others if each is not first][:_MOST_OTHERS]
