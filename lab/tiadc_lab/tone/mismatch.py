"""Each channel's offset, gain and skew from a record of one tone, and the ceiling without them.

Channel m of M gives x[n] = oₘ + (1 + gₘ)·A·cos(2π·f·(n + τₘ) + φ) + e[n], with e white and of its own
variance (Kurosawa and others, IEEE Trans. Circuits Syst. I 48, 2001). One fit of the tone, its images and the
offset spurs gives f. A three-parameter sine fit to each channel then gives its mean oₘ and its phasor pₘ, and

    gₘ = |pₘ / p₀| − 1        τₘ = arg(pₘ / p₀) / 2πf

Other strong lines may be fitted with it, channel by channel. The variances follow to first order from each
fit's covariance, σ²·(XᵀX)⁻¹, with σ² from its residual. The errors are those at this tone's level.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from tiadc_lab.dsp.prediction import Places
from tiadc_lab.dsp.sinusoids import (
    Floats,
    Phasors,
    Sinusoids,
    alias,
    aliases,
    channel_stacks,
    mean_square,
    refine,
    residual,
)
from tiadc_lab.tone.blind_spots import Method, is_too_near
from tiadc_lab.tone.distortion import unequal_distortion
from tiadc_lab.tone.metrics import decibels, measure_tone, sndr_db
from tiadc_lab.tone.other_lines import DRIFT_BINS, HARMONICS, RESOLUTION, strong_lines

MIN_SAMPLES_PER_CHANNEL = 8
_DEVIATIONS = 3
_REPEATING_SHARE = 0.9
_STRONG_LINE, _MOST_LINES = 1e-3, 8
"""A line with this share of the tone's power is fitted with it."""


@dataclass(frozen=True)
class ByChannel:
    """Values from channel 0 on, against channel 0. What the record cannot show is NaN."""

    offset: tuple[float, ...]
    gain: tuple[float, ...]
    skew: tuple[float, ...]

    def by_name(self) -> dict[str, tuple[float, ...]]:
        return {"offset": self.offset, "gain": self.gain, "skew": self.skew}


@dataclass(frozen=True)
class Mismatch(ByChannel):
    """Offset in the record's units, gain as a fraction and skew in periods, with standard uncertainties."""

    uncertainty: ByChannel

    def exceeds(self, name: str, limit: float = 1e-9) -> bool:
        """Whether some channel's error of this kind passes the limit by three standard deviations."""
        margins = _DEVIATIONS * np.array(getattr(self.uncertainty, name))
        return bool((np.abs(getattr(self, name)) - margins > limit).any())


@dataclass(frozen=True)
class Ceiling:
    """The figures with all mismatch gone, and the SNDR with only the skew gone, or unequal distortion too."""

    sndr_db: float
    sfdr_db: float
    skew_only_sndr_db: float
    equal_distortion_sndr_db: float
    other_level_image_dbc: float
    """The images, all together, that unequal distortion may leave of a tone of another level."""


@dataclass(frozen=True)
class ChannelFits:
    """A sine fit to each channel at one frequency. Phasors are at sample 0, so matched ones are equal."""

    frequency: float
    means: Floats
    phasors: Phasors
    mean_variances: Floats
    gain_variances: Floats
    phase_variances: Floats
    residual: Floats
    """All but the tone and the means. Other lines that were fitted are here as matched channels give them."""
    noise: Floats
    """The same without those lines."""

    @property
    def is_on_blind_spot(self) -> bool:
        return is_too_near(self.frequency, len(self.phasors), Method.SINE_FIT, len(self.residual))

    def unit_tone(self) -> Floats:
        """Keeping the tone's phase keeps its harmonics where they were beside it."""
        phase = np.angle(self.phasors.sum()) + np.pi * self.frequency * (len(self.residual) - 1)
        return Sinusoids(self.frequency, len(self.residual)).waveform(np.exp([1j * phase]))

    def evened(self) -> Floats:
        """The record as matched channels would give it."""
        samples, channels = len(self.residual), len(self.phasors)
        # Each channel's three parameters took some noise with them, which calibration would not.
        noise = self.residual * math.sqrt((samples - 3) / (samples - 3 * channels))
        return self.unit_tone() * math.sqrt(np.mean(np.abs(self.phasors) ** 2)) + noise


def from_channel_0(values: ArrayLike) -> tuple[float, ...]:
    return (0.0, *(float(value) for value in np.asarray(values)[1:]))


def signed_frequency(aliased: ArrayLike, zone: int) -> Floats:
    """The input's frequency, negative in the even zones, whose spectrum is mirrored."""
    return np.asarray(aliased, dtype=np.float64) + ((zone - 1) / 2 if zone % 2 else -zone / 2)


def fit_channels(record: Floats, channels: int, near: float, *, with_lines: bool = False) -> ChannelFits:
    """`with_lines` also fits the strong lines that are not the tone's, so that they do not count as noise."""
    frequency = near
    if not is_too_near(near, channels, Method.SINE_FIT, len(record)):
        steps = np.arange(channels) / channels
        offsets = steps[: channels // 2 + 1]
        rates = np.concatenate([np.ones(channels), np.zeros(len(offsets))])
        frequency = float(refine(record, np.concatenate([near + steps, offsets]), rates)[0])
    fits = _fit_each(record, channels, frequency, [])
    others = _other_lines(fits) if with_lines else []
    return _fit_each(record, channels, frequency, others) if others else fits


def _other_lines(fits: ChannelFits) -> list[float]:
    """One of each set that is a multiple of fs/M apart, since a channel sees those as one."""
    channels, samples = len(fits.phasors), len(fits.residual)
    least = _STRONG_LINE * float(np.mean(np.abs(fits.phasors) ** 2)) / 2
    taken = [0.0, fits.frequency]
    for line in strong_lines(fits.residual, least, min(_MOST_LINES, samples // channels // 16)):
        apart = np.abs(aliases(np.multiply(taken, channels)) - alias(line * channels)) * samples / channels
        if apart.min() > RESOLUTION and abs(line - fits.frequency) * samples > DRIFT_BINS:
            taken.append(line)
    return taken[2:]


def _fit_each(record: Floats, channels: int, frequency: float, others: list[float]) -> ChannelFits:
    noise, fitted_lines = np.empty(len(record)), np.zeros(len(record))
    means, phasors, variances = np.empty(channels), np.empty(channels, np.complex128), np.empty((3, channels))
    for places in channel_stacks(len(record), channels):
        stack, samples, rounds = places[:, 0], record[places], places.shape[1]
        lines = Sinusoids(np.array([0, frequency, *others]) * channels % 1, rounds)
        fitted = lines.fit(samples)
        noise[places] = rest = samples - lines.waveform(fitted)
        if others:
            fitted_lines[places] = lines.waveform(fitted * (np.arange(fitted.shape[1]) > 1))
        tone, turns = fitted[:, 1], lines.frequencies[1] * (rounds - 1) / 2 + frequency * stack
        means[stack], phasors[stack] = fitted[:, 0].real, tone * np.exp(-2j * np.pi * (turns % 1))
        real, imaginary = (np.diag(inverse) for inverse in lines.inverse_grams())
        sizes = np.abs(tone) ** 4
        along, across = np.array([tone.real, tone.imag]) ** 2 / np.where(sizes, sizes, math.nan)
        variances[0, stack] = real[0]
        variances[1:, stack] = (
            along * real[1] + across * imaginary[1],
            across * real[1] + along * imaginary[1],
        )
        variances[:, stack] *= np.vecdot(rest, rest) / (rounds - 3 - 2 * len(others))
    variances *= repeats(record, channels, frequency)
    rest = noise
    if others:
        # The tone's own harmonics may differ by channel, which no linear correction undoes.
        harmonics = aliases(np.array(HARMONICS) * frequency)
        own = [line for line in others if np.abs(harmonics - line).min() * len(record) < RESOLUTION]
        shifted = [line + step / channels for line in own for step in range(1, channels)]
        matched = fitted_lines - residual(fitted_lines, [*others, *shifted])
        # The power that a skew moved into their images comes back to them.
        rest = noise + matched * math.sqrt(mean_square(fitted_lines) / (mean_square(matched) or 1))
    return ChannelFits(frequency, means, phasors, variances[0], variances[1], variances[2], rest, noise)


def fit_channels_without(values: Floats, missing: Places, channels: int, frequency: float) -> ChannelFits:
    """Imputes the missing `values` from the fit, in place, and gives their share of the noise to the rest."""
    fits = fit_channels(values, channels, frequency, with_lines=True)
    if not len(missing):
        return fits
    for _ in range(60):
        values[missing] -= fits.noise[missing]
        fits = fit_channels(values, channels, fits.frequency, with_lines=True)
        if mean_square(fits.noise[missing]) < 1e-3 * mean_square(fits.noise):
            break
    thinning = len(values) / (len(values) - len(missing))
    values += fits.noise * (math.sqrt(thinning) - 1)
    fits = fit_channels(values, channels, fits.frequency, with_lines=True)
    # The missing samples may be the peaks, which say twice as much of the gain as others do.
    return replace(
        fits,
        mean_variances=fits.mean_variances * thinning**2,
        gain_variances=fits.gain_variances * thinning**3,
        phase_variances=fits.phase_variances * thinning,
    )


def repeats(record: Floats, channels: int, frequency: float) -> float:
    """With a round frequency and no noise the codes repeat, and then only their first period counts."""
    period = math.lcm(Fraction(frequency).limit_denominator(len(record) // 2).denominator, channels)
    repeating = 2 * period <= len(record) and np.mean(record[period:] == record[:-period]) > _REPEATING_SHARE
    return len(record) / period if repeating else 1.0


def mismatch_of(fits: ChannelFits, zone: int = 1, on_offsets: float = 0, on_images: float = 0) -> Mismatch:
    """The last two are the powers, relative to the tone, of other lines that may lie on those spurs."""
    radians = 2 * np.pi * signed_frequency(fits.frequency, zone)
    ratios = fits.phasors / (fits.phasors[0] or math.nan)
    values = np.array([fits.means - fits.means[0], np.abs(ratios) - 1, np.angle(ratios) / radians])
    variances = np.array([fits.mean_variances, fits.gain_variances, fits.phase_variances])
    variances += np.array([[on_offsets * np.mean(np.abs(fits.phasors) ** 2)], [on_images], [on_images]])
    errors = np.sqrt(variances + variances[:, :1])
    errors[1] *= np.abs(ratios)
    errors[2] /= abs(radians)
    if fits.is_on_blind_spot:
        is_offset = alias(len(fits.phasors) * fits.frequency) < 0.25
        values[0 if is_offset else 1 :] = errors[0 if is_offset else 1 :] = math.nan
    offset, gain, skew = map(from_channel_0, values)
    return Mismatch(offset, gain, skew, ByChannel(*map(from_channel_0, errors)))


def with_harmonics_in_step(fits: ChannelFits) -> ChannelFits:
    """A large skew turns harmonic n by n times the tone's phase, which would pass for unequal distortion."""
    channels, rest = len(fits.phasors), fits.residual.copy()
    phases = np.angle(fits.phasors / fits.phasors.sum())
    for places in channel_stacks(len(rest), channels):
        own, phase, rounds = rest[places], phases[places[:, :1]], places.shape[1]
        for order in HARMONICS:
            line = Sinusoids(order * fits.frequency * channels % 1, rounds)
            # At a channel's dc or fs/2, a line has no phase to turn.
            if alias(2 * line.frequencies[0]) * rounds > 2:
                own += line.waveform(line.fit(own) * (np.exp(-1j * order * phase) - 1))
        rest[places] = own
    return replace(fits, residual=rest)


def ceiling_of(fits: ChannelFits) -> Ceiling | None:
    if fits.is_on_blind_spot:
        return None
    matched = measure_tone(fits.evened(), fits.frequency)
    channel = np.arange(len(fits.residual)) % len(fits.phasors)
    aligned = fits.unit_tone() * np.abs(fits.phasors)[channel] + fits.means[channel] + fits.residual
    unequal = unequal_distortion(fits.residual, fits.frequency, len(fits.phasors))
    share = min(unequal.power / (mean_square(fits.residual) or 1), 1 - 1e-12)
    equal = matched.sndr_db - 10 * math.log10(1 - share)
    false_images = decibels(unequal.false_images, matched.amplitude**2 / 2)
    return Ceiling(matched.sndr_db, matched.sfdr_db, sndr_db(aligned, fits.frequency), equal, false_images)
