"""The channel count from a record of a few tones.

Their intermodulation is a comb of lines, and in `periodicity` some of those land on fractions of fs, where
they pass for more channels. So the other tones and their products are fitted and taken out. What is left is
one tone, and its count allows for stray lines. If every tone is a round fraction of fs, their products and
images share a few places, so a count stands only if it explains every spur, and no divisor does.
"""

import numpy as np

from tiadc_lab.dsp.sinusoids import Floats, aliases, mean_square, refine, residual
from tiadc_lab.estimator.batch.pairs import UNEXPLAINED
from tiadc_lab.screening.channel_count import WORTHWHILE, ChannelCount
from tiadc_lab.screening.tone_count import SAME_LINE_BINS, SHORT_ROUND, count_from_tone
from tiadc_lab.tone.other_lines import DRIFT_BINS, products_of, strong_lines, without_other_tones
from tiadc_model.design.config import MAX_CHANNELS

_FEWEST_SAMPLES, _MOST_SAMPLES = 1024, 1 << 16
_MOST_TONES, _HIGHEST_PRODUCT = 6, 3


def count_from_tones(record: Floats, step: float) -> ChannelCount | None:
    """None unless a few steady tones are nearly all of the record, or if some may be the offsets' lines."""
    if len(record) < _FEWEST_SAMPLES:
        return None
    values = record[:_MOST_SAMPLES] - record[:_MOST_SAMPLES].mean()
    if (tones := _steady_tones(values)) is None:
        return None
    periods = np.arange(2, SHORT_ROUND + 1)
    is_round = aliases(np.outer(tones, periods)) / periods * len(values) < SAME_LINE_BINS
    on_fractions = is_round[:, periods <= MAX_CHANNELS]
    # Offsets alone would light at least half of their period's lines.
    may_be_offsets = is_round[:, periods // 2 <= 2 * len(tones)].all(axis=0).any()
    if may_be_offsets or not is_round.any(axis=1).all():
        return None if on_fractions.any() else _count_from_strongest(values, tones, step)
    # A signal that repeats as often as a count does may be a pattern of the clock's.
    if on_fractions.all(axis=0).any():
        return ChannelCount(is_hidden=True)
    count = _count_from_strongest(values, tones, step)
    if (best := count.best) and not is_round[:, periods == best].any():
        divisors = (each for each in range(1, best + 1) if best % each == 0)
        if next((each for each in divisors if _explains(each, values, tones)), None) == best:
            return count
    return ChannelCount(is_hidden=True)


def _steady_tones(values: Floats) -> Floats | None:
    """The strongest first. None unless two or more are nearly all of the record."""
    most_left = UNEXPLAINED * mean_square(values)
    lines = np.array([0, *strong_lines(values, most_left / 2, _MOST_TONES)])
    if len(lines) < 3 or mean_square(residual(values, lines)) > 10 * most_left:
        return None
    # Each tone's error moves the others' fits, so they take a second turn.
    for rates in [*np.eye(len(lines))[1:]] * 2:
        lines = refine(values, lines, rates)
    left = mean_square(residual(values, lines))
    if left > most_left or np.diff(np.sort(aliases(lines))).min() * len(values) < DRIFT_BINS:
        return None
    return aliases(lines[1:])


def _count_from_strongest(values: Floats, tones: Floats, step: float) -> ChannelCount:
    return count_from_tone(without_other_tones(values, tones, _HIGHEST_PRODUCT), float(tones[0]), step)


def _explains(channels: int, values: Floats, tones: Floats) -> bool:
    """Whether the tones' products, their images and the offsets leave no spurs that are worth removing."""
    images = np.add.outer([0, *tones], np.arange(channels) / channels).ravel()
    places = aliases(np.append(images, products_of(len(tones), _HIGHEST_PRODUCT) @ tones))
    left = residual(values, places[np.unique(np.rint(places * len(values)), return_index=True)[1]])
    # A bin of noise has an exponential distribution, and a few lines do not move its median.
    noise = np.median(np.abs(np.fft.rfft(left)) ** 2) / np.log(2) / len(left)
    return bool(mean_square(left) < (1 + WORTHWHILE) * noise)
