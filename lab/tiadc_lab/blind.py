"""Mismatch from the statistics of any steady signal: each channel's mean, power and likeness to the next."""

import math

import numpy as np

from tiadc_lab.mismatch import ByChannel, Mismatch, from_channel_0, signed_frequency
from tiadc_lab.sinusoids import Floats

_BATCHES = 32
MIN_SAMPLES_PER_CHANNEL = 8 * _BATCHES
_USELESS_SKEW_UNCERTAINTY = 0.1


def blind_mismatch(record: Floats, channels: int, zone: int = 1) -> Mismatch:
    """Skew is right to first order. The uncertainties come from the scatter between pieces of the record."""
    length = (len(record) - 1) // (_BATCHES * channels) * channels
    # A window keeps the signal's own swings out of the channels' averages.
    window = np.hanning(length + 2)[1:-1]
    weights = window.reshape(-1, channels) / window.reshape(-1, channels).sum(axis=0)

    def averages(values: Floats) -> Floats:
        """[piece, channel]"""
        pieces = values[: _BATCHES * length].reshape(_BATCHES, -1, channels)
        return np.asarray((pieces * weights).sum(axis=1))

    channel = np.arange(len(record)) % channels
    means = averages(record)
    moving = record - means.mean(axis=0)[channel]
    powers = averages(moving**2)
    power = powers.mean(axis=0)
    gains = skews = np.full(means.shape, math.nan)
    if power.min() > 1e-20 * np.mean(record**2):
        rms = np.sqrt(power)
        scatter = powers / power - powers[:, :1] / power[0]
        gains = rms / rms[0] * (1 + scatter / 2) - 1
        level = moving / rms[channel]
        likeness = averages(level[:-1] * level[1:])
        own = (powers / power + np.roll(powers / power, -1, axis=1)) / 2
        likeness -= own * likeness.mean()
        gaps = (likeness - likeness.mean(axis=1, keepdims=True)) / _likeness_slope(level, window, zone)
        skews = np.cumsum(gaps, axis=1) - gaps
    by_piece = np.array([means - means[:, :1], gains, skews])
    values, errors = by_piece.mean(axis=1), by_piece.std(axis=1, ddof=1) / math.sqrt(_BATCHES)
    if errors[2].max() > _USELESS_SKEW_UNCERTAINTY:
        values[2] = errors[2] = math.nan
    offset, gain, skew = map(from_channel_0, values)
    return Mismatch(offset, gain, skew, ByChannel(*map(from_channel_0, errors)))


def _likeness_slope(record: Floats, window: Floats, zone: int) -> float:
    """The slope of the autocorrelation at a lag of one sample."""
    pieces = record[: _BATCHES * len(window)].reshape(_BATCHES, -1)
    spectrum = (np.abs(np.fft.rfft(pieces * window)) ** 2).sum(axis=0)
    radians = 2 * np.pi * signed_frequency(np.fft.rfftfreq(len(window)), zone)
    return -float(spectrum @ (radians * np.sin(radians)) / spectrum.sum()) or math.nan
