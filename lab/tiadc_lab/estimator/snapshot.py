"""The snapshot fit: what one snapshot of raw codes says about the mismatch.

Where a strong bin f would put its image on an empty one, the corrected spectrum Z is linear in mode k's error

    Z(f + k·fs/M) = Σ ΔW[b, k] · F[b](f) + noise,    summed over the rows b

where F[b] is the spectrum of the output's derivative by row b's weight. The noise is taken as Gaussian and
independent of F, with the variance found in its bin. Zou and Xu use empty bins likewise, for skew alone
(IEEE Trans. Instrum. Meas. 61(9), 2012). Each mode is solved by iteratively reweighted least squares, with
Gauss-Newton steps and a fixed Levenberg damping Λ, and the codes are corrected anew after each step:

    J = Σ Fᴴ F / σ²,    g = −Σ Fᴴ Z / σ²,    W ← W + (J + Λ)⁻¹ g

This holds while the mismatch is linear, the signal stays in its zone, and nothing else in the empty bins is
coherent with F. `shows_lock` and `_mimicry` test the last. In the field, the power that harmonics could
have (`harmonics`) is counted as noise. Large skews couple the modes, and `coupling` then forms the equations.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tiadc_lab.dsp.chi_square import chi_square_limit
from tiadc_lab.dsp.sinusoids import Floats, Phasors, mean_square
from tiadc_lab.errors import RecordError
from tiadc_lab.estimator.coupling import Families, marginals
from tiadc_lab.estimator.datapath import GAIN, SKEW, Datapath
from tiadc_lab.estimator.evidence import (
    Evidence,
    from_modes,
    images_per_mode,
    inner,
    inverse,
    times,
    trace_of_product,
)
from tiadc_lab.estimator.harmonics import harmonic_power
from tiadc_lab.estimator.lock import lines_coincide, shows_lock
from tiadc_lab.estimator.offsets import COARSE_LENGTH, Lines, read_lines, read_uneven_lines
from tiadc_lab.estimator.spectrogram import (
    MIN_FRAME,
    MIN_ROUNDS,
    SOURCE_OVER_FLOOR,
    Mask,
    Spectrogram,
    bins_per_observation,
    sparsest,
    transform,
    window,
)
from tiadc_lab.reasons import Hold

SAMPLES_PER_CLIP = 2048
"""Noise touches the rails now and then. More than one sample in this many is an overload."""
SOURCE_OVER_TARGET = 10.0
EMPTY_OVER_NOISE = 3.0
"""A bin with more than this many times the noise holds some signal, which may be coherent with a source."""
MAX_EXCESS = 100.0
"""Such a bin's noise is counted again by the factor of its excess, up to this."""
CLEARLY_FULL, PARTLY_FULL = 0.3, 0.75
"""A change that keeps less than these shares of its χ² after that was read from bins that are full."""
MAX_ITERATIONS = 10
MIN_CHI_SQUARE_DROP = 1e-3
SETTLED_PER_DEGREE, SETTLED_MARGIN = 2.0, 6.0
"""A step is within the noise below this χ² for each degree of freedom, plus the margin."""
DAMPING = 0.1
"""Λ, as a share of the prior's information."""
RANGE_FACTOR, RANGE_DEVIATIONS = 2.0, 8.0
"""A fit is abandoned beyond this many times the range, plus this many standard deviations."""
SILENT_RMS = 4.0
MIN_DEGREES_OF_FREEDOM = 0.1
GAUSSIAN_KURTOSIS = 3.0
EDGE_PARTS = 16
"""The filters run off the snapshot within one part in this of each end."""

# A bin's σ² is taken in three ways: as the floor, to judge a step; as its power, to take the step; and as
# that times its excess, which discounts full bins, for the evidence.
IF_EMPTY, AS_FOUND, ROBUST, WEIGHTINGS = range(4)


@dataclass(frozen=True)
class Measurement:
    evidence: Evidence
    spectrogram: Spectrogram
    """Of the whole snapshot, corrected."""
    sensitivity: Floats
    """The quadratic form that turns a mode's error into the power of its image, relative to this signal."""
    power: float
    """The signal's mean square, in codes²."""
    harmonic_images: Floats
    """By mode, the relative power of one image that harmonics may have faked, if they were allowed for."""
    kurtosis: float
    """Of the signal's slope, over that of Gaussian noise. It is far above 1 for pulses and edges."""
    modes: Phasors
    """Those that `spectrogram` was corrected with."""


@dataclass(frozen=True)
class Reading:
    hold: Hold | None
    lines: Lines | None = None
    """The offsets' lines, unless the snapshot is spoilt."""
    measurement: Measurement | None = None
    level: float = 0.0
    """Σx² / Σ|x|, in codes: 0.79 of a tone's amplitude, or 1.25 of noise's rms. Gaps do not lower it."""


class _Equations(NamedTuple):
    """The normal equations, by the three ways to count a bin's noise and then by mode."""

    information: Phasors
    gradient: Phasors
    faked: Floats
    """The variance that harmonics give a gain."""
    ripple: float = 0.0
    """The χ² of an interpolator's own images. They do not average, so they multiply the noise."""
    coupled_drop: float = 0.0
    """Behind an interpolator, the χ² of the next step if its bins were empty. It stands for IF_EMPTY."""


def shortest_snapshot(channels: int) -> int:
    rounds = MIN_ROUNDS
    while rounds * channels < MIN_FRAME:
        rounds *= 2
    return rounds * channels


def usable_length(samples: int, channels: int) -> int:
    """The longest snapshot within so many samples: the channels times a power of two."""
    return channels << ((samples // channels).bit_length() - 1)


def snapshots_in(codes: ArrayLike, channels: int, longest: int) -> Iterator[Floats]:
    """Cuts consecutive codes into snapshots. A last one that would be short overlaps the one before."""
    record = np.asarray(codes)
    if record.ndim != 1 or record.dtype.kind not in "iuf":
        raise RecordError("a snapshot is one row of numbers: consecutive signed codes, from channel 0 on")
    if len(record) < shortest_snapshot(channels):
        raise RecordError(
            f"{len(record)} samples are too few; {channels} channels need {shortest_snapshot(channels)}"
        )
    length = usable_length(min(longest, len(record)), channels)
    last = (len(record) - length) // channels * channels
    for start in range(0, last + length // 2 + 1, length):
        snapshot = record[min(start, last) :][:length].astype(np.float64)
        if not np.isfinite(snapshot).all():
            raise RecordError("a snapshot's codes must be finite numbers")
        yield snapshot


def examine(
    datapath: Datapath, codes: Floats, guess: Phasors, trusted: Phasors, *, in_the_field: bool = False
) -> Reading:
    """Reads a snapshot of a usable length that starts on channel 0.

    The fit starts from the modes `guess`, and must give good cause to depart from those `trusted`.
    Nobody chose a signal `in_the_field`. So there a bin counts for little if a harmonic of a strong line may
    lie in it, a repeating signal is locked if its own harmonics lie on each other's images, and a short
    snapshot's offsets are read with more caution.
    """
    if clips(datapath, codes):
        return Reading(Hold.CLIPPED)
    channels, samples = datapath.channels, len(codes)
    aligned, dynamic = datapath.aligned(codes), None
    if tables := datapath.tables:
        aligned, dynamic = aligned - tables.errors(aligned), tables.skews(aligned)
    means, centred = without_means(datapath, aligned)
    output = datapath.correct(centred, from_modes(guess, channels), dynamic)
    whole = Spectrogram(datapath, output, samples)
    if shows_lock(whole):
        return Reading(Hold.LOCKED)
    view = sparsest(whole, output)
    # Short frames part a chirp from its images. The whole snapshot shows only lines, with images on them.
    if in_the_field and view is whole and lines_coincide(whole):
        return Reading(Hold.LOCKED)

    counts, modes = images_per_mode(channels), guess
    damping = np.diag(DAMPING * channels / datapath.spreads**2)
    for iteration in range(1, MAX_ITERATIONS + 1):
        sensitivities = datapath.sensitivities(output)
        unknown = harmonic_power(view) if in_the_field else np.zeros(view.power.shape)
        information, gradient, faked, ripple, coupled_drop = _equations(view, sensitivities, unknown, damping)
        covariance = inverse(information[AS_FOUND] + damping)
        step = times(covariance, gradient[AS_FOUND])
        degrees_of_freedom = counts @ trace_of_product(covariance, information[AS_FOUND])
        # Images pass for noise until they are gone, so a step is judged as if its bins were empty.
        drop_if_empty = coupled_drop + counts @ inner(step, times(information[IF_EMPTY], step))
        settled = drop_if_empty < SETTLED_PER_DEGREE * degrees_of_freedom + SETTLED_MARGIN
        drop = counts @ inner(step, gradient[AS_FOUND])
        if settled or drop < MIN_CHI_SQUARE_DROP or iteration == MAX_ITERATIONS:
            break
        modes = modes + step
        weights = from_modes(modes, channels)
        if _far_out_of_range(datapath, weights, counts @ covariance.diagonal(axis1=1, axis2=2).real):
            return Reading(Hold.OUT_OF_RANGE)
        output = datapath.correct(centred, weights, dynamic)
        view = Spectrogram(datapath, output, view.length)

    mimics, biased = _mimicry(information, modes - trusted, covariance, counts)
    if mimics:
        return Reading(Hold.LOCKED)
    information[:, biased], gradient[:, biased] = 0, 0
    if iteration > 1:
        whole = view if view.length == samples else Spectrogram(datapath, output, samples)
    at_lines = unknown[:, view.spacing :: view.spacing][:, : channels // 2]
    unproven = np.abs(modes - trusted)[:, GAIN] ** 2 if in_the_field and samples <= COARSE_LENGTH else None
    if datapath.interpolates:
        lines = read_uneven_lines(whole, view, output, centred, means, at_lines, unproven)
    else:
        lines = read_lines(whole, view, output, means, at_lines, unproven)
    level = _level(view, output)
    evidence = _evidence(channels, information[ROBUST], gradient[ROBUST], modes, damping)
    evidence = evidence.with_noise_times(max(ripple, 1))
    if evidence.degrees_of_freedom >= MIN_DEGREES_OF_FREEDOM:
        inside = sensitivities[:, samples // EDGE_PARTS : -samples // EDGE_PARTS]
        products = inside @ inside.T
        sensitivity = products / (products[GAIN, GAIN] + 1)
        power, slopes = mean_square(output), inside[SKEW] ** 2
        kurtosis = float(len(slopes) * (slopes @ slopes) / (GAUSSIAN_KURTOSIS * slopes.sum() ** 2 + 1))
        measurement = Measurement(evidence, whole, sensitivity, power, faked, kurtosis, modes)
        return Reading(None, lines, measurement, level)
    if lines.is_tone.any() or np.ptp(means) > 2 * datapath.max_offset:
        return Reading(Hold.LOCKED)
    return Reading(Hold.SILENT if output.std() < SILENT_RMS else Hold.CROWDED, lines, level=level)


def _level(view: Spectrogram, output: Floats) -> float:
    """Of the samples that the frames weigh."""
    weights = window(len(output), view.datapath.bits) ** 2 if len(view.power) == 1 else np.ones(len(output))
    return max(float(weights @ output**2 / (weights @ np.abs(output) + weights.mean())), 1)


def _mimicry(information: Phasors, change: Phasors, covariance: Phasors, counts: Floats) -> tuple[bool, Mask]:
    """True images leave their bins empty. This says whether the fit made a clear change for the sake of bins
    that stayed full, and in which modes it made a slight one, as a repeating signal would every time."""
    _, found, robust = counts * inner(change, times(information, change))
    limits = np.array(
        [chi_square_limit(f) for f in counts * trace_of_product(covariance, information[AS_FOUND])]
    )
    clear = (found > limits) & (robust < CLEARLY_FULL * found)
    return bool(clear.any()), (robust < limits) & (robust < PARTLY_FULL * found) & (robust > counts)


def _evidence(
    channels: int, information: Phasors, gradient: Phasors, modes: Phasors, damping: Floats
) -> Evidence:
    counts, covariance = images_per_mode(channels), inverse(information + damping)
    information_vector = times(information, modes) + gradient
    chi_square_of_zero = counts @ (
        inner(modes, information_vector + gradient) + inner(gradient, times(covariance, gradient))
    )
    degrees_of_freedom = counts @ trace_of_product(covariance, information)
    return Evidence(
        channels, information, information_vector, float(chi_square_of_zero), float(degrees_of_freedom)
    )


def clips(datapath: Datapath, codes: Floats) -> bool:
    top = 2.0 ** (datapath.bits - 1)
    if codes.max() > top - 1 or codes.min() < -top:
        return True
    return int(np.count_nonzero((codes == top - 1) | (codes == -top))) > len(codes) // SAMPLES_PER_CLIP


def without_means(datapath: Datapath, codes: Floats) -> tuple[Floats, Floats]:
    """Each channel's mean under the window, and the codes less those."""
    rounds = codes.reshape(-1, datapath.channels)
    taper = window(len(codes), datapath.bits).reshape(rounds.shape)
    means = (rounds * taper).sum(axis=0) / taper.sum(axis=0)
    return means, (rounds - means).ravel()


def _equations(view: Spectrogram, sensitivities: Floats, unknown: Floats, damping: Floats) -> _Equations:
    """`unknown` is the power that harmonics may have."""
    datapath, length, power = view.datapath, view.length, view.power
    shape = WEIGHTINGS, datapath.channels // 2, datapath.rows
    information, gradient = np.zeros((*shape, datapath.rows), complex), np.zeros(shape, complex)
    faked = np.zeros(shape[1])
    is_source = (power > SOURCE_OVER_FLOOR * view.floor) & view.bins.in_band & ~view.bins.guarded
    frames, sources = np.nonzero(is_source)
    if not len(sources):
        return _Equations(information, gradient, faked)
    # Filtering comes before the window. The other order would invent information that a tone does not hold.
    spectra = transform(sensitivities, length, datapath.bits)
    empty = view.floor + datapath.accuracy**2 * view.strongest_alias(power) + unknown
    found = np.maximum(power, empty)
    noises = np.stack([empty, found, found * np.clip(power / (EMPTY_OVER_NOISE * empty), 1, MAX_EXCESS)])
    shared = bins_per_observation(sensitivities.shape[1], length, datapath.bits)
    if datapath.interpolates:
        families = Families(view, is_source)
        regressors = families.regressors(spectra, empty + np.maximum(power - EMPTY_OVER_NOISE * empty, 0))
        for way in (ROBUST, AS_FOUND):
            coupled = families.equations(regressors, noises[way], shared)
            information[way], gradient[way], step = marginals(*coupled, damping)
        # The marginals would hide a step that the modes only fix together.
        if_empty = families.equations(regressors, noises[IF_EMPTY], shared)[0].reshape(step.size, -1)
        drop = float(step.ravel() @ if_empty @ step.ravel())
        known, faked[:] = families.of_gain(noises[ROBUST], unknown, shared)
        return _Equations(information, gradient, faked, datapath.accuracy**2 * known, drop)

    regressors = spectra.transpose(1, 2, 0)[frames, np.minimum(sources, length - sources)]
    regressors.imag[sources > length // 2] *= -1
    strengths = power[frames, sources]
    ceilings = np.where(view.too_loud_for_images, np.inf, SOURCE_OVER_TARGET * power).ravel()
    precision = 1 / (shared * noises.reshape(WEIGHTINGS, -1))
    for mode in range(shape[1]):
        targets = frames * length + (sources + (mode + 1) * view.spacing) % length
        used = np.flatnonzero(strengths > ceilings[targets])
        targets, slopes = targets[used], regressors[used]
        weighted = slopes.conj().T * precision[:, None, targets]
        information[:, mode] = weighted @ slopes
        gradient[:, mode] = -weighted @ view.spectrum.ravel()[targets]
        spoilt = np.abs(weighted[ROBUST, GAIN]) ** 2 @ unknown.ravel()[targets]
        faked[mode] = shared * spoilt / (information[ROBUST, mode, GAIN, GAIN].real + 1) ** 2
    return _Equations(information, gradient, faked)


def _far_out_of_range(datapath: Datapath, weights: Floats, variances: Floats) -> bool:
    differences = np.abs(weights - weights[:, :1]).max(axis=1)
    deviations = np.minimum(np.sqrt(variances), datapath.spreads)
    return bool((differences > RANGE_FACTOR * datapath.limits + RANGE_DEVIATIONS * deviations).any())
