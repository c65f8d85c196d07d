"""Finds the few samples at which a steady signal breaks: a stray value, or a lost or repeated sample."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tiadc_lab.sinusoids import Floats

_ORDER = 32
_STRETCH = 2048
_FEWEST = 8 * _ORDER
_DEVIATIONS = 10
_LEAST_SHARE = 0.05
# Any more are the signal's own edges.
_MOST = 4


def find_glitches(record: Floats, step: float = 0) -> list[int]:
    """Where each starts. A line spectrum is predictable, whatever its spurs, except across a glitch."""
    if len(record) < _FEWEST:
        return []
    signal = record - record.mean()
    length = min(_STRETCH, len(signal) // 2)
    starts = np.linspace(0, len(signal) - length, 4).astype(int)
    noise, taps = min((_predictor(signal[at : at + length]) for at in starts), key=lambda fit: fit[0])
    limit = max(_DEVIATIONS * max(noise, step / 2), _LEAST_SHARE * float(signal.std()))
    places = np.flatnonzero(np.abs(np.correlate(signal, taps)) > limit) + _ORDER
    firsts = places[np.diff(places, prepend=-_ORDER) > _ORDER].tolist()
    # The first samples have nothing before them, but a line spectrum is as predictable backwards.
    early = np.flatnonzero(np.abs(np.convolve(signal[: 3 * _ORDER], taps, "valid")) > limit)
    if len(early) and early[-1] < _ORDER:
        firsts = [int(early[-1]), *(first for first in firsts if first > 2 * _ORDER)]
    return firsts if len(firsts) <= _MOST else []


def _predictor(stretch: Floats) -> tuple[float, Floats]:
    """The rms error, and the filter that gives it."""
    rows = sliding_window_view(stretch, _ORDER + 1)
    taps = np.append(-np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0], 1)
    return float(np.sqrt(np.sum((rows @ taps) ** 2) / (len(rows) - _ORDER))), taps
