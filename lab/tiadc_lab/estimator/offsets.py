"""Reads the channels' offsets from the lines that they put at multiples of fs/M.

The line at k·fs/M is modelled as mode k of the offsets, plus noise whose variance σ² is that of the bins
beside it. It is read in two ways, and the one of less variance is kept: from the channels' plain means, and
from the windowed frames Z[t] by the best linear unbiased estimator (Kay, Estimation Theory, 1993, chapter 6),

    line = Σ (Z[t] / σ²[t]) / Σ (1 / σ²[t]),    variance = 1 / Σ (1 / σ²[t])

A periodic signal breaks the model, since its own line does not average away. It has others evenly about that
one, and the strongest such pair gauges the bias. So, by rules of thumb, a line is accepted only if it far
exceeds that pair, or if it changes at random between snapshots. A lone steady tone there passes for offset.

A short snapshot's coarse bins hide the edge of a spectrum and mix neighbouring tones, and its gain is rough.
So there a line's noise counts its nearest bins and what that gain could copy, and tones are never random.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from tiadc_lab.dsp.sinusoids import Floats, Phasors, mean_square
from tiadc_lab.estimator.evidence import Evidence, from_modes, images_per_mode, to_modes
from tiadc_lab.estimator.harmonics import HARMONIC
from tiadc_lab.estimator.spectrogram import GUARD_BINS, SOURCE_OVER_FLOOR, Mask, Spectrogram, window

NEIGHBOURS = 10
"""Bins on each side, from which a line's noise is read."""
OWN_BINS = 2
MAX_OVER_QUIETER_SIDE = 2.0
TONE_RESIDUAL = 16.0
"""A line whose own bins keep this many times the noise, once it is taken away, is a tone beside it."""
LINE_OVER_PAIR = 30.0
EQUAL_TONE_RATIO = 1.4
"""A line within this factor of the signal's strongest is taken for one of a set of equal tones."""
VARIANCE_PER_PAIR = 0.25
"""In random noise, a plain mean's variance is about this share of the strongest pair of bins."""
MIN_MEAN_CHANGE = 0.12
"""From one snapshot to the next, a line in random noise changes by more than this share of that pair."""
CHANGE_MEMORY = 8
MIN_LAST_CHANGE = 0.015
"""A line that has just changed by less than this share is not random now, whatever it was before."""
FLANK_PARTS = 48
"""A line's flanks lie from one to two parts in this of fs away."""
CARRIER_OVER_FLANKS = 10.0
"""A signal with this many times its flanks' power at a line may have its carrier there."""
QUIET_FRAME_SHARE = 0.01
"""A moving signal leaves frames in which the noise at a line is under this share of the strongest pair."""
LARGEST_LINE = 1.25
"""In amplitude, as a multiple of the largest offset."""
CROSSTALK = 1e-3
"""Mismatch copies up to this share of the signal's power at one line to the others."""
COARSE_LENGTH = 2048
"""A snapshot of at most this many samples has coarse bins."""
GAP_DEPTH, MOST_GAPS = 0.01, 0.05
"""A gap is a bin with under this share of the power around it. Noise has that share of gaps, and five
times as many show separate tones."""


@dataclass(frozen=True)
class Lines:
    """One snapshot's lines by mode, in codes."""

    value: Phasors
    variance: Floats
    plain: Phasors
    """From each channel's plain mean."""
    worst_variance: float
    """The most variance that a plain mean may have, wherever in the band the signal goes."""
    pair_power: Floats
    """The power of the strongest pair of bins that lie evenly about the line, as a repeating signal's do."""
    is_tone: Mask
    """Where the line is the signal's own."""
    averages_away: Mask
    """False where the signal may have a line of its own, however random it looks."""
    mean: float
    """Of all channels."""
    rms: float
    """Of the signal, gaps and all."""
    harmonic_power: Floats
    """The most that a harmonic of the signal may add to a line."""

    def with_gains(self, gains: Floats) -> "Lines":
        """As they are once each channel's gain is corrected."""

        def scaled(modes: Phasors) -> Phasors:
            return to_modes((from_modes(modes[:, None], len(gains)) + self.mean) * (1 + gains))[:, 0]

        return replace(self, value=scaled(self.value), plain=scaled(self.plain))

    def too_large(self, channels: int, max_offset: float) -> Mask:
        return np.asarray(images_per_mode(channels) * np.abs(self.value) > LARGEST_LINE * max_offset)

    def with_own_harmonics(self, channels: int, max_offset: float) -> "Lines":
        """A line too large for an offset is a tone that left with the means, with harmonics on the others."""
        tone = np.abs(self.value * self.too_large(channels, max_offset)).max()
        return replace(self, harmonic_power=self.harmonic_power + (HARMONIC * tone) ** 2)


def read_lines(
    whole: Spectrogram,
    sparse: Spectrogram,
    output: Floats,
    removed: Floats,
    harmonics: ArrayLike = 0.0,
    unproven: Floats | None = None,
    pairs: Floats | None = None,
) -> Lines:
    """`output` is the corrected snapshot, which the spectrograms show. It lacks the means `removed`.

    `harmonics` is the power that they may have at the lines, by frame of `sparse` and by mode. `unproven` is
    given if the bins are coarse: by mode, the power of the fitted gain's departure from the trusted one.
    `pairs` is the power of each line's strongest pair, if `whole` does not show it.
    """
    channels, samples, known = whole.datapath.channels, len(output), to_modes(removed[None])[:, 0]
    modes = np.arange(1, channels // 2 + 1)

    noise = _noise_beside(sparse)
    if unproven is not None and len(noise) == 1:
        noise = np.maximum(noise, _noise_on_edge(sparse))
    cells = sparse.spectrum[:, modes * sparse.spacing] * _codes_per_bin(sparse)
    weight = (1 / noise).sum(axis=0)
    tapered, tapered_variance = known + (cells / noise).sum(axis=0) / weight, 1 / weight
    harmonic_power = np.min(np.atleast_2d(harmonics), axis=0)
    if unproven is not None:
        # A step leaves each frame a mean of its own, which a gain from so few samples copies to the line.
        dc = (sparse.spectrum[:, :1].real / noise).sum(axis=0) / weight
        harmonic_power = harmonic_power + unproven * dc**2

    centres = modes[:, None] * whole.spacing
    untapered = fft.fft(output, norm="forward")
    beside = np.arange(1, NEIGHBOURS + 1)
    plain = known + untapered[centres[:, 0]]
    plain_variance = (np.abs(untapered[centres + np.concatenate([-beside, beside])]) ** 2).mean(axis=1)
    plain_variance = np.maximum(plain_variance, whole.floor / samples)

    power = whole.bin_power[0] * _codes_per_bin(whole) ** 2
    pair_power = np.maximum(_strongest_pairs(whole) if pairs is None else pairs, whole.floor / samples)
    own = power[centres + np.arange(-OWN_BINS, OWN_BINS + 1)].max(axis=1)

    if sparse.length < samples:
        averages_away = tapered_variance < QUIET_FRAME_SHARE * pair_power
    else:
        far = np.arange(samples // FLANK_PARTS, 2 * (samples // FLANK_PARTS))
        flanks = np.maximum(*(power[(centres + side * far) % samples].mean(axis=1) for side in (-1, 1)))
        averages_away = tapered_variance < CARRIER_OVER_FLANKS * flanks
        averages_away &= unproven is None or not _is_made_of_tones(whole)

    better = plain_variance < tapered_variance
    value = np.where(better, plain, tapered)
    size = np.abs(value) ** 2
    off_centre = own > TONE_RESIDUAL * _noise_beside(whole)[0]
    is_like_peak = (size < EQUAL_TONE_RATIO * power.max()) & (power.max() < EQUAL_TONE_RATIO * size)
    one_of_equals = is_like_peak & (size > LINE_OVER_PAIR * pair_power) & whole.bins.in_band[centres[:, 0]]
    return Lines(
        value,
        np.where(better, plain_variance, tapered_variance),
        plain,
        max(plain_variance.max(), VARIANCE_PER_PAIR * pair_power.max(), mean_square(output) / samples),
        pair_power,
        off_centre | one_of_equals,
        averages_away,
        float(removed.mean()),
        float(np.sqrt(mean_square(output))),
        harmonic_power * _codes_per_bin(sparse) ** 2,
    )


def read_uneven_lines(
    whole: Spectrogram,
    sparse: Spectrogram,
    output: Floats,
    centred: Floats,
    removed: Floats,
    harmonics: ArrayLike,
    unproven: Floats | None,
) -> Lines:
    """An interpolator mixes the lines, so they are read from the codes before it, which are `centred`.

    Large skews copy a signal's own line to all of the others, so what puts one in doubt does that to all.
    The images in those codes lie evenly about each line, so the pairs are those of the corrected `whole`.
    """
    datapath = replace(whole.datapath, skews=(), interpolator=None)
    raw = Spectrogram(datapath, centred, whole.length)
    frames = raw if sparse.length == raw.length else Spectrogram(datapath, centred, sparse.length)
    pairs = np.full(datapath.channels // 2, _strongest_pairs(whole).max())
    lines = read_lines(raw, frames, centred, removed, harmonics, unproven, pairs)
    has_tone = (lines.is_tone | lines.too_large(datapath.channels, datapath.max_offset)).any()
    return replace(lines, is_tone=lines.is_tone | has_tone, rms=float(np.sqrt(mean_square(output))))


def _strongest_pairs(whole: Spectrogram) -> Floats:
    channels = whole.datapath.channels
    power = whole.bin_power[0] * (_codes_per_bin(whole) * whole.bins.noise_gains) ** 2
    centres, distances = (
        np.arange(1, channels // 2 + 1)[:, None] * whole.spacing,
        np.arange(1, whole.spacing // 2),
    )
    pairs = np.minimum(power[centres - distances], power[centres + distances])
    if channels % 2 == 0:
        # Every signal is even about fs/2, but none reaches it from inside the band.
        pairs[-1] *= ~whole.bins.in_band[centres[-1] - distances - GUARD_BINS]
    return np.asarray(pairs.max(axis=1))


def _codes_per_bin(view: Spectrogram) -> float:
    taper = window(view.length, view.datapath.bits)
    return float(np.sqrt(taper @ taper) / taper.sum())


def _noise_beside(view: Spectrogram) -> Floats:
    """By frame and mode. A steady tone on one side does not reach the line, but a moving one may."""
    centres = np.arange(1, view.datapath.channels // 2 + 1)[:, None] * view.spacing
    beside = OWN_BINS + np.arange(1, NEIGHBOURS + 1)
    below, above = (view.bin_power[:, centres + side * beside].mean(axis=-1) for side in (-1, 1))
    noise = np.maximum(below, above)
    if len(noise) == 1:
        noise = np.minimum(noise, MAX_OVER_QUIETER_SIDE * np.minimum(below, above))
    return np.asarray(np.maximum(noise, view.floor) * _codes_per_bin(view) ** 2)


def _noise_on_edge(view: Spectrogram) -> Floats:
    """Coarse bins can hold the whole edge of a spectrum, whose quieter side then says little of the line."""
    centres = np.arange(1, view.datapath.channels // 2 + 1)[:, None] * view.spacing
    nearest = OWN_BINS + np.arange(1, OWN_BINS + 1)
    power = view.bin_power[:, centres + np.append(-nearest, nearest)].max(axis=-1)
    return np.asarray(power * _codes_per_bin(view) ** 2)


def _is_made_of_tones(whole: Spectrogram) -> bool:
    """Coarse bins mix tones, whose sum seems to change at random. But they leave more gaps than noise."""
    own, around = (each[0, : whole.length // 2 + 1] for each in (whole.bin_power, whole.power))
    is_strong = around > SOURCE_OVER_FLOOR * whole.floor
    return bool((is_strong & (own < GAP_DEPTH * around)).sum() > MOST_GAPS * is_strong.sum())


class OffsetReader:
    """Turns successive snapshots' lines into evidence."""

    def __init__(self, channels: int, max_offset: float) -> None:
        self._channels, self._max_offset = channels, max_offset
        self._count = 0
        self._previous: Phasors = np.zeros(channels // 2, complex)
        self._mean_change: Floats = np.zeros(channels // 2)

    def evidence(self, lines: Lines, long_mean: tuple[Floats, float] | None = None) -> Evidence:
        """`long_mean` has each channel's mean over more samples, and the variance of its lines."""
        change = np.minimum(np.abs(lines.plain - self._previous) ** 2 / lines.pair_power, 1)
        if self._count:
            self._mean_change += (change - self._mean_change) / min(self._count, CHANGE_MEMORY)
        self._count, self._previous = self._count + 1, lines.plain

        value, variance = lines.value, np.maximum(lines.variance, VARIANCE_PER_PAIR * lines.pair_power)
        variance = variance + CROSSTALK * variance.max()
        if long_mean is not None:
            means, longer = long_mean
            value = np.where(longer < variance, to_modes(means[None])[:, 0], value)
            variance = np.minimum(longer, variance)
        dominates = np.abs(lines.value) ** 2 > LINE_OVER_PAIR * lines.pair_power
        is_random = lines.averages_away & (self._mean_change > MIN_MEAN_CHANGE) & (change > MIN_LAST_CHANGE)
        refused = lines.is_tone | lines.too_large(self._channels, self._max_offset)
        accepted = (dominates | is_random) & ~refused
        information, counts = accepted / (variance + lines.harmonic_power), images_per_mode(self._channels)
        return Evidence(
            self._channels,
            information[:, None, None].astype(complex),
            (information * value)[:, None],
            float(counts @ (information * np.abs(value) ** 2)),
            float(counts @ accepted),
        )
