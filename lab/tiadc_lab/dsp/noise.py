"""The noise floor: from the quiet bins of a spectrum, or from what a fit leaves."""

import math
from collections.abc import Iterable

import numpy as np

from tiadc_lab.dsp.sinusoids import Floats, mean_square

_FALSE_ALARM = 1e-3


def noise_floor(powers: Floats, quantile: float = 0.5, axis: int | None = None) -> Floats:
    """An order statistic of the bins' powers, which a signal in the bins above that quantile cannot move."""
    # It is numpy's quantile, which takes many times as long.
    ordered = np.sort(powers, axis=axis)
    last = ordered.shape[axis or 0] - 1
    rank, share = divmod(quantile * last, 1)
    below, above = (ordered.take(min(int(rank) + step, last), axis) for step in (0, 1))
    return np.asarray(below + share * (above - below))


def mean_noise_floor(powers: Floats, axis: int | None = None) -> Floats:
    """For bins that were not averaged. Their power is exponential, so its median is ln 2 of its mean."""
    return noise_floor(powers, axis=axis) / math.log(2)


def censored_mean_floor(powers: Floats, quantile: float, reaches: Iterable[float]) -> float:
    """Starts at the quantile, and then averages the bins under each multiple of the level so far, in turn."""
    rank = int(quantile * len(powers))
    level = np.partition(powers, rank)[rank]
    for reach in reaches:
        level = powers[powers <= reach * level].mean()
    return float(level)


def residual_floor(residual_power: float, samples: int, lines: int) -> float:
    """The mean power of a line of white noise, given the mean square that a fit of so many lines left."""
    return 2 * max(residual_power, 0) / max(samples - 2 * lines, 1)


def noise_threshold(residual: Floats, lines: int) -> float:
    """The power that the highest line of white noise is unlikely to reach, by the union bound."""
    samples = len(residual)
    return residual_floor(mean_square(residual), samples, lines) * math.log(samples / _FALSE_ALARM)
