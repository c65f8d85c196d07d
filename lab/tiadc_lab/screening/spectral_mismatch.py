"""The channel count and the mismatch from a record that is no single tone, through the spectral estimator."""

import math
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from tiadc_lab.dsp.sinusoids import Floats, residual_by_channel
from tiadc_lab.dsp.spectrum import band_powers
from tiadc_lab.estimator.background.levels import BENDS, CODE_ERROR, OF_OFFSET
from tiadc_lab.estimator.batch.response import Response
from tiadc_lab.estimator.batch.survey import survey
from tiadc_lab.estimator.datapath import Datapath
from tiadc_lab.estimator.snapshot import shortest_snapshot
from tiadc_lab.reasons import Fault, Finding, Hold
from tiadc_lab.screening.channel_count import USUAL_CHANNELS, ChannelCount, log_odds
from tiadc_lab.screening.few_tones import count_from_tones
from tiadc_lab.screening.line_spectrum import CLEAR
from tiadc_lab.screening.periodicity import find_periods
from tiadc_lab.screening.readings import Reading
from tiadc_lab.screening.signal_lock import is_a_few_events, is_locked
from tiadc_lab.tone.mismatch import ByChannel, Mismatch, from_channel_0

MAX_SURVEYED = 1 << 20
_FEWEST_BITS, _MOST_BITS = 8, 16
_USUAL_BANDWIDTH, _WIDEST_BANDWIDTH = 0.45, 0.495
_IN_BAND_SHARE = 0.003
# Below this frequency, a difference in phase says more about the channels' coupling than about their clocks.
_LOWEST_FOR_SKEW = 0.05
_USELESS_UNCERTAINTY = 0.025
# The estimator takes what lies in an empty band as Gaussian noise, and a signal's skirts are not quite that.
_MODEL_MARGIN = 1.3


@dataclass(frozen=True)
class SpectralMismatch:
    channels: int
    count: ChannelCount = field(default_factory=ChannelCount)
    locked: bool = False
    mismatch: Mismatch | None = None
    unusable: Finding | None = None
    """Why the record shows no mismatch, if it is neither locked nor too short."""
    differs: bool = False
    """Whether the channels differ significantly, and by more than unequal distortion could make them."""
    are_unlike: bool = False
    """Whether they differ at all on this signal, whatever the cause. That is enough to show their count."""
    has_shape: bool = False
    """Whether they differ by more than one gain and one skew."""
    removable_db: float | None = None
    """How far the noise and spurs together would fall without the mismatch."""
    readings: tuple[Reading, ...] = ()
    """Of a large skew or an inverted channel. The mismatch is the first one's."""


def measure_from_spectrum(
    record: Floats, part: range, channels: int | None, zone: int, step: float | None, full_scale: float | None
) -> SpectralMismatch:
    """From the stretch `part`. Channel 0 holds the record's first sample."""
    values = record[part.start : part.stop]
    low, high = float(values.min()), float(values.max())
    if low == high:
        return SpectralMismatch(channels or USUAL_CHANNELS)
    step = max(step or 0, (high - low) / 2 ** (_MOST_BITS - 0.1))
    bits = min(
        max(math.ceil(math.log2(max(1.02 * (high - low), 2 * (full_scale or 0)) / step)), _FEWEST_BITS),
        _MOST_BITS,
    )
    periods = find_periods(values)
    codes = (values - (low + high) / 2) / step

    @cache
    def measured(count: int, fullest: bool = False) -> SpectralMismatch:
        aligned = codes[-part.start % count :]
        if count == 1 or len(aligned) < shortest_snapshot(count):
            return SpectralMismatch(count)
        probe = Datapath.ideal(count, bits, zone=zone, bandwidth=_bandwidth(aligned, count, zone))
        return _measure(probe.fullest() if fullest else probe, aligned, step, bool(periods.of_signal))

    # A few tones or the cyclic lines propose a count. It stands only if the estimator finds its images.
    of_tones = count_from_tones(values, step)
    count, was_locked = of_tones or periods.count, bool(periods.of_signal)
    if not (count.best or count.is_hidden) and (
        was_locked or (count.evidence and log_odds(count.evidence) > CLEAR)
    ):
        count = ChannelCount()
    if count.best and not measured(count.best).are_unlike:
        count, was_locked = ChannelCount(), was_locked or measured(count.best).locked
    found = measured(channels or count.best or USUAL_CHANNELS)
    if found.locked or (was_locked and not found.differs):
        return SpectralMismatch(found.channels, ChannelCount() if found.locked else count, locked=True)
    if found.are_unlike and not found.unusable and measured(found.channels, fullest=True).has_shape:
        found = measured(found.channels, fullest=True)
    if not (count.best or of_tones or channels) and found.differs:
        count = ChannelCount(found.channels)
    return replace(found, count=count)


def _bandwidth(codes: Floats, channels: int, zone: int) -> float:
    powers = band_powers(residual_by_channel(codes, channels), min(len(codes) // 8 * 2, 1024))
    occupied = np.linspace(0, 0.5, len(powers))[
        powers > max(_IN_BAND_SHARE * powers.max(), 10 * powers.min())
    ]
    edge = occupied.max(initial=0) if zone == 1 else np.maximum(occupied, 0.5 - occupied).max(initial=0)
    return float(np.clip(edge - 4 / len(powers) / 2, _USUAL_BANDWIDTH, _WIDEST_BANDWIDTH))


def plain_means(codes: Floats, channels: int) -> tuple[Floats, float]:
    """Each channel's mean and its rms error, for records too short for the estimator to trust their offsets.

    The signal's stronger lines near each offset spur set the error, as a repeating signal has one on it too.
    """
    rows = len(codes) // channels
    window = np.hanning(rows * channels + 1)[:-1]
    spectrum = np.fft.fft(codes[: len(window)] * window) / window.sum()
    beside = np.arange(3, max(min(rows // 2, len(codes) // 128), 12))
    lines = rows * np.arange(1, channels)
    powers = np.abs(spectrum[(lines[:, None] + np.append(-beside, beside)) % len(window)]) ** 2
    deviation = math.sqrt(((powers**2).sum(axis=1) / (powers.sum(axis=1) + 1e-300)).sum())
    return np.fft.ifft(spectrum[::rows], norm="forward").real, deviation


def _measure(probe: Datapath, codes: Floats, step: float, is_periodic: bool) -> SpectralMismatch:
    channels = probe.channels
    if (is_periodic and is_locked(probe, codes)) or (seen := survey(probe, codes)).reason is Hold.LOCKED:
        if is_periodic or not is_a_few_events(residual_by_channel(codes, channels)):
            return SpectralMismatch(channels, locked=True)
        return SpectralMismatch(channels, unusable=Fault.FEW_EVENTS.found())
    if seen.reason not in (None, Hold.SILENT, Hold.CROWDED):
        return SpectralMismatch(channels, unusable=seen.finding)
    response = as_seen = Response([seen])
    if not (response.significant and response.shows_offsets):
        # A difference that distortion could explain is still there on this signal.
        as_seen = Response([seen], at_their_level=True)
    means, mean_deviation = plain_means(codes, channels)
    shows_offsets = bool(means.std() > 4 * mean_deviation)
    if as_seen.offset_deviation < 3 * mean_deviation:
        means, mean_deviation, shows_offsets = as_seen.means, as_seen.offset_deviation, as_seen.shows_offsets
    frequencies = np.clip((np.arange(len(seen.spectrum)) + 0.5) / (2 * len(seen.spectrum)), *probe.band)
    spurs = seen.spectrum @ np.abs(np.fft.fft(response.at(frequencies), norm="forward")) ** 2
    spurs += np.abs(np.fft.fft(means * shows_offsets, norm="forward")) ** 2
    spurs[0] = 0
    noise = seen.noise**2 if seen.learnt else float(residual_by_channel(codes, channels).var())

    values, errors = _gain_and_skew(response, frequencies, seen.spectrum)
    if as_seen.significant:
        values = _gain_and_skew(as_seen, frequencies, seen.spectrum)[0]
    values, errors = np.vstack([(means - means[0]) * step, values]), np.append(mean_deviation * step, errors)
    # Each channel's deviation is against the channels' average, and these are against channel 0.
    errors *= _MODEL_MARGIN * math.sqrt(2 * channels / (channels - 1))
    unknown = errors > [math.inf, _USELESS_UNCERTAINTY, _USELESS_UNCERTAINTY]
    values[unknown] = errors[unknown] = math.nan
    offset, gain, skew = map(from_channel_0, values)
    is_measured = response.significant and not unknown[1:].all()
    from_distortion = CODE_ERROR + BENDS[OF_OFFSET] * 2 ** (probe.bits - 1)
    uncertainty = ByChannel(*(from_channel_0(np.full(channels, error)) for error in errors))
    return SpectralMismatch(
        channels,
        mismatch=Mismatch(offset, gain, skew, uncertainty),
        unusable=seen.finding,
        differs=is_measured or (shows_offsets and bool(means.std() > from_distortion)),
        are_unlike=shows_offsets or (as_seen.significant and not unknown[1:].all()),
        has_shape=as_seen.shows_shape,
        removable_db=None if seen.reason else 10 * math.log10(1 + spurs.sum() / noise),
    )


def _gain_and_skew(response: Response, frequencies: Floats, powers: Floats) -> tuple[Floats, Floats]:
    """[gain or skew, channel] and their standard deviations, averaged by power over variance."""
    ratios = response.at(frequencies)
    ratios /= ratios[:, :1]
    radians = 2 * np.pi * response.datapath.true_frequency(frequencies)
    values = np.array([np.abs(ratios) - 1, np.angle(ratios) / radians[:, None]])
    deviations = response.standard_deviation(frequencies) / np.array([np.ones(len(radians)), np.abs(radians)])
    weights = (powers + 1e-6 * powers.max() + 1e-30) / deviations**2
    weights[1, np.abs(radians) < 2 * np.pi * _LOWEST_FOR_SKEW] = 0
    weights /= weights.sum(axis=1, keepdims=True)
    return np.einsum("kf,kfc->kc", weights, values), (weights * deviations).sum(axis=1)
