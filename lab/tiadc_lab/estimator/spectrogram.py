"""A snapshot's power by time and frequency, from half-overlapped frames under a Kaiser window."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tiadc_lab.dsp.noise import censored_mean_floor
from tiadc_lab.dsp.sinusoids import Floats, Phasors
from tiadc_lab.dsp.spectrum import stft
from tiadc_lab.estimator.datapath import Datapath
from tiadc_lab.estimator.interpolator import input_responses

Mask = NDArray[np.bool_]

MIN_ROUNDS = 32
"""The fewest samples of each channel in a frame."""
MIN_FRAME = 128
FRAME_RATIO = 4
BAND_MARGIN_BINS = 2
GUARD_BINS = 5
"""Offsets own this many bins on each side of a multiple of fs/M."""
SMOOTHING_BINS = 7
FLOOR_SHARE, FLOOR_REACHES = 0.03, (6.0, 4.0)
ROUNDING_NOISE = 1 / 12
SOURCE_OVER_FLOOR = 100.0
SHORTER_MARGIN = 0.1
"""Shorter frames are taken if they lower the mean logarithm of the power by this much."""
LARGEST_IMAGE = 0.3
IMAGE_PER_RANGE = 0.55
"""A mode's size, as a share of the range, when the channels spread over all of it."""
LEAST_NOISE_GAIN = 1e-6
"""In power. An interpolator may have a null outside the band."""


def window_shape(bits: int) -> float:
    """Kaiser's β that keeps a full-scale tone's side lobes near the noise."""
    return float(min(max(bits + 1, 9), 15))


@lru_cache(maxsize=32)
def window(length: int, bits: int) -> Floats:
    return np.kaiser(length + 1, window_shape(bits))[:-1]


def frame_lengths(samples: int, channels: int) -> list[int]:
    """The whole snapshot, and each shorter frame in which a moving signal may be sparser."""
    lengths = [samples]
    while lengths[-1] // FRAME_RATIO >= max(MIN_FRAME, MIN_ROUNDS * channels):
        lengths.append(lengths[-1] // FRAME_RATIO)
    return lengths


@lru_cache(maxsize=32)
def bins_per_observation(samples: int, length: int, bits: int) -> float:
    """Windows and overlap make neighbouring bins share their noise. This many bins count as one."""
    squared, coverage = window(length, bits) ** 2, np.zeros(samples)
    for start in range(0, samples - length + 1, length // 2):
        coverage[start : start + length] += squared
    return float(length * (coverage @ coverage) / (coverage.sum() * squared.sum()))


def transform(signals: Floats, length: int, bits: int) -> Phasors:
    """The spectra of half-overlapped frames from dc to fs/2, scaled so that white noise keeps its power."""
    taper = window(length, bits)
    return stft(signals, taper / np.sqrt(taper @ taper), length // 2)


@dataclass(frozen=True)
class _Bins:
    in_band: Mask
    guarded: Mask
    largest_image: Floats
    """In power, relative to a source in that bin."""
    noise_gains: Floats
    """An interpolator's, in amplitude."""


def _noise_gains(kernels: Floats, length: int) -> Floats:
    powers = (np.abs(input_responses(kernels, length)) ** 2).mean(axis=1)
    return np.asarray(np.sqrt(np.maximum(powers, LEAST_NOISE_GAIN)))


@lru_cache(maxsize=32)
def _bins(datapath: Datapath, length: int) -> _Bins:
    frequencies, spacing = np.abs(fft.fftfreq(length)), length // datapath.channels
    (low, high), margin = datapath.band, BAND_MARGIN_BINS / length
    radians = 2 * np.pi * np.abs(datapath.true_frequency(frequencies))
    largest = IMAGE_PER_RANGE * np.hypot(datapath.max_gain, datapath.max_skew * radians)
    noise_gains = _noise_gains(datapath.kernels, length) if datapath.interpolates else np.ones(length)
    return _Bins(
        (frequencies >= low - margin) & (frequencies <= high + margin),
        (np.arange(length) + GUARD_BINS) % spacing <= 2 * GUARD_BINS,
        np.minimum(largest * noise_gains, LARGEST_IMAGE) ** 2,  # Images are magnified as the noise is.
        noise_gains,
    )


class Spectrogram:
    """Arrays are by frame, and then by bin around the whole circle from dc to fs.

    Behind an interpolator, each bin is divided by its noise gain. The noise is then the converter's own.
    """

    def __init__(
        self, datapath: Datapath, signal: Floats, length: int, kernels: Floats | None = None
    ) -> None:
        """`kernels` are the interpolator's, if not the datapath's own."""
        self.datapath, self.length = datapath, length
        self.spacing = length // datapath.channels
        self.bins = _bins(datapath, length)
        half = transform(signal, length, datapath.bits)
        if datapath.interpolates:
            gains = self.bins.noise_gains if kernels is None else _noise_gains(kernels, length)
            half /= gains[: half.shape[1]]
        self.spectrum = np.concatenate([half, half[:, -2:0:-1].conj()], axis=1)
        self.bin_power = self.spectrum.real**2 + self.spectrum.imag**2
        reach = SMOOTHING_BINS // 2
        wrapped = np.concatenate([self.bin_power[:, -reach:], self.bin_power, self.bin_power[:, :reach]], 1)
        total = sum(wrapped[:, start : start + length] for start in range(SMOOTHING_BINS))
        self.power: Floats = np.asarray(total / SMOOTHING_BINS)

    @cached_property
    def floor(self) -> float:
        """The converter's own noise, in codes², which is never less than that of rounding.

        It is taken as white, and as all that FLOOR_SHARE of the bins hold. The estimate starts from that
        order statistic, as in Rohling's CFAR detector (IEEE Trans. Aerosp. Electron. Syst. 19(4), 1983).
        Censored means, level ← mean(power ≤ reach · level), then take off most of its downward bias.
        """
        powers = self.power[:, : self.length // 2][:, ~self.bins.guarded[: self.length // 2]].ravel()
        return max(censored_mean_floor(powers, FLOOR_SHARE, FLOOR_REACHES), ROUNDING_NOISE)

    def strongest_alias(self, powers: Floats) -> Floats:
        """For each bin, the most of `powers` in any bin that is a multiple of fs/M from it, or in itself."""
        strongest = powers.reshape(len(powers), self.datapath.channels, -1).max(axis=1)
        return np.tile(strongest, self.datapath.channels)

    @cached_property
    def too_loud_for_images(self) -> Mask:
        return np.asarray(self.power > self.strongest_alias(self.power * self.bins.largest_image))

    def mean_log_power(self) -> float:
        """Lower where more of the plane of time and frequency is empty."""
        return float(np.log(np.maximum(self.power[:, : self.length // 2], ROUNDING_NOISE)).mean())


def sparsest(whole: Spectrogram, signal: Floats) -> Spectrogram:
    """Long frames part steady tones from their images, and short ones do that for chirps, hops and bursts."""
    best = whole
    for length in frame_lengths(whole.length, whole.datapath.channels)[1:]:
        shorter = Spectrogram(whole.datapath, signal, length)
        if shorter.mean_log_power() > best.mean_log_power() - SHORTER_MARGIN:
            break
        best = shorter
    return best
