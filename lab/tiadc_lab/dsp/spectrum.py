"""The short-time spectrum, and the views of any signal that are made from it."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tiadc_lab.dsp.noise import noise_floor
from tiadc_lab.dsp.sinusoids import Floats, Phasors, alias

_BANDS = 256
_USUAL_BINS = 128
_FRAME = 512
_FRAME_BINS = 15
_MOST_SCALLOPING = 1.18
"""A line between two bins of a Hann spectrum is at most this many times as high as they are."""


def stft(signals: Floats, window: Floats, hop: int, *, two_sided: bool = False) -> Phasors:
    """[..., frame, bin]: the short-time Fourier transform of the whole frames. The window sets its scale."""
    frames = sliding_window_view(signals, len(window), axis=-1)[..., ::hop, :] * window
    return np.asarray(np.fft.fft(frames) if two_sided else np.fft.rfft(frames))


def _smooth_power(spectrum: Phasors) -> Floats:
    """The power about each bin of a one-sided spectrum."""
    width = max(len(spectrum) // _BANDS, min(_USUAL_BINS, len(spectrum) // 16), 2)
    starts = np.arange(0, max(len(spectrum) - width, 0) + 1, width // 2)
    power = np.abs(spectrum) ** 2
    bands = np.array([power[start : start + width].mean() for start in starts])
    levels = np.log(bands + 1e-16 * bands.max() + 1e-300)
    return np.asarray(np.exp(np.interp(np.arange(len(spectrum)), starts + width / 2, levels)))


def empty_parts(signal: Floats) -> Floats:
    """The signal with its spectrum divided by its own power, which brings out the parts that it leaves empty.

    A chirp or a burst leaves far more empty at each moment than overall, so it is cut into frames.
    """
    spectrum, hop = np.fft.rfft(signal), _FRAME // 2
    power = _smooth_power(spectrum)
    if len(signal) >= 16 * _FRAME:
        window = np.hanning(_FRAME + 1)[:-1]
        padded = np.pad(signal, (hop, _FRAME - len(signal) % hop))
        spectra = stft(padded, window, hop)
        beside = np.pad(np.abs(spectra) ** 2, [(0, 0), (_FRAME_BINS // 2,) * 2], "reflect")
        powers = sliding_window_view(beside, _FRAME_BINS, axis=1).mean(axis=2) / (window @ window)
        # The record's tapered ends must not count as empty.
        middle = powers[len(powers) // 8 : -len(powers) // 8]
        least = float(noise_floor(middle, 0.1)) + 1e-300
        if np.log(middle + least).mean() < np.log(power / len(signal) + least).mean() - 1:
            frames = np.fft.irfft(spectra / (powers + least)) * window
            return (frames[1:, :hop] + frames[:-1, hop:]).ravel()[: len(signal)]
    return np.fft.irfft(spectrum / power, len(signal))


def band_powers(record: Floats, length: int) -> Floats:
    """The mean square in each of `length // 2 + 1` bands, averaged over the record (Welch's method)."""
    return np.asarray((np.abs(short_spectra(record, length)) ** 2).mean(axis=0))


def short_spectra(record: Floats, length: int) -> Phasors:
    """[frame, band], with no overlap, scaled so that a frame's powers add up to about its mean square."""
    window = np.hanning(length + 2)[1:-1]
    return stft(record - record.mean(), window * np.sqrt(2 / (length * (window @ window))), length)


def peaks(record: Floats, count: int) -> list[float]:
    """The frequencies of the highest peaks of the Hann spectrum, highest first, by an interpolated DFT."""
    spectrum = np.fft.rfft(record)
    # A real record's spectrum is mirrored at both ends, and the window is three taps on it.
    padded = np.concatenate([spectrum[1:2].conj(), spectrum, spectrum[[len(record) % 2 - 2]].conj()])
    levels = np.concatenate([[0], np.abs(2 * spectrum - padded[:-2] - padded[2:]), [0]])
    levels[[1, -2]] *= math.sqrt(0.5)
    tops = np.flatnonzero((levels[1:-1] > levels[:-2]) & (levels[1:-1] >= levels[2:]))
    if len(tops) > count > 0:
        tops = tops[levels[tops + 1] * _MOST_SCALLOPING >= np.partition(levels[tops + 1], -count)[-count]]
    below, top, above = levels[tops], levels[tops + 1], levels[tops + 2]
    shifts = np.clip(2 * (above - below) / (below + 2 * top + above), -0.5, 0.5)
    heights = top * (1 - shifts**2) / np.sinc(shifts)
    highest = np.argpartition(-heights, count)[:count] if len(tops) > count else np.arange(len(tops))
    return [
        alias(float(tops[i] + shifts[i]) / len(record)) for i in sorted(highest, key=lambda i: -heights[i])
    ]


def busiest_stretch(record: Floats, most: int) -> range:
    """At most that many samples, where the signal is strongest."""
    length = min(len(record), most)
    starts = np.linspace(0, len(record) - length, 2 * -(-len(record) // length) - 1).astype(int).tolist()
    # A steady signal is taken from its start.
    spreads = np.array([record[start : start + length].var() for start in starts])
    start = starts[int((spreads >= 0.9 * spreads.max()).argmax())]
    return range(start, start + length)
