"""How many interleaved channels a record shows. None means that it shows no mismatch at all."""

import math

import numpy as np

from tiadc_lab import blind
from tiadc_lab.metrics import HARMONICS
from tiadc_lab.sinusoids import Floats, alias, mean_square, residual
from tiadc_lab.spurs import image_frequencies, offset_frequencies
from tiadc_lab.tone_search import peaks

COUNTS = (2, 3, 4, 6, 8, 12, 16, 32)
_MIN_SAMPLES_PER_CHANNEL = 16
_FALSE_ALARM_EXPONENT = 10
_SHARE_OF_NOISE = 0.12
_SHARE_OF_MISMATCH = 0.2
_COMB = 8
_BLIND_DEVIATIONS = 5


def count_from_tone(record: Floats, tone: float) -> int | None:
    """The fewest channels that explain the spurs which matter.

    A real converter also has faint clock spurs at fractions of fs, so more channels must gain half a decibel,
    or explain a fair share of all the mismatch and stand above the unrelated spurs.
    """
    samples = len(record)
    counts = [count for count in COUNTS if count * _MIN_SAMPLES_PER_CHANNEL <= samples]
    if not counts:
        return None
    harmonics = [alias(order * tone) for order in (0, 1, *HARMONICS)]
    left = residual(record, harmonics[:2])
    total = mean_square(left)
    # Two channels are so likely that only the strong harmonics may claim their spurs.
    lines = {count: _lines(tone, count, harmonics[: 4 if count == 2 else None], samples) for count in counts}
    for count in counts:
        lines[count] |= lines[2] if count % 2 == 0 else set()
    explained = {count: total - mean_square(residual(left, [0, *lines[count]])) for count in counts}
    rest = residual(left, [*harmonics, *set().union(*lines.values())])
    others = [mean_square(rest - residual(rest, [0, peak])) for peak in peaks(rest, _COMB)] or [0.0]
    best, found, spent = None, 0.0, 0
    for count in counts:
        extra, noise = explained[count] - found, total - explained[count]
        added = max(len(lines[count]) - spent, 1)
        # The Laurent-Massart bound on a chi-squared variable.
        by_chance = 2 * (added + math.sqrt(2 * added * _FALSE_ALARM_EXPONENT) + _FALSE_ALARM_EXPONENT)
        by_chance *= noise / (samples - 2 * len(lines[count]))
        # Quantising a periodic tone leaves a comb of lines instead of noise, and some fall on the images.
        real = extra > max(by_chance, added * others[-1], 1e-20 * mean_square(record))
        stands_out = extra > max(_SHARE_OF_MISMATCH * explained[count], 2 * others[0])
        if real and (extra > _SHARE_OF_NOISE * noise or stands_out):
            best, found, spent = count, explained[count], len(lines[count])
    return best


def _lines(tone: float, channels: int, taken: list[float], samples: int) -> set[float]:
    places = offset_frequencies(channels) + image_frequencies(tone, channels)
    return {round(place, 13) for place in places if min(abs(place - other) for other in taken) * samples >= 1}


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
