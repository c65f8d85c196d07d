"""How the channels' mismatch changes with the signal's level.

A channel whose transfer curve has its own error e(x) gives a tone of amplitude B the further gain

    N(B) = 2 · mean(e(B cos θ) · cos θ) / B

which is the curve's describing function. An error in proportion to the slope gives a further skew likewise.
A capture shows e over the codes that it sweeps, and so N at every lower level. For each of `RATIOS`, the
change from the capture's own level is a gain and a skew with a Gaussian prior, which stands where captures
show little. A tone gives e by its harmonics (sine_fit.py). For any other signal, e is a linear spline, fitted
to the empty bins as the snapshot fit does the weights.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tiadc_lab.dsp.sinusoids import Floats, Phasors
from tiadc_lab.dsp.spectrum import busiest_stretch
from tiadc_lab.estimator.batch.harmonics import CAPACITOR_ERROR, OWN_HARMONIC, undithered
from tiadc_lab.estimator.batch.regression import allowing_for_scatter, posterior, variances_along
from tiadc_lab.estimator.datapath import FIRST_TAP, SKEW, Datapath
from tiadc_lab.estimator.evidence import Evidence, State, from_modes, images_per_mode, inner, inverse, times
from tiadc_lab.estimator.snapshot import shortest_snapshot, usable_length, without_means
from tiadc_lab.estimator.spectrogram import Spectrogram, bins_per_observation, sparsest, transform

RATIOS = 2.0 ** -np.array([0, 0.5, 1, 1.5, 2, 3])
"""Amplitudes, as shares of a capture's own."""
PROMISED = 0.5
"""A promise holds down to this share of the strongest capture's amplitude, unless it names another."""
CUBIC = np.array([3, 1 / np.pi]) * OWN_HARMONIC
"""The gain and skew by which a channel's own third harmonic parts a weak tone from one at full scale."""
_ALIKE = (2 - PROMISED**2) ** -0.5
"""From this share of an amplitude up to all of it, a cubic changes no more than down to `PROMISED`."""
_KNOTS = 0.5 + 0.48 * np.linspace(-1, 1, 17) * np.abs(np.linspace(-1, 1, 17))
"""Quantiles of the signal. They crowd in the middle, which is all that a weak tone sweeps."""
_OUTLYING, _REWEIGHTINGS = 9.0, 4
"""A capture is an outlier at three times the usual residual, which is this many times its χ²."""
_EXCERPT = 1 << 13
_LARGEST_TERM = 0.3
"""Of the signal. It only keeps the spline's fit finite where the signal does not tell its terms apart."""
_CYCLE = np.cos(np.pi * (np.arange(256) + 0.5) / 256)

Changes = tuple[Evidence, ...]
"""For each of `RATIOS`, on the gain and the skew."""


class Sweep(NamedTuple):
    """What one capture shows."""

    amplitude: float
    """In codes, of a tone as strong as the signal."""
    changes: Changes


def no_changes(channels: int) -> Changes:
    return (Evidence.none(channels, FIRST_TAP),) * len(RATIOS)


def harmonic_weights(orders: Floats) -> Floats:
    """By ratio and order: the change of gain for a harmonic as large as the tone, in phase with its peaks."""
    curves = np.cos(orders[:, None] * np.arccos(RATIOS[:, None, None] * _CYCLE))
    return np.asarray(2 * (curves * _CYCLE).mean(axis=-1) / RATIOS[:, None])


def sweep_of(datapath: Datapath, snapshot: Floats, modes: Phasors) -> Sweep:
    """Of any signal. The changes are from the response that these `modes` correct."""
    channels, centred = datapath.channels, without_means(datapath, snapshot)[1]
    amplitude = float(min(np.sqrt(2) * centred.std(), np.abs(centred).max()))
    length = usable_length(min(max(_EXCERPT, 4 * shortest_snapshot(channels)), len(snapshot)), channels)
    start = busiest_stretch(centred, length).start // channels * channels
    signal = datapath.correct(centred[start : start + length], from_modes(modes, channels))
    knots = np.quantile(signal, _KNOTS)
    slope = -datapath.sensitivities(signal)[SKEW]

    def terms(values: Floats, slopes: Floats) -> Floats:
        bends = [np.abs(values - knot) for knot in knots]
        return np.array([values, *bends, *(slopes * (values / amplitude) ** power for power in range(3))])

    curve = _fit_terms(datapath, signal, terms(signal, slope))
    changes = []
    for size in RATIOS * amplitude:
        # A gain is the opposite of the weight that corrects it. The slope is in quadrature with the tone.
        gains = -2 * terms(size * _CYCLE, 0 * _CYCLE) @ _CYCLE / (size * len(_CYCLE))
        skews = np.append(np.zeros(1 + len(knots)), [1, 0, (size / amplitude) ** 2 / 4])
        rows = np.array([gains, skews])
        found, information = curve.mean @ rows.T, inverse(rows @ curve.covariance @ rows.T)
        vector = times(information, found)
        chi_square = float(images_per_mode(channels) @ inner(found, vector))
        changes.append(Evidence(channels, information, vector, chi_square, 2 * (channels - 1)))
    return Sweep(amplitude, tuple(changes))


def _fit_terms(datapath: Datapath, signal: Floats, terms: Floats) -> State:
    """How much of each term the signal holds in each mode, with most weight on the bins that are empty."""
    view = sparsest(Spectrogram(datapath, signal, len(signal)), signal)
    half = transform(terms, view.length, datapath.bits)
    spectra = np.concatenate([half, half[..., -2:0:-1].conj()], axis=-1).reshape(len(terms), -1)
    shared = bins_per_observation(len(signal), view.length, datapath.bits)
    precision = ~view.bins.guarded / (shared * np.maximum(view.power, view.floor))
    evidence = Evidence.none(datapath.channels, len(terms))
    for mode in range(datapath.channels // 2):
        shift = -(mode + 1) * view.spacing
        weighted = spectra.conj() * np.roll(precision, shift, axis=1).ravel()
        evidence.information[mode] = weighted @ spectra.T
        evidence.information_vector[mode] = weighted @ np.roll(view.spectrum, shift, axis=1).ravel()
    return posterior(_LARGEST_TERM * np.eye(len(terms)), evidence)


class Level:
    """What the captures show together. The strongest of them set the level that a response is for."""

    def __init__(self, datapath: Datapath, sweeps: Sequence[Sweep], noise: float = np.inf) -> None:
        """`noise` is the converter's own, in codes rms."""
        self._datapath = datapath
        self.amplitude = max(sweep.amplitude for sweep in sweeps)
        strong = [sweep.changes for sweep in sweeps if sweep.amplitude >= _ALIKE * self.amplitude]
        self._changes = []
        for ratio, parts in zip(RATIOS, zip(*strong, strict=True), strict=True):
            root = np.diag(_prior(ratio * self.amplitude)) / np.sqrt(datapath.channels)
            evidence, scatter = allowing_for_scatter(root, _pooled(root, parts))
            # The rounding's sawtooth has a gain of 2·J₁(2πB) / πB, which turns too fast to be measured.
            ripple = 2 * undithered(noise) / np.pi**2 / max(ratio * self.amplitude, 1) ** 1.5
            self._changes.append(
                (posterior(root, evidence), np.hypot(scatter, ripple / datapath.channels**0.5))
            )

    def changes(self, frequencies: ArrayLike, lowest: float) -> list[tuple[Phasors, Floats]]:
        """At each ratio down to `lowest`: what adds to the responses, and its variance by mode."""
        basis = self._datapath.sensitivities_at(np.atleast_1d(np.asarray(frequencies, float)))[:, :FIRST_TAP]
        found = []
        for state, scatter in self._changes[: np.count_nonzero(lowest <= RATIOS)]:
            change = -basis @ from_modes(state.mean, self._datapath.channels)
            found.append((change, variances_along(basis, state) + scatter**2))
        return found

    def bias_at(self, amplitude: float) -> Floats:
        """One channel's gain and skew at this amplitude, less those at the strongest, rms."""
        if amplitude >= _ALIKE * self.amplitude:
            return np.zeros(FIRST_TAP)
        if not len(lower := np.flatnonzero(RATIOS * self.amplitude <= amplitude)):
            return _prior(amplitude)
        state, scatter = self._changes[lower[0]]
        return np.asarray(np.hypot(self._rms(state), [scatter * np.sqrt(self._datapath.channels - 1), 0]))

    @property
    def own_bias(self) -> Floats:
        """The gain and skew that one channel's curve adds at the strongest level, rms.

        A step's gain falls as 1/B, so each change implies this. Several steps may cancel at any one level.
        """
        pairs = zip(RATIOS, self._changes, strict=True)
        implied = [self._rms(state) * ratio / (1 - ratio) for ratio, (state, _) in pairs if ratio < PROMISED]
        return np.asarray(np.max([self.bias_at(PROMISED * self.amplitude), *implied], axis=0))

    def _rms(self, state: State) -> Floats:
        squares = np.abs(state.mean) ** 2 + state.covariance.diagonal(axis1=1, axis2=2).real
        return np.asarray(np.sqrt(images_per_mode(self._datapath.channels) @ squares))


def _pooled(root: Floats, parts: Sequence[Evidence]) -> Evidence:
    """Their sum. A stray line on a harmonic spoils one capture, so one far from the rest counts for less."""
    whole = reduce(add, parts)
    for _ in range(_REWEIGHTINGS if len(parts) > 2 else 0):
        mean = posterior(root, whole).mean
        residuals = np.array([part.chi_square(mean) for part in parts])
        usual = max(np.median(residuals), 2 * whole.channels)
        factors = np.maximum(residuals / (_OUTLYING * usual), 1)
        whole = reduce(add, map(Evidence.with_noise_times, parts, factors))
    return whole


def _prior(amplitude: float) -> Floats:
    """The gain and skew by which a channel may differ at this amplitude from a much higher one, rms."""
    return np.asarray(np.hypot(CUBIC, [CAPACITOR_ERROR / max(amplitude, CAPACITOR_ERROR), 0]))
