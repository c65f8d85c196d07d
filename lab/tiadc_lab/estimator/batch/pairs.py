"""Finds a pair of tones in a capture, and reads each one's images by sine fits.

A survey of any signal takes the empty bins to be noise. A pair's harmonics and intermodulation are lines, and
would pass for images there. A sine fit (sine_fit.py) fits such lines apart.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tiadc_lab.dsp.sinusoids import Floats, Sinusoids, aliases, mean_square, refine, residual
from tiadc_lab.dsp.spectrum import peaks
from tiadc_lab.estimator.batch.sine_fit import read_tone, survey_of_tone
from tiadc_lab.estimator.batch.survey import Survey
from tiadc_lab.estimator.datapath import Datapath
from tiadc_lab.tone.other_lines import without_other_tones

UNEXPLAINED = 0.01
"""The share of a pair's power that may be harmonics and noise."""
_WEAKER_TONE = 0.1
"""The weaker of a pair has at least this share of the stronger's amplitude."""
_HIGHEST_PRODUCT = 5


def _with_images(tones: Sequence[float], channels: int) -> Floats:
    """A row for dc, and one for each tone."""
    return np.add.outer([0, *tones], np.arange(channels) / channels)


def refined(codes: Floats, tones: Sequence[float], channels: int) -> tuple[float, ...]:
    lines = _with_images(tones, channels).ravel()
    # With two tones, each one's error moves the other's fit, so they take a second turn.
    for tone in list(range(1, len(tones) + 1)) * len(tones):
        lines = refine(codes, lines, np.arange(len(lines)) // channels == tone)
    return tuple(lines[channels::channels].tolist())


def are_apart(tones: Sequence[float], channels: int, samples: int) -> bool:
    """Whether each channel can part them from each other, from their mirror images and from dc."""
    own = np.multiply(tones, channels)
    gaps = np.concatenate([aliases(2 * own) / 2, np.abs(np.diff(aliases(own)))])
    return bool(gaps.min() * samples >= channels)


def pair_in(codes: Floats, datapath: Datapath) -> tuple[float, ...]:
    """The two tones, after aliasing, or nothing. With known skews, the record starts on place 0."""
    return tuple(_tone_among(aliases(each), codes, datapath) for each in _lines_of(codes, datapath.channels))


def as_one_tone(codes: Floats) -> Floats | None:
    """A pair without its second tone, that tone's harmonics and their intermodulation. None if it is no pair.

    It needs no count of channels, and leaves the images that will show one.
    """
    tones = _lines_of(codes, 1).ravel()
    return without_other_tones(codes, tones, _HIGHEST_PRODUCT) if len(tones) else None


def _lines_of(codes: Floats, channels: int) -> Floats:
    """A row for each of two tones, with its images, if the record holds little else."""
    found, nothing = list[float](), np.zeros((0, channels))
    left = centred = residual(codes, _with_images([], channels).ravel())
    for _ in range(2):
        found += peaks(left, 1)
        left = residual(codes, _with_images(found, channels).ravel())
    if len(found) < 2 or mean_square(left) >= 10 * UNEXPLAINED * mean_square(centred):
        return nothing
    lines = _with_images(refined(codes, found, channels), channels)
    sizes = np.linalg.norm(Sinusoids(lines.ravel(), len(codes)).fit(codes).reshape(3, -1)[1:], axis=1)
    is_weak = sizes.min() < _WEAKER_TONE * sizes.max()
    is_pair = mean_square(residual(codes, lines.ravel())) <= UNEXPLAINED * mean_square(centred)
    return lines[1:] if is_pair and not is_weak else nothing


def _tone_among(lines: Floats, codes: Floats, datapath: Datapath) -> float:
    """A large skew can make an image the stronger. The tone is the line whose phases fit the skews."""
    channels = datapath.channels
    rows = codes[: len(codes) // channels * channels].reshape(-1, channels)
    by_round = np.exp(-2j * np.pi * np.outer(lines * channels, np.arange(len(rows))))
    phasors = by_round @ rows * np.exp(-2j * np.pi * np.outer(lines, np.arange(channels)))
    return float(lines[np.abs((phasors * datapath.delays_at(lines).conj()).sum(axis=1)).argmax()])


def with_sine_fits(whole: Survey, pieces: Sequence[Floats], pair: Sequence[float]) -> Survey:
    """`whole` is the survey of these pieces as any signal. It is kept as it is if a tone does not last."""
    datapath, surveys = whole.datapath, []

    def alone(codes: Floats, tone: int) -> Floats:
        lines = _with_images(refined(codes, pair, datapath.channels), datapath.channels)
        both = Sinusoids(lines.ravel(), len(codes))
        return codes - both.waveform(both.fit(codes) * np.repeat([0, tone, 1 - tone], datapath.channels))

    for tone, frequency in enumerate(pair):
        if not (reading := read_tone((alone(codes, tone) for codes in pieces), datapath, frequency)):
            return whole
        surveys.append(survey_of_tone(datapath, reading))
    one, other = surveys
    return replace(whole, evidence=one.evidence + other.evidence, bias=max(one.bias, other.bias))
