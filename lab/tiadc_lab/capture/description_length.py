"""Judges readings of the same bits. The right one is a signal, so it takes the fewest bits to describe.

That is the principle of minimum description length (Rissanen, Automatica 14, 1978).
"""

import numpy as np

from tiadc_lab.capture.table import Array, Series
from tiadc_lab.dsp.prediction import prediction_error_rms

_EXCERPT = 1024
_PLACES = 16
HIGHEST_ORDER = 20
# A tone with a short period is predictable at a high order however it is misread, so low orders count too.
_ORDERS = (0, 2, HIGHEST_ORDER)
_BEST_CONVERTER = 2.0**-13
"""The least noise that a reading is credited with, as a share of its signal."""
_EDGES, _NOISE_CODES = 0.1, 8
"""A square wave's edges take under this share of the time, and go further than noise does."""


def excerpt(series: Series, length: int = _EXCERPT) -> Array:
    """The busiest of a few stretches, so that silence before a trigger decides nothing."""
    starts = np.unique(np.linspace(0, max(len(series) - length, 0), _PLACES).astype(np.int64))
    stretches = (series[start : start + length] for start in starts.tolist())
    return max(stretches, key=_changes_in_order)


def _changes_in_order(values: Array) -> int:
    """One less than the count of distinct values, which `np.unique` takes many times as long to find."""
    ordered = np.sort(values)
    return int(np.count_nonzero(ordered[1:] > ordered[:-1]))


def lowest_changing_bit(codes: Array) -> int:
    """As its value, which is the size of one step."""
    changing = int(np.bitwise_or.reduce(codes ^ codes[0]))
    return max(changing & -changing, 1)


def bits_each(codes: Array) -> float:
    """The entropy of each code, for Gaussian prediction errors. Low bits that never change cost nothing."""
    codes = codes.astype(np.int64)
    rms = np.array([prediction_error_rms(codes, order) for order in _ORDERS])
    rms = np.maximum(rms, _BEST_CONVERTER * rms[0]) / lowest_changing_bit(codes)
    return float(np.log2(2 * np.pi * np.e * (rms**2 + 1 / 12)).mean() / 2)


def as_signed(words: Array, bits: int) -> Array:
    sign = 1 << (bits - 1)
    return ((words & (2 * sign - 1)) ^ sign) - sign


def signed_advantage(words: Array, bits: int) -> float:
    """Bits saved on each sample by reading the words as two's complement. Negative if unsigned is better."""
    advantage = bits_each(words) - bits_each(as_signed(words, bits))
    if _swings_across(words ^ (1 << (bits - 1)) if advantage < 0 else words, bits):
        return -advantage
    return advantage


def _swings_across(codes: Array, bits: int) -> bool:
    """Whether unsigned codes pass between two levels by way of mid-scale, and never by way of the ends.

    A square wave that nearly fills the range is far smaller when it is wrapped, but its edges are then wild.
    """
    span = 1 << bits
    depths = np.minimum(codes, span - codes)
    level = np.quantile(depths, 1 - _EDGES)
    has_two_levels = _EDGES < np.mean(codes < span // 2) < 1 - _EDGES and span - np.ptp(codes) > level
    return bool(has_two_levels and depths.max() > 2 * level + _NOISE_CODES)


def bits_each_word(words: Array) -> float:
    """The entropy under the better of the unsigned and the two's-complement reading."""
    words = words.astype(np.int64)
    return min(bits_each(words), bits_each(as_signed(words, max(int(words.max()).bit_length(), 1))))
