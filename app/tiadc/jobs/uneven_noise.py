"""What `analyze` and `fit` both say of the noise that uneven samples cost."""

import math

import numpy as np

from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.reasons import Fault, Finding
from tiadc_model.design.alignment import Alignment
from tiadc_model.design.derivative.interpolation import least_noise_gain
from tiadc_model.design.interpolator_terms import MOST_NOISE_GAIN

_BANDWIDTHS = np.arange(44, 0, -1) / 100
_TRANSITION = 0.05
"""An interpolator's free taps need this much beyond the band to return to the converter's own noise."""
_AT_ONCE = 0.02
"""In periods. Of channels this near, the order is in doubt, and an interpolator holds for one order."""
_CHEAP_DB = 1.0
"""A narrower band is worth naming if it brings the cost down to this, from over twice as much."""


def least_cost_db(skews: Floats, bandwidth: float, zone: int) -> float:
    band = 0 if zone == 1 else 0.5 - bandwidth, bandwidth
    return max(10 * math.log10(least_noise_gain(skews, band, zone)), 0.0)


def cheap_bandwidth(skews: Floats, bandwidth: float, zone: int) -> float | None:
    """Above zone 1 the band closes in on fs/4, where a tone still meets its image."""
    if zone > 1 or least_cost_db(skews, bandwidth, zone) <= 2 * _CHEAP_DB:
        return None
    cheap = (
        each for each in _BANDWIDTHS.tolist() if least_cost_db(skews, each + _TRANSITION, 1) <= _CHEAP_DB
    )
    return next(cheap, None)


def together(
    skews: Floats, alignment: Alignment, bandwidth: float, zone: int, may_narrow: bool = True
) -> Finding | None:
    """If the channels sample too near each other for any core. `skews` are those that remain, by place."""
    cost = least_cost_db(skews, bandwidth, zone)
    if cost <= 20 * math.log10(MOST_NOISE_GAIN):
        return None
    gaps = 1 + np.roll(skews, -1) - skews
    one, other = sorted(alignment.sources[(int(gaps.argmin()) + step) % len(skews)] for step in (0, 1))
    cause = f"channels {one} and {other} sample almost together, {abs(gaps.min()):.2g} of a period apart"
    if least_cost_db(skews, bandwidth, 1) < cost / 2:
        cause = f"in zone {zone}, these skews act as if two channels sampled almost together"
    place = int(np.abs(skews - skews[0]).argmax())
    otherwise = (
        f", such as channel {alignment.sources[place]}'s by {skews[0] - skews[place]:+.3f} of a period"
    )
    if may_narrow and gaps.min() > _AT_ONCE and (narrow := cheap_bandwidth(skews, bandwidth, zone)):
        otherwise += f", or keep the signal below {narrow:g} fs, with --bandwidth {narrow:g}"
    return Fault.TOGETHER.found(cause=cause, cost=cost, otherwise=otherwise)
