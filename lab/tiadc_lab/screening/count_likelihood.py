"""The marginal likelihood that the lines at some places come from mismatch that repeats in M samples.

Each place belongs to a fraction k/q in its lowest terms, and a count owns those whose q divides it. The sum z
there is Gaussian, with the variance of the noise and of whatever else lies on it:

- a stray, which is any line that happens to be near, and is seldom exactly in place;
- a foreign line that is known to fall exactly there, such as a harmonic or a clock's spur;
- under a count that owns the place, mismatch of a size s that is common to the count's places.

Every size is unknown, and is summed out over a grid under a broad prior (MacKay, "Bayesian interpolation",
1992). A lit place earns a count the odds against a stray's lying just there, and a dark one costs it the
ratio of s to the noise. So mismatch must light most of its places, and one line among 62 is a stray.
Converters are often built in tiers, so the places of any one q may have a smaller size of their own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.screening.line_spectrum import CLEAR, DYNAMIC_RANGE

Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

_ALIKE = 0.3
"""The prior chance that the channels do not differ at all in one kind of error."""
_OWN_SIZE = 0.1
"""The prior chance that one tier's size is not the common one."""
_USUAL_DBC, _SPREAD_DB = -50, 15
"""A mismatch of 1 % leaves lines near −50 dBc. Their level has a Cauchy prior about that."""
_NEGLIGIBLE = 0.01
"""Of the mismatch's power."""
_IN_PLACE, _ASTRAY = (1e-9, 1e-6, 1e-3), 2.0
"""The variance of z′ over |z|², for a line within 0.03 bins of its place, and for any in its lobe."""
_SIZES = np.append(0, 2.0 ** np.arange(-1, math.log2(DYNAMIC_RANGE)))
"""In powers of the usual noise at a place."""


@cache
def fractions_of(counts: Sequence[int]) -> tuple[Integers, Integers]:
    """The numerators and denominators of every k/M between 0 and 1, each once, in its lowest terms."""
    divisors = sorted({q for count in counts for q in range(2, count + 1) if count % q == 0})
    pairs = np.array([(k, q) for q in divisors for k in range(1, q) if math.gcd(k, q) == 1])
    return pairs[:, 0], pairs[:, 1]


@dataclass(frozen=True)
class Foreign:
    """By place: the chance of a line that is not mismatch, and the most power that it may have."""

    chance: Floats | float
    ceiling: Floats | float
    span: float
    """Its power is log-uniform, from the ceiling down by this factor."""

    def below(self, powers: Floats) -> Floats:
        """[place, power]: the chance that it is absent or weaker."""
        above = np.log((np.reshape(self.ceiling, (-1, 1)) + 1e-300) / powers) / math.log(self.span)
        return np.asarray(1 - np.reshape(self.chance, (-1, 1)) * np.clip(above, 0, 1))


@dataclass(frozen=True)
class Places:
    """What `LineSpectrum` measured at the places of one kind of mismatch."""

    frequencies: Floats
    denominators: Integers
    power: Floats
    astray: Floats
    noise: Floats
    occupancy: float
    foreign: tuple[Foreign, ...] = ()
    leakage: Floats | float = 0.0
    """The most that a known line beside each place may add, which moves a line's centre."""
    carrier: float | None = None
    """The power of the tone, if there is one to measure sizes against."""
    worth: float = 0.0
    """The sum of heights that is worth removing. A smaller tier alone earns no larger count."""
    suspect: Mask | bool = False
    """Places that the signal itself may have lit. They can count against mismatch, but not for it."""


class Likelihood:
    def __init__(self, places: Places) -> None:
        self.places, self.heights = places, places.power / places.noise
        usual = float(np.median(places.noise))
        self._prior = _size_prior(places.carrier and places.carrier / usual)
        variances = 1 + _SIZES * (usual / places.noise)[:, None]
        # A line at fs/2 has one degree of freedom, and not two.
        halves = np.where(places.frequencies == 0.5, 0.5, 1)[:, None]
        logs = -halves * (self.heights[:, None] / variances + np.log(variances))
        densities = np.exp(logs - logs.max(axis=1, keepdims=True))

        below = np.ones(densities.shape)
        for foreign in places.foreign:
            below *= foreign.below(usual * np.maximum(_SIZES, _SIZES[1] / 2) * math.sqrt(2))
        below[:, -1] = 1
        # Of mismatch and a foreign line, the larger sets the variance.
        weighted = np.diff(below, prepend=0) * densities
        larger = np.cumsum(weighted[:, ::-1], axis=1)[:, ::-1] - weighted
        in_place = (1 - places.occupancy) * (below * densities + np.maximum(larger, 0))

        def centring(spread: Floats) -> Floats:
            variance = (places.noise / 2 + spread)[:, None]
            return np.asarray(np.exp(-places.astray[:, None] / variance / 2) / np.sqrt(variance))

        moved = _ASTRAY * np.minimum(places.power, places.leakage)
        exact = np.mean([centring(share * places.power + moved) for share in _IN_PLACE], axis=0)
        loose = centring(_ASTRAY * places.power)
        strays = np.cumsum(densities[:, ::-1], axis=1)[:, ::-1] + np.arange(len(_SIZES)) * densities
        stray = places.occupancy * loose * strays / len(_SIZES) + 1e-300
        null = np.log(in_place[:, :1] * exact + stray[:, :1])
        most = np.where(np.reshape(places.suspect, (-1, 1)), 0, np.inf)
        self._ratios = np.array(
            [
                np.minimum(np.log(in_place * each + stray) - null, most)
                for each in (exact, (exact + loose) / 2)
            ]
        )
        self.foreign_odds: Floats = np.log((in_place[:, 0] * exact[:, 0] + 1e-300) / stray[:, 0])
        """By place, with no mismatch: the log odds that its line is no stray."""

    def owned(self, counts: Sequence[int]) -> Mask:
        """By count and place."""
        return np.asarray(np.array(counts)[:, None] % self.places.denominators == 0)

    def of(self, counts: Sequence[int], kept: Mask, crowded: Mask) -> Floats:
        """The log of the ratio to the likelihood of no mismatch, from the `kept` ones of each count's places.

        A line that is `crowded` by another of the count's may be out of place. Both are by count and place.
        """
        (owners, places), found, worth = np.nonzero(kept), np.zeros(len(counts)), self.places.worth
        if not len(places):
            return found
        ratios = self._ratios[crowded[kept].astype(np.intp), places]
        heights, tiers = self.heights[places], self.places.denominators[places]
        totals = np.bincount(owners, heights * (ratios.max(axis=1) > math.log(CLEAR)))
        # From here on, a row is one tier of one count.
        starts = np.flatnonzero(np.diff(owners, prepend=-1) | np.diff(tiers, prepend=0))
        owners, tiers, lines = owners[starts], tiers[starts], np.diff(starts, append=len(places))
        common = np.add.reduceat(ratios, starts)
        # A bus or a slower clock leaves faint images too. A tier that no user would miss is taken as dark.
        faint = np.add.reduceat(heights, starts) < np.minimum(worth, _NEGLIGIBLE * totals[owners])
        common[faint] = np.minimum(common[faint], -lines[faint, None] * np.log1p(_SIZES))
        # If the count's own tier could be dark, it would be the same hypothesis as a divisor.
        least = np.where(tiers == np.array(counts)[owners], np.maximum(worth / lines, 2), 0)
        allowed = least[:, None] <= _SIZES
        own = np.logaddexp.accumulate(np.where(allowed, common, -np.inf), axis=1)
        own = np.where(allowed, own - np.log(np.maximum(np.cumsum(allowed, axis=1), 1)), common)
        by_tier = np.logaddexp(math.log1p(-_OWN_SIZE) + common, math.log(_OWN_SIZE) + own)
        owners, starts = np.unique(owners, return_index=True)
        found[owners] = np.logaddexp.reduce(np.add.reduceat(by_tier, starts) + self._prior, axis=1)
        return found


def _size_prior(carrier: float | None) -> Floats:
    weights = np.ones(len(_SIZES) - 1)
    if carrier:
        weights /= 1 + ((10 * np.log10(_SIZES[1:] / carrier) - _USUAL_DBC) / _SPREAD_DB) ** 2
    return np.asarray(np.log(np.append(_ALIKE, (1 - _ALIKE) * weights / weights.sum())))
