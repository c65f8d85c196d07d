"""The slope of uneven samples, each at its own instant, which a dynamic table needs ahead of an interpolator.

Each place m of a round has a kernel h of its own, which passes no dc. With skews s, it minimises

    mean of λ(ω)² · |Σ h[lag] · exp(jω · (s[m − lag] − s[m] − lag)) − jω|² + ν · ‖h‖²

over the band, where λ holds the error in proportion to the slope. Kernels are as in `interpolation.py`.
"""

import bisect
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..alignment import Alignment
from ..base import band_edges
from ..build import Build
from ..config import Config
from ..constant_filter import ConstantFilter, PeriodicFilter
from ..errors import ConfigError
from ..formats import Bounded, quantise, round_up
from ..interpolator_terms import MOST_NOISE_GAIN
from .equations import Band, Reals, band_grid, true_frequency
from .interpolation import Phasors, least_noise_gain

_ERROR = 10 ** (-26 / 20)
"""As a share of the slope. The table then leaves about that share of the distortion."""
_ROUNDING_ERROR = _ERROR / 2
"""Of the taps. It is largest for low tones, where an interpolator may double the channels' own errors."""
_POOR_ERROR = 10 ** (-18 / 20)
"""A slope this wrong takes under three bits off the distortion."""
_PROPORTIONAL_SHARE = 0.05
"""Below this share of the steepest slope there is little distortion, so the error need fall no further."""
_NOISE_RATIO = 1e-5
"""ν, the noise's power over a tone's. It bounds the taps where channels sample almost together."""
_LENGTHS, _FRACTION_BITS = range(3, 64, 2), range(2, 17)


def _weighted_problem(skews: Reals, length: int, band: Band, zone: int) -> tuple[Phasors, Phasors]:
    """The gain of each difference u[n − lag] − u[n] by place, frequency and lag, and the gain wanted."""
    omega, lags = true_frequency(band_grid(band, length), zone), np.arange(length) - length // 2
    places = np.arange(len(skews))[:, None]
    apart = skews[(places - lags) % len(skews)] - skews[places] - lags
    weight = 1 / np.maximum(abs(omega), _PROPORTIONAL_SHARE * abs(omega).max())
    return (np.exp(1j * omega[:, None] * apart[:, None]) - 1) * weight[:, None], 1j * omega * weight


def _without_dc(kernels: Reals) -> Reals:
    centre = np.arange(kernels.shape[1]) == kernels.shape[1] // 2
    return np.asarray(kernels - centre * kernels.sum(axis=1, keepdims=True))


def slope_error(kernels: Reals, skews_by_place: ArrayLike, band: Band, zone: int) -> float:
    """The largest, as a share of the slope, for a converter with these skews."""
    gains, wanted = _weighted_problem(np.asarray(skews_by_place, float), kernels.shape[1], band, zone)
    return float(np.abs((gains @ kernels[..., None])[..., 0] - wanted).max())


@lru_cache(maxsize=64)
def _shortest(skews: tuple[float, ...], band: Band, zone: int) -> Reals:
    def solved(length: int) -> Reals:
        gains, wanted = _weighted_problem(np.array(skews), length, band, zone)
        adjoint = gains.conj().swapaxes(1, 2) / len(wanted)
        ridge = _NOISE_RATIO * np.mean(abs(true_frequency(band_grid(band, length), zone))) ** -2
        normal = (adjoint @ gains).real + ridge * np.eye(length)
        return _without_dc(np.linalg.solve(normal, (adjoint @ wanted[:, None]).real)[..., 0])

    def passes(length: int) -> bool:
        return slope_error(solved(length), skews, band, zone) <= _ERROR

    return solved(_LENGTHS[bisect.bisect_left(_LENGTHS, True, hi=len(_LENGTHS) - 1, key=passes)])


def slope_kernels(skews_by_place: ArrayLike, band: Band, zone: int) -> Reals:
    """By place, and from the most negative lag up. The skews are without their whole samples."""
    return _shortest(tuple(np.asarray(skews_by_place, float).tolist()), (band[0], band[1]), zone).copy()


def slope_skews(config: Config) -> Reals:
    """`--slope-skew`, by place."""
    skews = (0, *config.slope_skew) if config.slope_skew else (0,) * config.channels
    return np.array(skews, float)[Alignment.of(config).sources]


def slope_filters(config: Config, input: Bounded, build: Build) -> PeriodicFilter:
    """With the fewest bits that will do. Its delay is whole rounds."""
    skews, band = slope_skews(config), band_edges(config)
    exact = slope_kernels(skews, band, config.zone)
    is_poor = slope_error(exact, skews, band, config.zone) > _POOR_ERROR
    if is_poor and least_noise_gain(skews, band, config.zone) > MOST_NOISE_GAIN**2:
        raise ConfigError(
            "with that --slope-skew, channels sample almost together, and no filter finds their slope; "
            "leave out its whole samples, or lower --bandwidth"
        )
    gains = _weighted_problem(skews, exact.shape[1], band, config.zone)[0]
    for bits in _FRACTION_BITS:
        kernels = _without_dc(quantise(exact, bits) / 2.0**bits)
        if np.abs(gains @ (kernels - exact)[..., None]).max() <= _ROUNDING_ERROR:
            break
    centre = round_up(exact.shape[1] // 2, config.channels)
    return PeriodicFilter(
        tuple(ConstantFilter.quantised(taps, bits, input, build, centre) for taps in kernels)
    )


def slope_cautions(config: Config, filters: PeriodicFilter) -> tuple[str, ...]:
    """Where the filter does not suit the built-in skews, or the band, or nothing says what the skews are."""
    kernels, band, alignment = filters.kernels, band_edges(config), Alignment.of(config)
    error, remedy = slope_error(kernels, slope_skews(config), band, config.zone), "lower --bandwidth"
    if error <= _POOR_ERROR and config.initial_skew:
        skews = (0, *config.initial_skew)
        error = slope_error(kernels, alignment.remaining(skews), band, config.zone)
        left = np.subtract(skews, alignment.whole_skews)[1:]
        remedy = f"for the built-in skews, give --slope-skew={','.join(f'{each:z.2f}' for each in left)}"
    if error > _POOR_ERROR:
        return (
            f"the dynamic table's slope is wrong by up to {100 * error:.0f} %, so it leaves much of the "
            f"distortion, or adds to it; {remedy}",
        )
    if config.initial_skew or config.slope_skew:
        return ()
    return (
        "with no --slope-skew, the dynamic table's slope is for even samples: it gains little at a skew of "
        "0.3, and can do harm beyond",
    )
