"""Surveys a tone by sine fits to each channel, which part it from the offsets and from an image however near.

The tone's harmonics and the other strong lines are fitted with it, if each is a bin from the rest. The DFT of
the phasors across the channels gives the images. Each has noise, read from the bins beside it, and a bias,
which counts once however long the capture is:

    harmonics that land on it (harmonics.py),
    a line within a bin of it, which shows in the two next bins,
    and a line that the other captures hold at the same frequency, as they do a clock's spur.

Large skews that are known already are turned out of the phasors first. A line that lands on one image then
spreads over them all.

Harmonics are read against each channel's own phasor, so the generator's cancel between the channels, in
whichever zone they lie. What remains is the channel's own curve (level.py).
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiadc_lab.dsp.noise import censored_mean_floor, noise_threshold
from tiadc_lab.dsp.sinusoids import Floats, Phasors, Sinusoids, aliases, refine
from tiadc_lab.dsp.spectrum import peaks
from tiadc_lab.estimator.batch import harmonics
from tiadc_lab.estimator.batch.level import Sweep, harmonic_weights
from tiadc_lab.estimator.batch.regression import evidence_of_images
from tiadc_lab.estimator.batch.survey import SPECTRUM_POINTS, Survey
from tiadc_lab.estimator.datapath import FIRST_TAP, Datapath
from tiadc_lab.estimator.evidence import Evidence, images_per_mode
from tiadc_lab.estimator.spectrogram import ROUNDING_NOISE
from tiadc_lab.tone.mismatch import fit_channels

_FIRST_ORDERS, _FITTED_ORDERS = range(2, 6), range(2, 32)
"""The first are fitted before any stray line. The last resolves a curve's bends at an eighth of the level."""
_ODD_ORDERS = np.array(_FITTED_ORDERS[1::2])
_MOST_LINES = 32
"""Other lines that are looked for: those of a pattern that repeats in 64 samples."""
_WITNESSES = 16
_SAMPLES_PER_LINE = 4
"""Of each channel, so that the fit leaves half of the noise to be read."""
_BESIDE = np.append(np.arange(-16, 0), np.arange(1, 17))
_RAISED, _OUTSTANDING = 2.0, 7.0
"""Noise alone lifts the mean of those bins, or of the nearest two, so many times once in 10⁵."""
_NEAREST = 0.1
"""In bins. A line d away leaves d of its amplitude in each next bin, and is taken to be this near."""
_OFFSETS, _IMAGES, _CHANGES = 0, 1, slice(2, None)


@dataclass(frozen=True)
class ToneReading:
    """Its arrays are by k, with a row for the offsets, the images, and the change at each lower level."""

    frequency: float
    amplitude: float
    samples: int
    lines: Phasors
    """Offsets are in codes, and the rest are relative to the tone."""
    variances: Floats
    biases: Floats
    """As variances."""
    noise: float
    """The converter's own, in codes rms."""
    others: Floats
    """The frequencies of the other lines, and their squared amplitudes."""

    def __add__(self, other: "ToneReading") -> "ToneReading":
        variances = 1 / (1 / self.variances + 1 / other.variances)
        return replace(
            max(self, other, key=lambda each: each.samples),
            lines=variances * (self.lines / self.variances + other.lines / other.variances),
            variances=variances,
            biases=np.maximum(self.biases, other.biases),
        )

    @property
    def places(self) -> Floats:
        """Of the tone and its images."""
        return aliases(self.frequency + np.linspace(0, 1, self.lines.shape[1], endpoint=False))

    @property
    def has_second_tone(self) -> bool:
        """Whether a line that is no harmonic is within 20 dB of it."""
        harmonics = aliases(self.frequency * np.array(_FITTED_ORDERS))
        is_apart = np.abs(self.others[0][:, None] - harmonics).min(axis=1) * self.samples >= 1
        return bool((self.others[1][is_apart] > (self.amplitude / 10) ** 2).any())

    def power_at(self, frequencies: Floats) -> Floats:
        """Of the other lines. Where the tone or an image hides them, it is not a number."""
        hidden = (np.abs(frequencies[:, None] - self.places) * self.samples < 1).any(axis=1)
        near = np.abs(frequencies[:, None] - self.others[0]) * self.samples < 1
        return np.where(hidden, np.nan, near @ self.others[1])


def read_tone(pieces: Iterable[NDArray[Any]], datapath: Datapath, frequency: float) -> ToneReading | None:
    """The pieces each start on the same channel. None if the tone does not last through them all."""
    whole, channels = None, datapath.channels
    for piece in pieces:
        found = _read(piece[: len(piece) // channels * channels].astype(np.float64), datapath, frequency)
        if not found or (whole and not 0.5 < found.amplitude / whole.amplitude < 2):
            return None
        whole = whole + found if whole else found
    return whole


def survey_of_tone(datapath: Datapath, tone: ToneReading, witnesses: Sequence[ToneReading] = ()) -> Survey:
    """`witnesses` are the tones that were captured on the same bench."""
    channels, variances = datapath.channels, tone.variances + tone.biases
    seen = np.array([each.power_at(tone.places) for each in witnesses[:: len(witnesses) // _WITNESSES + 1]])
    shares = np.abs(np.fft.ifft(datapath.delays_at(tone.frequency)[0])) ** 2
    for line, powers in enumerate(seen.T):
        if len(powers := powers[~np.isnan(powers)]):
            variances[_IMAGES] += np.median(powers) / tone.amplitude**2 * np.roll(shares, line)
    # Harmonics that no capture resolves are the same in all, so their prior counts once in all.
    variances[_CHANGES] += tone.biases[_CHANGES] * max(len(witnesses) - 1, 0)
    variances[_IMAGES:] += datapath.accuracy**2
    (slope,) = datapath.sensitivities_at(np.array([tone.frequency]))
    changes = zip(tone.lines[_CHANGES], variances[_CHANGES], strict=True)
    half = np.s_[_OFFSETS, 1 : channels // 2 + 1]
    modes, weights = tone.lines[half], 1 / variances[half]
    chi_square = float(images_per_mode(channels) @ (weights * np.abs(modes) ** 2))
    information, spectrum = weights[:, None].astype(complex), np.zeros(SPECTRUM_POINTS)
    spectrum[int(2 * tone.frequency * SPECTRUM_POINTS)] = tone.amplitude**2 / 2
    return Survey(
        datapath,
        evidence_of_images(slope, tone.lines[_IMAGES], variances[_IMAGES]),
        Evidence(channels, information[..., None], information * modes[:, None], chi_square, channels - 1),
        mean=float(tone.lines[_OFFSETS, 0].real),
        learnt=1,
        holds=Counter(),
        noise=tone.noise,
        spectrum=spectrum,
        sweep=Sweep(tone.amplitude, tuple(evidence_of_images(slope[:FIRST_TAP], *each) for each in changes)),
        bias=float(np.sqrt((variances - tone.variances)[_IMAGES, 1:].max())),
    )


class _Fit:
    """Dc, the tone and further lines, each with a phasor of its own in every channel."""

    def __init__(self, codes: Floats, channels: int, frequency: float) -> None:
        self.codes, self.channels, self.frequency = codes, channels, frequency
        self.frequencies, self.orders = [0.0, frequency], {0: 0, 1: 1}
        """`orders` gives each fitted harmonic's place among the frequencies."""

    def bins_from(self, frequency: float, others: Sequence[float] | Floats) -> float:
        """To the nearest of them or of their images."""
        folded = aliases(self.channels * np.append(others, frequency))
        return float(np.abs(folded[:-1] - folded[-1]).min()) * len(self.codes) / self.channels

    def add(self, frequency: float, order: int | None = None) -> None:
        has_room = len(self.frequencies) * _SAMPLES_PER_LINE * self.channels < len(self.codes)
        # At half of a channel's own rate, a line meets its mirror image.
        if has_room and self.bins_from(frequency, [*self.frequencies, 0.5 / self.channels]) >= 1:
            if order:
                self.orders[order] = len(self.frequencies)
            self.frequencies.append(frequency)

    def solve(self) -> tuple[Phasors, Floats, Floats]:
        """The phasors by line and channel, how far the others raise each line's noise, and the residual."""
        by_channel, frequencies = self.codes.reshape(-1, self.channels).T.copy(), np.array(self.frequencies)
        lines = Sinusoids(frequencies * self.channels % 1, by_channel.shape[1])
        phasors = lines.fit(by_channel)
        residual = (by_channel - lines.waveform(phasors)).T.ravel()
        factors = (
            np.maximum(*map(np.diag, lines.inverse_grams())) * lines.samples / np.where(frequencies, 2, 1)
        )
        turns = lines.frequencies * (lines.samples - 1) / 2 + np.outer(np.arange(self.channels), frequencies)
        return (phasors * np.exp(-2j * np.pi * (turns % 1))).T, factors, residual

    def add_strays(self) -> None:
        """The strongest first, since its skirts hide the others."""
        every_harmonic = self.frequency * np.array(_FITTED_ORDERS)
        # In a short record they may take a quarter of the room, and leave the rest to the harmonics.
        for count in (1, min(len(self.codes) // (4 * _SAMPLES_PER_LINE * self.channels), _MOST_LINES)):
            residual = self.solve()[2]
            for peak in _lines_in(residual, count)[0]:
                if count == 1:
                    # The fit of an image nearby has taken some of the line, and so has moved its peak.
                    places = self.frequency + np.arange(self.channels) / self.channels
                    beside = places[np.abs(aliases(places) - peak).argmin()]
                    peak = float(refine(residual, [peak, beside], [1, 0])[0])
                if self.bins_from(peak, every_harmonic) > _NEAREST:
                    self.add(peak)


def _lines_in(residual: Floats, most: int) -> Floats:
    """The frequencies and squared amplitudes of those that stand clear of the noise."""
    frequencies = np.array([0, *peaks(residual, most)])
    powers = Sinusoids(frequencies, len(residual)).powers_alone(residual)
    return np.array([frequencies, 2 * powers])[:, powers > noise_threshold(residual, most)]


def _read(codes: Floats, datapath: Datapath, near: float) -> ToneReading | None:
    channels = datapath.channels
    alone, samples = fit_channels(codes, channels, near), len(codes)
    if not alone.phasors.all():
        return None
    fit = _Fit(codes, channels, frequency := alone.frequency)
    for order in _FITTED_ORDERS:
        fit.add(order * frequency, order)
        if order == _FIRST_ORDERS[-1]:
            fit.add_strays()
    phasors, factors, residual = fit.solve()
    tone, (delays,) = phasors[1], datapath.delays_at(frequency)
    common = (tone / delays).mean()
    amplitude, images = float(abs(common)), np.fft.fft(tone / delays / common - 1, norm="forward")

    # Scaled so that a bin's power is the variance of a line's phasor.
    residual *= 2 / samples / np.sqrt(1 - (2 * len(phasors) - 1) * channels / samples)
    spectrum = np.fft.fft(residual)
    power = np.abs(spectrum) ** 2
    floor = max(censored_mean_floor(power, 0.75, (_OUTSTANDING, _OUTSTANDING)), 4 * ROUNDING_NOISE / samples)
    bins = np.arange(channels)[:, None] * (samples // channels) + _BESIDE

    def noise_near(order: int, powers: Floats | None = None) -> Floats:
        powers = power[(bins + round(order * frequency * samples)) % samples] if powers is None else powers
        local = powers.mean(axis=1)
        return np.asarray(np.where(local > _RAISED * floor, local, floor) * factors[fit.orders[order]])

    # Each channel's harmonics, as if its own tone were cos θ.
    own = {n: phasors[place] * (np.abs(tone) / tone) ** n / np.abs(tone) for n, place in fit.orders.items()}
    shared = harmonics.shared_variances({n: float(abs(own[n].mean())) for n in own if n > 1})
    hidden = ~np.isin(harmonics.ORDERS, list(own))
    unequal = harmonics.own_variances(harmonics.ORDERS.astype(float), amplitude) / channels
    noise = float(np.sqrt(floor * samples / 4))
    rounding = harmonics.rounding_variance(frequency, channels, samples, noise) / amplitude**2

    def bias_on(order: int) -> Floats:
        landings = harmonics.landing_on(order, frequency, channels, samples) * hidden[:, None]
        # Large skews give a harmonic images as strong as itself, so it may be on any line.
        landed = (shared @ landings).sum() * np.ones(channels) if datapath.skews else shared @ landings
        return np.asarray(landed + unequal @ landings.sum(axis=1) + rounding)

    # The tone's own sidebands have images just as it has, and do no harm.
    carrier = np.exp(2j * np.pi * frequency * np.arange(samples)).reshape(-1, channels) * delays
    skirts = np.fft.fft(residual * carrier.ravel().conj())[bins % samples]
    skirts = np.abs(skirts - images[:, None] * skirts[0]) ** 2
    next_bins = skirts[:, np.abs(_BESIDE) == 1].mean(axis=1)
    strays = next_bins * (next_bins > _OUTSTANDING * floor) / (_NEAREST * amplitude) ** 2

    changes, spreads = np.zeros((2, len(_ODD_ORDERS), channels), complex)
    for row, order in enumerate(_ODD_ORDERS.tolist()):
        if order in own:
            # A curve's harmonic is in phase. One in quadrature is a slope's, and n times as large.
            changes[row] = np.fft.fft(own[order].real + 1j * own[order].imag / order, norm="forward")
            # A hidden harmonic would hardly cancel this one, so it is no more than twice what is there.
            folded = np.minimum(bias_on(order), 4 * np.abs(np.fft.fft(own[order], norm="forward")) ** 2)
            spreads[row] = noise_near(order) / amplitude**2 + folded
            # Unequal bandwidths treat a generator's harmonic otherwise than the tone.
            spreads[row] += np.abs(own[order].mean()) ** 2 * np.mean(np.abs(images) ** 2)
    weights = harmonic_weights(_ODD_ORDERS.astype(float))
    unseen = weights**2 @ (unequal * hidden)[_ODD_ORDERS - harmonics.ORDERS[0]]
    # Parting the phases mixes line k with line −k.
    spreads = weights**2 @ (spreads + spreads[:, -np.arange(channels)]).real / 2
    return ToneReading(
        frequency,
        amplitude,
        samples,
        lines=np.vstack([np.fft.fft(phasors[0].real, norm="forward"), images, weights @ changes]),
        variances=np.vstack([noise_near(0) / 4, noise_near(1, skirts) / amplitude**2, spreads + 1e-30]),
        biases=np.vstack(
            [bias_on(0) * amplitude**2 / 4, bias_on(1) + strays, np.outer(unseen, np.ones(channels))]
        ),
        noise=noise,
        others=_lines_in(alone.residual, _MOST_LINES),
    )
