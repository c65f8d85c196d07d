"""The background loop: the estimator as it runs in the field, on one snapshot after another.

Each snapshot is fitted (`snapshot`), and its offsets are read (`offsets`). The bias of its level is taken out
(`levels`). Then one tracker (`tracking`) follows the weights, and another the offsets. Drift is counted by
snapshots, not seconds. The loop reads raw codes, so nothing that it applies can feed back into it. With the
best estimate's covariance P, its distance ΔW from what is applied, the variance B of a level's bias, and a
signal's sensitivity S, it reports the images' relative power as

    Σ images_per_mode · (ΔWᴴ S ΔW + 2² tr(S (P + B)) + what harmonics may fake + what unequal poles may leave)

and adds what the core's own filters leave. An interpolator magnifies the sum as it does the noise.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from tiadc_lab.dsp.sinusoids import Floats, Phasors
from tiadc_lab.estimator.background.levels import (
    OF_GAIN,
    OF_OFFSET,
    OF_SKEW,
    Extent,
    LevelBias,
    skew_per_code,
)
from tiadc_lab.estimator.background.tracking import ProcessModel, Tracker
from tiadc_lab.estimator.datapath import FIRST_TAP, GAIN, SKEW, Datapath
from tiadc_lab.estimator.evidence import State, from_modes, images_per_mode, to_modes
from tiadc_lab.estimator.offsets import OffsetReader
from tiadc_lab.estimator.snapshot import examine, snapshots_in, usable_length
from tiadc_lab.estimator.spectrogram import Spectrogram
from tiadc_lab.reasons import Hold
from tiadc_model.design.calibration import Calibration
from tiadc_model.design.derivative.interpolation import noise_gain

DRIFT = 4e-5
"""Of a channel's gain and skew in one snapshot, rms."""
TAP_DRIFT = 2e-7
USUAL_GAIN, USUAL_SKEW = 0.3, 0.6
"""Of their spreads. Most converters lie well inside the ranges, and a faint signal is read in that light."""
TAP_JUMP = 0.1
"""Of the taps' spread. What changes suddenly is mostly gain and skew."""
OFFSET_DRIFT, OFFSET_SPREAD = 1e-3, 0.5
"""In codes, and as a share of the largest offset."""
SLACK, OFFSET_SLACK = 0.5, 0.05
REPORTED_DEVIATIONS, ACCURACY_MARGIN = 2.0, 2.0
LEVEL_PER_RMS = 1.25
"""Of noise. A signal with a higher level than that has gaps."""
LONE_LINE, LARGEST_SPUR = 30.0, 0.01
"""A tone is this far above a poor generator's harmonics, and no clock's spur is this share of full scale."""
BAND_POINTS = 32
WIDE_SPREAD = 0.13
"""The rms width of a signal that fills the band, in cycles per sample."""


def snapshot_length(channels: int) -> int:
    """More channels put their images closer together, and so need finer bins."""
    return usable_length(4096 if channels == 2 else 12_000 if channels <= 16 else 24_000, channels)


def pole_images(datapath: Datapath) -> tuple[float, float]:
    """The images that the core must leave if a skew of 1 is really due to unequal poles.

    No pole lies below the top of the band, so that is the worst place for them. The first result is for a
    signal that fills the band. The second is for the worst tone, after another has set the weights.
    """
    frequencies = np.linspace(*datapath.band, BAND_POINTS)
    true, rows = datapath.true_frequency(frequencies), datapath.sensitivities_at(frequencies)
    change = 1j * true / (np.abs(true).max() + 1j * true)
    basis, target = np.vstack([rows.real, rows.imag]), np.concatenate([change.real, change.imag])
    skew = np.linalg.lstsq(basis[:, :FIRST_TAP], target)[0][SKEW]
    left = np.abs((change - rows @ np.linalg.lstsq(basis, target, rcond=datapath.accuracy)[0]) / skew)
    return math.sqrt(np.mean(left**2)), 2 * float(left.max())


def weight_model(datapath: Datapath, knows_taps: bool) -> ProcessModel:
    is_tap = np.arange(datapath.rows) >= FIRST_TAP
    jump = datapath.spreads * np.where(is_tap, TAP_JUMP, 1)
    start = (jump if knows_taps else datapath.spreads).copy()
    start[[GAIN, SKEW]] *= USUAL_GAIN, USUAL_SKEW
    # An interpolator's own images ripple across the band, and a narrow signal would take that for drift.
    least = (ACCURACY_MARGIN * datapath.accuracy) ** 2 * datapath.interpolates
    return ProcessModel(start, np.where(is_tap, TAP_DRIFT, DRIFT), jump, SLACK, least)


def offset_model(datapath: Datapath) -> ProcessModel:
    spread = np.array([OFFSET_SPREAD * datapath.max_offset])
    return ProcessModel(spread, np.array([OFFSET_DRIFT]), spread, OFFSET_SLACK)


class BackgroundLoop:
    def __init__(self, datapath: Datapath, start: Calibration | None = None) -> None:
        """`start` is by place in the aligned stream, and without the skews that the datapath knows."""
        self.datapath = datapath
        channels = datapath.channels
        weights, offsets = np.zeros((datapath.rows, channels)), np.zeros(channels)
        if start is not None:
            weights, offsets = datapath.weights_for(start)
        model = weight_model(datapath, knows_taps=bool(weights[FIRST_TAP:].any()))
        # An interpolator magnifies every error, so it must average for longer to leave the same images.
        self._image_gain = noise_gain(datapath.kernels) if datapath.interpolates else 1.0
        model = replace(model, drift=model.drift / math.sqrt(max(self._image_gain, 1)))
        self._weights = Tracker(channels, to_modes(weights), model)
        self._offsets = Tracker(channels, to_modes(offsets[None]), offset_model(datapath))
        self._reader = OffsetReader(channels, datapath.max_offset)
        full_scale, calibrated = 2.0 ** (datapath.bits - 1), start is not None
        self._calibrated = calibrated
        self._weight_bias = LevelBias(self._weights, [OF_GAIN, OF_SKEW], full_scale, calibrated)
        self._offset_bias = LevelBias(self._offsets, [OF_OFFSET], full_scale, calibrated)

        self._on_tones = datapath.sensitivities_at(np.linspace(*datapath.band, BAND_POINTS))
        self._sensitivity: Floats = (self._on_tones.conj().T @ self._on_tones).real / BAND_POINTS
        self._width, self._pole_images = WIDE_SPREAD, pole_images(datapath)
        self._harmonic_images: Floats = np.zeros(channels // 2)
        self.hold: Hold | None = Hold.SILENT
        """Why the last snapshot gave no measurement, if so."""

    def update(self, codes: ArrayLike, means: ArrayLike | None = None, samples: int = 0) -> Hold | None:
        """Learns from consecutive codes that start on channel 0.

        `means` are the channels' own, over all the `samples` of the converter since the last update.
        """
        channels = self.datapath.channels
        longer = None if means is None else np.asarray(means, dtype=np.float64)
        if longer is not None and (alignment := self.datapath.alignment):
            longer = (longer * alignment.signs)[alignment.sources]
        for snapshot in snapshots_in(codes, channels, snapshot_length(channels)):
            self._learn(snapshot, longer, samples)
            longer = None
        return self.hold

    def _learn(self, snapshot: Floats, means: Floats | None, samples: int) -> None:
        self._weights.predict()
        self._offsets.predict()
        guess, trusted = self._weights.best.mean + self._weight_bias.modes, self._weights.applied.mean
        reading = examine(self.datapath, snapshot, guess, trusted, in_the_field=True)
        extent = Extent(reading.level, reading.lines.mean if reading.lines else 0.0)
        self.hold = reading.hold
        if reading.hold in (Hold.LOCKED, Hold.OUT_OF_RANGE):
            self._weights.inflate_noise()
        if measurement := reading.measurement:
            self._sensitivity, self._harmonic_images = measurement.sensitivity, measurement.harmonic_images
            self._width = _rms_width(measurement.spectrogram)
            slopes = (
                measurement.power * self._sensitivity[SKEW, SKEW] * len(snapshot) / self.datapath.channels
            )
            extent = replace(extent, skew_per_code=skew_per_code(extent.level, measurement.power, slopes))
            # A pulse is coherent across its whole spectrum, so its faint skirt errs alike in many bins.
            evidence = measurement.evidence.with_noise_times(max(measurement.kurtosis, 1))
            self._weight_bias.update(evidence, self._sensitivity, extent)
        # Offsets are read behind the gains, so they wait while those are about to change.
        if reading.lines and not (reading.measurement and self.confirming):
            gains, long_mean = self.weights[GAIN], None
            if means is not None and samples > len(snapshot):
                variance = len(snapshot) / samples * reading.lines.worst_variance
                if tables := self.datapath.tables:
                    # The sums are of raw codes, and the offsets lie behind the table.
                    errors = tables.errors(self.datapath.aligned(snapshot)).reshape(-1, len(gains))
                    means = means - errors.mean(axis=0)
                    variance += tables.unshared_variance / len(gains)
                long_mean = means * (1 + gains), variance
            lines = reading.lines.with_gains(gains).with_own_harmonics(len(gains), self.datapath.max_offset)
            evidence = self._reader.evidence(lines, long_mean)
            if evidence.degrees_of_freedom and not self._shows_tone(lines.value):
                # Gaps teach nothing of gain, but much of the offsets, and at mid-scale.
                level = min(extent.level, max(LEVEL_PER_RMS * lines.rms, 1))
                self._offset_bias.update(evidence, np.ones((1, 1)), replace(extent, level=level))

    def _shows_tone(self, lines: Phasors) -> bool:
        """A channel's offset moves every line. If one alone is far from a calibration, it is a tone."""
        changes = np.abs(lines - self._offsets.applied.mean[:, 0])
        if not self._calibrated or len(changes) < 2 or 2 * (changes.argmax() + 1) == self.datapath.channels:
            return False
        second, most = np.sort(changes)[-2:]
        return bool(most > LONE_LINE * second and 2 * most > LARGEST_SPUR * 2 ** (self.datapath.bits - 1))

    @property
    def weights(self) -> Floats:
        """Those to apply, by row and channel. They may be beyond the datapath's limits."""
        return from_modes(self._weights.applied.mean, self.datapath.channels)

    @property
    def offsets(self) -> Floats:
        return np.asarray(from_modes(self._offsets.applied.mean, self.datapath.channels)[0])

    @property
    def mismatch(self) -> Calibration:
        return self.datapath.mismatch(self.weights, self.offsets)

    @property
    def confirming(self) -> bool:
        """Whether the last snapshot showed a change, which the next must confirm."""
        return self._weights.failed_gate

    @property
    def image_dbc(self) -> float:
        """The images that may remain of the signal that it last learnt from, at its level, all together."""
        per_skew = min(self._width / WIDE_SPREAD, 1) * self._pole_images[0]
        return self._dbc(self._sensitivity, self._weight_bias.modes, self._weight_bias.variances, per_skew)

    @property
    def band_image_dbc(self) -> float:
        """The same for the worst tone at −1 dBFS anywhere in the band."""
        variances = self._weight_bias.from_strong() ** 2 / self.datapath.channels
        tones = (np.outer(row.conj(), row).real for row in self._on_tones)
        return max(self._dbc(tone, 0, variances, self._pole_images[1]) for tone in tones)

    def _dbc(self, sensitivity: Floats, bias: Phasors | int, variances: Floats, per_skew: float) -> float:
        tracker, datapath = self._weights, self.datapath
        read = State(tracker.best.mean + bias, tracker.best.covariance)
        error = tracker.error_power(read, sensitivity) + variances @ sensitivity.diagonal()[:FIRST_TAP]
        by_mode = tracker.change_power(read, sensitivity) + REPORTED_DEVIATIONS**2 * error
        # A harmonic fakes a phase, which reads as more skew the slower its signal is.
        by_mode += self._harmonic_images * max(1, sensitivity[SKEW, SKEW] / self._sensitivity[SKEW, SKEW])
        by_mode += np.abs(per_skew * read.mean[:, SKEW]) ** 2
        power = self._image_gain * float(images_per_mode(datapath.channels) @ by_mode)
        return 10 * math.log10(power + (ACCURACY_MARGIN * datapath.accuracy) ** 2)


def _rms_width(whole: Spectrogram) -> float:
    half = whole.length // 2
    power, frequencies = whole.bin_power[0, :half], fft.rfftfreq(whole.length)[:half]
    centre = power @ frequencies / power.sum()
    return math.sqrt(power @ (frequencies - centre) ** 2 / power.sum())
