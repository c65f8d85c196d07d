"""Everything that one record shows about an interleaved converter."""

from dataclasses import dataclass

import numpy as np

from tiadc_lab import blind
from tiadc_lab.channel_count import count_from_statistics, count_from_tone
from tiadc_lab.lane_order import LaneOrder, find_lane_order
from tiadc_lab.metrics import ToneMetrics, measure_tone
from tiadc_lab.mismatch import (
    MIN_SAMPLES_PER_CHANNEL,
    Ceiling,
    Mismatch,
    ceiling_of,
    fit_channels,
    mismatch_of,
)
from tiadc_lab.sinusoids import Floats, mean_square, residual
from tiadc_lab.spurs import Spur, find_interleaved_tone, label_spurs, measure_interleaved
from tiadc_lab.tone_search import NoToneError, as_record, find_tone, peaks

USUAL_CHANNELS = 2
_USUAL_LANES = (2, 4, 8, 16)
_SAMPLES_PER_OFFSET = 64
_UNEXPLAINED = 0.1


@dataclass(frozen=True)
class Diagnosis:
    """`channels_seen` is None if nothing shows the count. `no_tone` says why `tone` is None."""

    channels: int
    channels_seen: int | None = None
    tone: ToneMetrics | None = None
    no_tone: str | None = None
    spurs: tuple[Spur, ...] = ()
    mismatch: Mismatch | None = None
    ceiling: Ceiling | None = None
    lane_order: LaneOrder | None = None
    level: float = 0.0
    """Channel 0's dc level, which the offsets are against."""


def diagnose(
    record: Floats,
    channels: int | None = None,
    *,
    zone: int = 1,
    lanes: int = 1,
    full_scale: float | None = None,
) -> Diagnosis:
    """`lanes` is how many samples each row of the file held, where an order is likely to go wrong."""
    try:
        values = as_record(record)
    except NoToneError as reason:
        return Diagnosis(channels or USUAL_CHANNELS, no_tone=str(reason))
    lane_counts = (*_USUAL_LANES, lanes, channels or USUAL_CHANNELS)
    try:
        frequency = _find_tone(values, channels, lane_counts, zone)
        seen = count_from_tone(values, measure_tone(values, frequency))
        tone = measure_interleaved(
            values, channels or seen or USUAL_CHANNELS, frequency, full_scale=full_scale
        )
    except NoToneError as reason:
        seen = count_from_statistics(values)
        channels = channels or seen or USUAL_CHANNELS
        enough = channels > 1 and len(values) > channels * blind.MIN_SAMPLES_PER_CHANNEL
        mismatch = blind.blind_mismatch(values, channels, zone) if enough else None
        level = float(record[::channels].mean())
        return Diagnosis(channels, seen, no_tone=str(reason), mismatch=mismatch, level=level)
    channels = channels or seen or USUAL_CHANNELS
    enough = channels > 1 and len(values) >= channels * MIN_SAMPLES_PER_CHANNEL
    fits = fit_channels(values, channels, tone.frequency) if enough else None
    return Diagnosis(
        channels,
        seen,
        tone,
        spurs=label_spurs(tone, channels, len(values)),
        mismatch=mismatch_of(fits, zone) if fits else None,
        ceiling=ceiling_of(fits) if fits else None,
        lane_order=find_lane_order(values, tone.frequency, lane_counts, zone),
        level=float(record.mean() + (fits.means[0] if fits else 0)),
    )


def _find_tone(values: Floats, channels: int | None, lane_counts: tuple[int, ...], zone: int) -> float:
    likely = [count for count in _USUAL_LANES if count * _SAMPLES_PER_OFFSET <= len(values)]
    try:
        return find_interleaved_tone(values, channels or max(likely, default=USUAL_CHANNELS))
    except NoToneError:
        # Shuffled lanes or a dead channel spread one tone over its images, so that no line holds most of it.
        moving = residual(values, [0, 0.5])
        for line in peaks(moving, 1):
            if find_lane_order(values, line, lane_counts, zone):
                return find_tone(values, line)
            if channels and len(values) >= channels * MIN_SAMPLES_PER_CHANNEL:
                fits = fit_channels(values, channels, line)
                if mean_square(fits.left) < _UNEXPLAINED * mean_square(np.abs(fits.phasors)) / 2:
                    return find_tone(values, line)
        raise
