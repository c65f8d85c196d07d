"""How many interleaved channels a record shows. None means that it shows no mismatch at all."""

import math

import numpy as np

from tiadc_lab import blind
from tiadc_lab.line_search import HARMONICS
from tiadc_lab.metrics import ToneMetrics
from tiadc_lab.sinusoids import Floats, alias, mean_square, residual
from tiadc_lab.spurs import image_frequencies, offset_frequencies
from tiadc_lab.tone_search import peaks

COUNTS = (2, 3, 4, 6, 8, 12, 16, 32)
_MIN_SAMPLES_PER_CHANNEL = 16
_FALSE_ALARM_EXPONENT = 10
_SHARE_OF_NOISE = 0.12
_SHARE_OF_MISMATCH = 0.2
_SAME_LINE_BINS = 0.02
_COMB = 8
_LOW_HARMONIC = 3
_HIGH_HARMONIC_DBC = -50
_FAINT_DBC = -65
_ABOVE_LOW_DB = 8
_BLIND_DEVIATIONS = 5


def count_from_tone(record: Floats, metrics: ToneMetrics) -> int | None:
    """The fewest channels that explain the spurs which matter.

    A real converter also has faint clock spurs at fractions of fs, so more channels must gain half a decibel,
    or explain a fair share of all the mismatch and stand above the unrelated spurs.
    """
    samples = len(record)
    counts = [count for count in COUNTS if count * _MIN_SAMPLES_PER_CHANNEL <= samples]
    if not counts:
        return None
    tone = metrics.frequency
    harmonics = _believable_harmonics(metrics)
    # Two channels are so likely that only the low harmonics may claim their spurs.
    usual = _lines(tone, 2, [alias(order * tone) for order in range(_LOW_HARMONIC + 1)], 1 / samples)
    known = [place for place in harmonics if all(abs(place - line) * samples >= 1 for line in usual)]
    lines = {
        count: _lines(tone, count, harmonics, _SAME_LINE_BINS / samples) | (set() if count % 2 else usual)
        for count in counts
    }
    left = residual(record, known)
    total, unwanted = mean_square(left), mean_square(residual(record, [0, tone]))
    explained = {count: total - mean_square(residual(left, [*known, *lines[count]])) for count in counts}
    rest = residual(left, [*harmonics, *set().union(*lines.values())])
    others = [mean_square(rest - residual(rest, [0, peak])) for peak in peaks(rest, _COMB)] or [0.0]
    best, found, spent = None, 0.0, 0
    for count in counts:
        extra, noise = explained[count] - found, total - explained[count]
        added = max(len(lines[count]) - spent, 1)
        # The Laurent-Massart bound on a chi-squared variable.
        by_chance = 2 * (added + math.sqrt(2 * added * _FALSE_ALARM_EXPONENT) + _FALSE_ALARM_EXPONENT)
        by_chance *= noise / max(samples - 2 * (len(known) + len(lines[count])), 1)
        # Quantising a periodic tone leaves a comb of lines instead of noise, and some fall on the images.
        real = extra > max(by_chance, added * others[-1], 1e-20 * mean_square(record))
        stands_out = extra > max(_SHARE_OF_MISMATCH * explained[count], 2 * others[0])
        if real and (extra > _SHARE_OF_NOISE * (unwanted - explained[count]) or stands_out):
            best, found, spent = count, explained[count], len(lines[count])
    return best


def _believable_harmonics(metrics: ToneMetrics) -> list[float]:
    """Dc, the tone and its harmonics. A strong high one, above the low ones, may be mismatch instead."""
    levels = {line.order: line.level_dbc for line in metrics.lines}
    low = max(levels.get(order, -math.inf) for order in range(2, _LOW_HARMONIC + 1))
    most = max(low, min(max(low + _ABOVE_LOW_DB, _FAINT_DBC), _HIGH_HARMONIC_DBC))
    orders = [order for order in (0, 1, *HARMONICS) if levels.get(order, -math.inf) <= most]
    return [alias(order * metrics.frequency) for order in orders]


def _lines(tone: float, channels: int, taken: list[float], apart: float) -> set[float]:
    places = offset_frequencies(channels) + image_frequencies(tone, channels)
    return {round(place, 13) for place in places if min(abs(place - other) for other in taken) >= apart}


def count_from_statistics(record: Floats) -> int | None:
    """The most channels, among 2, 4 and 8, whose second half clearly differs from the first."""
    for count in (8, 4, 2):
        if len(record) > count * blind.MIN_SAMPLES_PER_CHANNEL:
            mismatch = blind.blind_mismatch(record, count)
            values = np.array(list(mismatch.by_name().values())).reshape(3, 2, -1)
            errors = np.array(list(mismatch.uncertainty.by_name().values())).reshape(3, 2, -1)
            limits = _BLIND_DEVIATIONS * np.hypot(errors[:, 0], errors[:, 1]) + 1e-9
            if (np.abs(values[:, 0] - values[:, 1]) > limits).any():
                return count
    return None
