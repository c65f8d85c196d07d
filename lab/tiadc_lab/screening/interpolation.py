"""Whether an instrument has interpolated a record, so that its rate is a multiple of the converter's.

A converter's own noise is white up to half of its rate. Interpolating L times leaves that floor flat up to
fs/2L, and above it only the far lower noise of rounding the result.
"""

from functools import lru_cache

import numpy as np

from tiadc_lab.dsp.noise import mean_noise_floor, noise_floor
from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.dsp.spectrum import stft

MOST_FACTOR = 10
_SHORTEST_FRAME, _MOST_SAMPLES = 1024, 1 << 16
_KAISER_BETA = 14
_BELOW, _ABOVE = ((0.1, 0.45), (0.45, 0.8)), 1.25
"""As multiples of fs/2L. Between them lies the interpolating filter's transition."""
_DROP = 3.0
"""Rounded to the converter's own codes, the rest is 2L times lower if its noise is that of rounding."""
_FLAT = 2.0
_MOST_NOISE = 0.01
"""Of the record's power. A higher floor may be the signal itself, with a band that ends there."""


@lru_cache(maxsize=1)
def _window(frame: int) -> Floats:
    window = np.kaiser(frame, _KAISER_BETA)
    return np.asarray(window / np.linalg.norm(window))


def interpolation_factor(record: Floats) -> int | None:
    values = record[:_MOST_SAMPLES] - record[:_MOST_SAMPLES].mean()
    if len(values) < 2 * _SHORTEST_FRAME:
        return None
    frame = max(len(values) // 16 * 2, _SHORTEST_FRAME)
    frames = np.abs(stft(values, _window(frame), frame // 4)) ** 2
    # Noise is steady, so its median over the frames gives its mean. That is not so of pulses or steps.
    means, usual = frames.mean(axis=0), mean_noise_floor(frames, axis=0)
    edges = {}
    for factor in range(2, MOST_FACTOR + 1):
        bins = frame / 2 / factor
        bands = [slice(round(low * bins), round(high * bins)) for low, high in _BELOW]
        floors = np.array([noise_floor(powers[band], 0.25) for powers in (means, usual) for band in bands])
        # A tenth of the rest may hold the filter's own faint images.
        rest = float(noise_floor(usual[round(_ABOVE * bins) :], 0.9))
        is_noise = floors.max() < min(_FLAT * floors.min(), _MOST_NOISE * factor * values.var())
        if is_noise and floors.min() > _DROP * rest:
            # In the middle of such a filter's transition, the floor has fallen to a quarter.
            above = means[: round(_ABOVE * bins)] > rest + (floors.mean() - rest) / 4
            edges[factor] = np.count_nonzero(above) / bins
    # The transition is wide enough to hold the edges of neighbouring factors.
    return min(edges, key=lambda factor: abs(edges[factor] - 1), default=None)
