"""The derived widths of the paper's core, against the inputs that load each sum most."""

import numpy as np
import pytest

from tiadc import Config, Model
from tiadc_model.design import derive
from tiadc_model.design.adaptive_fir.coefficients import GUARD_BITS, design_bank
from tiadc_model.design.formats import round_shift

CONFIGS = [
    Config(),
    Config(bits=16),
    Config(bits=6, taps=3, coefficient_bits=3, hilbert_taps=3, hilbert_bits=3, detector_bits=4),
    Config(zone=4, max_skew=0.125, detector="three-tap", lanes=16),
    Config(zone=2, phase_filter=True, band_select=True, coefficient_source="table"),
    Config(
        bits=16, zone=3, taps=511, coefficient_bits=24, max_skew=0.125, hilbert_taps=255, detector_bits=24
    ),
    Config(
        bits=16, zone=4, taps=29, max_skew=0.07, phase_filter=True, detector="delay", output_fraction_bits=8
    ),
]
at_each_limit = pytest.mark.parametrize(
    "config", [config.replace(initial_skew=sign * config.max_skew) for config in CONFIGS for sign in (-1, 1)]
)


def convolved(taps, words):
    """In int64, which the design's 62-bit limit leaves room in, whatever type the model chose."""
    return np.convolve(np.asarray(words, np.int64), np.asarray(taps, np.int64))[: len(words)]


def delayed(words, samples):
    return np.r_[np.zeros(samples, np.int64), words][: len(words)]


def narrowed(words, source, target):
    return round_shift(words, source.fraction_bits - target.fraction_bits)


def exact_signals(design, codes):
    """Each inner signal, in arithmetic that cannot wrap, beside the bound that sizes it."""
    correction, detector, bank = design.correction, design.detector, design.reset_bank
    fraction_bits, odd = correction.output.fraction_bits, np.arange(len(codes)) % 2
    taps = [
        word << (fraction_bits - tap.fraction_bits) for word, tap in zip(bank, correction.taps, strict=False)
    ]
    summed = delayed(convolved(taps, codes * odd), correction.delay - design.taps // 2)
    summed += delayed(codes, correction.delay) << fraction_bits
    signals = {"sum": (summed, correction.output), "corrected": (summed, design.corrected)}

    def filtered(name, fir, words, target):
        signals[name] = convolved(fir.taps, words), fir.output
        signals[f"{name} rounded"] = narrowed(*signals[name], target), target
        return signals[f"{name} rounded"][0]

    if f1 := design.phase_filter:
        direct = narrowed(summed, correction.output, f1.hilbert.input)
        turned = filtered("F1", f1.hilbert, direct, f1.quadrature) * bank[-1]
        direct = narrowed(delayed(direct, f1.hilbert.centre), f1.hilbert.input, f1.output)
        signals["corrected"] = direct + narrowed(turned, f1.quadrature * f1.tangent, f1.output), f1.output
    selected = narrowed(summed, correction.output, detector.input)
    if detector.band_select:
        selected = filtered("band-select", detector.band_select, selected, detector.selected)
    notched = delayed(selected + delayed(selected, 2), design.lag_samples)
    quadrature = filtered(
        "quadrature", detector.quadrature_filter, notched * (1 - 2 * odd), detector.quadrature
    )
    products = delayed(notched, detector.quadrature_filter.centre) * quadrature
    signals["notched"] = notched, detector.notched
    signals["total"] = products.reshape(-1, design.frame_samples).sum(axis=1), design.accumulator.total
    return signals


def worst_codes(design):
    """Extreme codes that follow the signs of each signal's response to the even and to the odd samples."""
    frame, word = design.frame_samples, design.input
    length = frame * (
        2 + (2 * design.delay_samples + design.lag_samples + 2 * design.detector.delay) // frame
    )
    responses = [exact_signals(design, word.highest * (np.arange(length) == parity)) for parity in (0, 1)]
    patterns = [np.resize(period, length) for period in ([1], [1, -1], [1, 0], [0, 1], [1, 1, -1])]
    for name in sorted(responses[0].keys() - {"total"}):
        for last in (length - 2, length - 1):
            places = np.arange(last + 1)
            even, odd = (response[name][0] for response in responses)
            weights = np.where(places % 2, odd[(last - places + 1) % length], even[last - places])
            patterns.append(np.pad(weights, (0, length - len(weights))))
    signs = np.concatenate([*patterns, *(-pattern for pattern in patterns)])
    return np.where(signs > 0, word.highest, word.lowest)


@at_each_limit
def test_the_worst_inputs_fit_every_width_and_the_model_does_not_wrap(config):
    design = derive(config)
    codes = worst_codes(design)
    signals = exact_signals(design, codes)
    for name, (words, bound) in signals.items():
        assert np.abs(words).max() <= bound.peak <= bound.format.highest, name
    # The stimulus does load the sum, and the sum has no bit to spare.
    assert np.abs(signals["sum"][0]).max() > 0.7 * design.correction.output.peak

    model = Model(config)
    trace = model.process(codes, freeze=True, trace=True)
    wanted = narrowed(*signals["corrected"], design.output)
    fitted = wanted.clip(design.output.lowest, design.output.highest)
    assert np.array_equal(trace.output, fitted)
    assert np.array_equal(trace.signals["frame_total"], signals["total"][0])
    assert ("overflow" in model.flags) == (not np.array_equal(wanted, fitted))


@pytest.mark.parametrize("mu_adjust", [-16, 0, 15])
@pytest.mark.parametrize(
    "config", [Config(mu_shift=0), Config(bits=16, mu_shift=0), Config(bits=16, mu_shift=36)]
)
def test_the_accumulator_takes_the_exact_step_or_stops_at_its_limit(config, mu_adjust):
    design = derive(config)
    accumulator, limit = design.accumulator, design.accumulator.state.peak
    codes = np.random.default_rng(0).choice(
        [design.input.lowest, design.input.highest], 64 * design.frame_samples
    )
    model = Model(config)
    signals = model.process(codes, mu_adjust=mu_adjust, trace=True).signals
    state, clamped = 0, False
    for total, reported in zip(signals["frame_total"].tolist(), signals["accumulator"].tolist(), strict=True):
        wanted = state - round_shift(total, accumulator.step_shift + mu_adjust)
        state = max(-limit, min(limit, wanted))
        clamped |= state != wanted
        assert reported == state
    assert ("out_of_range" in model.flags) == clamped


@pytest.mark.parametrize("bits", [3, 6, 12, 18, 24])
@pytest.mark.parametrize("max_skew", [0.01, 0.06, 0.1, 0.125])
@pytest.mark.parametrize("zone", [1, 2, 3, 4])
def test_every_skew_words_coefficients_fit(zone, max_skew, bits):
    config = Config(zone=zone, max_skew=max_skew, estimate_bits=12, phase_filter=max_skew < 0.07)
    bank = design_bank(config, 15, bits)
    words = np.arange(-bank.skew_limit, bank.skew_limit + 1)[:, None]
    partial = 0
    for row, word in zip(bank.polynomials[::-1], bank.partials[::-1], strict=True):
        partial = row + round_shift(partial * words, bank.skew.bits - 1)
        assert np.abs(partial).max() <= word.highest
    largest = np.abs(round_shift(partial * words, bank.skew.bits - 1 + GUARD_BITS)).max(axis=0)
    assert all(largest <= [entry.peak for entry in bank.entries])
    assert max(entry.bits for entry in bank.entries) == bits
