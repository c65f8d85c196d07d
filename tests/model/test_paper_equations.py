"""The model against the paper's equations, which are written out again here in floating point."""

import numpy as np
import pytest

from tiadc import Config, Converter, Model, Tone
from tiadc_model.design import derive
from tiadc_model.design.parameters import WINDOW

K = {1: 1, 2: -1, 3: 3, 4: -3}
ZONE_CENTRE = {1: 0, 2: -1, 3: 1, 4: -2}
DETECTORS = ["hilbert", "three-tap", "delay"]


def windowed(taps):
    return taps * np.sin(np.pi * np.arange(1, len(taps) + 1) / (len(taps) + 1)) ** 2


def correction(d, length, zone):
    """Eq. 31, which in zone 1 is eq. 18."""
    n, k = np.arange(length) - length // 2, K[zone]
    return windowed((np.sin((k - 1) * np.pi * d + n * np.pi) - np.sin(k * np.pi * d)) / (np.pi * (n - d)))


def hilbert(length):
    """Eq. 24."""
    n = np.arange(length) - length // 2
    return windowed(2 * np.sin(np.pi * n / 2) ** 2 / (np.pi * np.where(n, n, 1)))


def centred(taps, samples):
    return np.convolve(samples, taps, "same")


def corrected(codes, taps):
    """Fig. 7's two paths."""
    odd = np.arange(len(codes)) % 2
    return codes * (1 - odd) + centred(taps, codes * odd)


def step_of(signal):
    return 2.0**-signal.fraction_bits


def correction_and_bound(design, codes, d):
    """Each tap is within one step of its value at the skew word, which is within half a step of d."""
    zone, half_step = design.config.zone, step_of(design.bank.skew) / 2
    taps = correction(d, design.taps, zone)
    word_error = np.max(
        [abs(correction(d + e, design.taps, zone) - taps) for e in (-half_step, half_step)], axis=0
    )
    errors = word_error + [step_of(tap) for tap in design.correction.taps]
    return corrected(codes, taps), -design.input.lowest * max(errors[::2].sum(), errors[1::2].sum())


def any_codes(design, samples=4096):
    return np.random.default_rng(1).integers(design.input.lowest, design.input.highest + 1, samples)


def frozen_output(config, codes):
    model = Model(config)
    words = model.process(np.pad(codes, (0, model.delay_samples)), freeze=True)
    return words[model.delay_samples :] / 2**model.fraction_bits


@pytest.mark.parametrize("d", [-0.0299, -0.01, 0.00003, 0.0171])
@pytest.mark.parametrize(
    "config",
    [
        *(Config(bits=bits) for bits in (6, 10, 12, 14, 16)),
        *(Config(zone=zone) for zone in (2, 3, 4)),
        Config(coefficient_source="table"),
        Config(coefficient_bits=20, estimate_bits=22, output_fraction_bits=8, lanes=8),
    ],
    ids=repr,
)
def test_the_output_is_eq_31_within_the_formats_bound(config, d):
    design = derive(config)
    codes = any_codes(design)
    expected, bound = correction_and_bound(design, codes, d)
    bound += step_of(design.output) / 2
    assert np.abs(frozen_output(config.replace(initial_skew=d), codes) - expected).max() <= bound
    assert bound < 0.5, "a bound of half a code would say little"


@pytest.mark.parametrize("zone", K)
def test_the_phase_filter_is_eq_15_within_the_formats_bound(zone):
    d, config = 0.0123, Config(zone=zone, phase_filter=True)
    design = derive(config)
    f1, codes = design.phase_filter, any_codes(design)
    summed, sum_error = correction_and_bound(design, codes, d)
    slope = (2 * K[zone] - 1) * np.pi / 2
    tangent, taps = np.tan(slope * d), hilbert(len(design.correction.taps))
    quadrature = centred(taps, summed)

    sum_error += step_of(f1.hilbert.input) / 2
    constants = np.count_nonzero(taps.round(12)) * step_of(f1.hilbert) / 2
    quadrature_error = (abs(taps).sum() + constants) * sum_error + constants * abs(summed).max()
    quadrature_error += step_of(f1.quadrature) / 2
    tangent_error = step_of(f1.tangent) + abs(slope) * (1 + tangent**2) * step_of(design.bank.skew) / 2
    bound = (
        sum_error + (abs(tangent) + tangent_error) * quadrature_error + tangent_error * abs(quadrature).max()
    )
    bound += step_of(design.output) / 2

    error = frozen_output(config.replace(initial_skew=d), codes) - (summed + tangent * quadrature)
    inside = slice(design.taps, -design.taps)
    assert np.abs(error[inside]).max() <= bound < abs(tangent * quadrature).max() / 10


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("detector_bits", [None, 8])
def test_each_frames_total_is_fig_6_within_the_formats_bound(detector, detector_bits):
    config = Config(
        detector=detector, detector_bits=detector_bits, initial_skew=-0.013, output_fraction_bits=8
    )
    design = derive(config)
    words, frame = design.detector, design.frame_samples
    codes = Converter(skew=0.02).convert(Tone(0.3913, 0.9), 32 * frame)
    trace = Model(config).process(codes, freeze=True, trace=True)
    y = np.pad(trace.output / 2**8, (design.lag_samples, 0))[: len(codes)]

    taps, centre = {"hilbert": (hilbert(21), 10), "three-tap": ([-1, 0, 1], 1), "delay": ([0, 1], 0)}[
        detector
    ]
    notched = np.convolve(y, [1, 0, 1])[: len(y)]
    quadrature = np.convolve(notched * (-1) ** np.arange(len(y)), taps)[: len(y)]
    direct = np.pad(notched, (centre, 0))[: len(y)]

    notched_error = step_of(design.output) + step_of(words.input)
    constants = 10 * step_of(words.quadrature_filter) / 2 if detector == "hilbert" else 0
    quadrature_error = (np.abs(taps).sum() + constants) * notched_error + constants * abs(notched).max()
    quadrature_error += step_of(words.quadrature) / 2
    assert np.abs(trace.signals["notched"] * step_of(words.notched) - notched).max() <= notched_error
    assert (
        np.abs(trace.signals["quadrature"] * step_of(words.quadrature) - quadrature).max() <= quadrature_error
    )

    errors = notched_error * (abs(quadrature) + quadrature_error) + abs(direct) * quadrature_error
    totals, bounds = (each.reshape(-1, frame).sum(axis=1) / 512**2 for each in (direct * quadrature, errors))
    assert all(abs(trace.signals["frame_total"] * step_of(design.accumulator.total) - totals) <= bounds)


def detector_mean(detector, aliased, zone, d):
    """Eq. 23, 26 and 28 for a full-scale tone, with the notch's gain and that of the 8-bit Hilbert filter."""
    omega = 2 * np.pi * aliased
    hilbert_gain = abs(np.polyval(np.round(hilbert(21) * 128) / 128, np.exp(1j * omega)))
    gain = {"hilbert": hilbert_gain, "three-tap": 2 * np.sin(omega), "delay": np.sin(omega)}[detector]
    return -(omega + 2 * np.pi * ZONE_CENTRE[zone]) * d / 2 * gain * 4 * np.cos(omega) ** 2


@pytest.mark.parametrize("zone", K)
@pytest.mark.parametrize("detector", DETECTORS)
def test_the_detectors_mean_follows_its_equation_across_frequency(detector, zone):
    config, d, samples = Config(bits=12, taps=3, detector=detector, zone=zone), 0.01, 4096
    design = derive(config)
    # Whole cycles, so that the beat terms cancel.
    frequencies, means = np.arange(41, samples // 2, 82) / samples, []
    for aliased in frequencies:
        tone = Tone(abs(aliased + ZONE_CENTRE[zone]), 0.999, 0.3)
        codes = Converter(bits=12, skew=d).convert(tone, samples + 2 * design.frame_samples)
        totals = Model(config).process(codes, freeze=True, trace=True).signals["frame_total"][2:]
        means.append(totals.sum() * step_of(design.accumulator.total) / samples)
    expected = [detector_mean(detector, aliased, zone, d) for aliased in frequencies]
    assert means == pytest.approx(expected, rel=0.01, abs=3e-5)
    assert design.detector.gain(frequencies, zone) * d == pytest.approx(expected)


@pytest.mark.parametrize("lanes", [1, 4, 16])
@pytest.mark.parametrize(("zone", "mu_shift", "mu_adjust"), [(1, 18, 0), (1, 23, -5), (2, 16, 3)])
def test_mu_keeps_its_meaning_for_each_sample(zone, mu_shift, mu_adjust, lanes):
    """After one time constant of Fig. 7's first-order loop, the estimate has gone 1 − 1/e of the way."""
    d, aliased = 0.01, 0.3713
    time_constant = round(2 ** (mu_shift + mu_adjust) / abs(detector_mean("hilbert", aliased, zone, 1)))
    model = Model(Config(zone=zone, mu_shift=mu_shift, lanes=lanes))
    tone = Tone(abs(aliased + ZONE_CENTRE[zone]), 0.998)
    model.process(Converter(skew=d).convert(tone, time_constant), mu_adjust=mu_adjust)
    assert model.estimates.skew[1] == pytest.approx(d * (1 - 1 / np.e), rel=0.015)


@pytest.mark.parametrize("config", [Config(), Config(zone=2, phase_filter=True)], ids=repr)
def test_the_table_and_the_polynomials_agree_to_a_step(config):
    config = config.replace(estimate_bits=11)
    table, calculated = derive(config.replace(coefficient_source="table")).bank, derive(config).bank
    words = np.arange(-table.skew_limit, table.skew_limit + 1)
    assert np.abs(table.table - calculated.at(words)).max() <= 1
    assert not table.at(0).any() and not calculated.at(0).any()


@pytest.mark.parametrize("source", ["calculated", "table"])
def test_the_running_bank_is_that_of_the_estimate_a_frame_earlier(source):
    config = Config(mu_shift=12, coefficient_source=source)
    design = derive(config)
    codes = Converter(skew=-0.02).convert(Tone(0.41, 0.9), 64 * design.frame_samples)
    signals = Model(config).process(codes, trace=True).signals
    hidden_bits = design.accumulator.state.fraction_bits - WINDOW.fraction_bits
    wanted = signals["accumulator"][:-1] / 2**hidden_bits * step_of(WINDOW) / step_of(design.bank.skew)
    assert signals["skew_word"][1:] == pytest.approx(wanted, abs=0.501)
    assert signals["coefficients"].tolist() == [
        design.bank.at(word).tolist() for word in signals["skew_word"]
    ]
    assert len(set(signals["skew_word"])) > 30
