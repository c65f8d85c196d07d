"""Whether a record is a tone, however much mismatch or a wrong order has spread it.

A tone may have other lines beside it, since a sum of a few sines can be fitted as one can. It may not have a
second signal with a band of its own, which a sine fit would take for noise.
"""

from collections.abc import Sequence

import numpy as np

from tiadc_lab.dsp.noise import noise_floor
from tiadc_lab.dsp.sinusoids import (
    Floats,
    Sinusoids,
    aliases,
    mean_square,
    refine,
    residual,
    residual_by_channel,
)
from tiadc_lab.dsp.spectrum import band_powers, peaks
from tiadc_lab.screening.channel_count import USUAL_CHANNELS, possible_counts
from tiadc_lab.screening.lane_order import USUAL_LANES, find_lane_order
from tiadc_lab.screening.lock import gains_are_alike
from tiadc_lab.screening.tone_count import SAME_LINE_BINS
from tiadc_lab.tone.frequency import NoToneError, find_tone
from tiadc_lab.tone.metrics import ToneMetrics
from tiadc_lab.tone.mismatch import MIN_SAMPLES_PER_CHANNEL, fit_channels
from tiadc_lab.tone.other_lines import strong_lines
from tiadc_lab.tone.spurs import find_interleaved_tone
from tiadc_model.design.config import MAX_CHANNELS

_SAMPLES_PER_OFFSET = 64
_MOST_SAMPLES = 1 << 15
_UNEXPLAINED = 0.1
_MOST_HARMONICS = 0.05
"""Of the tone's power. A square wave's third harmonic alone has 11 %, and a bad amplifier's have 2 %."""
_MOST_BESIDE, _MOST_BESIDE_CLIPPED = 0.01, 0.04
"""Of the tone's power, in what is neither a line nor white noise."""
_HIGHEST_HUM = 0.005
_HUM_RATIO, _OVER_HUM = 30, 0.01
"""Hum is this many times slower than a line with this share of its power. No such harmonic is so strong."""


def find_spread_tone(values: Floats, channels: int | None, lane_counts: Sequence[int], zone: int) -> float:
    likely = [count for count in USUAL_LANES if count * _SAMPLES_PER_OFFSET <= len(values)]
    channels = channels or max(likely, default=USUAL_CHANNELS)
    if over_hum := _tone_over_hum(values):
        return over_hum
    try:
        return find_interleaved_tone(values, channels)
    except NoToneError:
        # A large skew, a shuffle or a dead channel spreads a tone over its images, so no line is most of it.
        moving = residual(values, [0, 0.5])
        for line in peaks(moving, 1):
            if _is_out_of_step(values, line) or find_lane_order(values, line, lane_counts, zone):
                return find_tone(values, line)
            if len(values) >= channels * MIN_SAMPLES_PER_CHANNEL:
                fits = fit_channels(values, channels, line)
                if mean_square(fits.residual) < _UNEXPLAINED * residual_by_channel(values, channels).var():
                    return find_tone(values, line)
        raise


def _is_out_of_step(values: Floats, line: float) -> bool:
    """Whether each of some count of channels sees this one tone, at one level. Two tones would beat."""
    values = values[:_MOST_SAMPLES]
    line = float(refine(values, [0, line], [0, 1])[1])
    for count in possible_counts(len(values)):
        moving = residual_by_channel(values, count)
        powers = Sinusoids(line + np.arange(count) / count, len(values)).powers_alone(moving)
        if powers.sum() > (1 - 2 * _UNEXPLAINED) * mean_square(moving):
            fits = fit_channels(values, count, line)
            if gains_are_alike(fits) and mean_square(fits.residual) < _UNEXPLAINED * mean_square(moving):
                return True
    return False


def _tone_over_hum(values: Floats) -> float | None:
    """The second strongest line, if the strongest is hum and the two are nearly all of the record."""
    if min(peaks(values, 1), default=0.5) > _HIGHEST_HUM:
        return None
    lines = strong_lines(values, _OVER_HUM * mean_square(values), 2)
    if len(lines) < 2 or lines[1] < _HUM_RATIO * lines[0]:
        return None
    # It must be no offset's line, and no image of a slow tone.
    counts = np.arange(1, min(MAX_CHANNELS, len(values) // _SAMPLES_PER_OFFSET) + 1)[:, None]
    bins = aliases(counts * (lines[1] + lines[0] * np.array([-1, 0, 1]))) / counts * len(values)
    both, hum = (mean_square(residual(values, [0, *some])) for some in (lines, lines[:1]))
    return lines[1] if bins.min(initial=1) > SAME_LINE_BINS and both < _UNEXPLAINED * hum else None


def check_single_tone(values: Floats, tone: ToneMetrics, period: int, shuffled: bool, clipped: bool) -> None:
    """Raises `NoToneError` if too much is neither the tone, its mismatch, a few lines nor white noise."""
    values = values[: 1 << 17]
    if len(values) < max(256, period * MIN_SAMPLES_PER_CHANNEL):
        return
    fits = fit_channels(values, period, tone.frequency, with_lines=True)
    powers = band_powers(fits.noise, min(len(values) // 16, 1024))
    # A large skew moves much of the tone's power into its images.
    power = float(np.mean(np.abs(fits.phasors) ** 2) if gains_are_alike(fits) else tone.amplitude**2) / 2
    beside = float(powers.sum() - 1.5 * noise_floor(powers, 0.25) * len(powers)) / power
    # At a round frequency some count explains any harmonics as mismatch, so they are judged before that.
    harmonics = 0 if shuffled else 10 ** (tone.thd_db / 10)
    if harmonics > _MOST_HARMONICS or beside > (_MOST_BESIDE_CLIPPED if clipped else _MOST_BESIDE):
        raise NoToneError(
            f"the record is no single tone: beside the line at {tone.frequency:.6g} cycles per sample, "
            f"harmonics or other signals have {max(harmonics, beside):.1%} as much power"
        )
