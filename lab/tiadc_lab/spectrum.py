"""Coarse views of any signal's spectrum."""

import numpy as np

from tiadc_lab.sinusoids import Floats, Phasors

_BANDS = 256
_USUAL_BINS = 128


def smooth_power(spectrum: Phasors) -> Floats:
    """The power about each bin of a one-sided spectrum."""
    width = max(len(spectrum) // _BANDS, min(_USUAL_BINS, len(spectrum) // 16), 2)
    starts = np.arange(0, max(len(spectrum) - width, 0) + 1, width // 2)
    power = np.abs(spectrum) ** 2
    bands = np.array([power[start : start + width].mean() for start in starts])
    levels = np.log(bands + 1e-16 * bands.max() + 1e-300)
    return np.asarray(np.exp(np.interp(np.arange(len(spectrum)), starts + width / 2, levels)))


def band_powers(record: Floats, length: int) -> Floats:
    """The mean square in each of `length // 2 + 1` bands, averaged over the record."""
    return np.asarray((np.abs(short_spectra(record, length)) ** 2).mean(axis=0))


def short_spectra(record: Floats, length: int) -> Phasors:
    """[piece, band], scaled so that a piece's powers add up to about its mean square."""
    window = np.hanning(length + 2)[1:-1]
    pieces = record[: len(record) // length * length].reshape(-1, length) - record.mean()
    return np.asarray(np.fft.rfft(pieces * window) * np.sqrt(2 / (length * (window @ window))))


def busiest_stretch(record: Floats, most: int) -> Floats:
    """At most that many samples, where the signal is strongest, and of a length that transforms quickly."""
    from scipy.fft import prev_fast_len

    length = prev_fast_len(min(len(record), most), real=True)
    starts = np.linspace(0, len(record) - length, 2 * (len(record) // length) - 1).astype(int)
    return max((record[start : start + length] for start in starts), key=np.var)
