"""The derivative core's correction against its equations in floating point, on any input and the worst."""

import numpy as np
import pytest

from tiadc import Config, Model
from tiadc_model.design import derive

OPTIONS = [
    {},
    {"bits": 12, "channels": 4, "lanes": 16},
    {"bits": 16, "channels": 8, "max_skew": 0.125, "max_offset": 2**14, "output_fraction_bits": 8},
    {"bits": 6, "taps": 3, "coefficient_bits": 3, "estimate_bits": 3, "output_format": "input"},
    {"bits": 14, "channels": 4, "zone": 2},
    {"bits": 12, "zone": 3, "max_skew": 0.125},
    {"bits": 8, "zone": 4, "channels": 8, "taps": 511, "coefficient_bits": 24},
    {"bits": 12, "channels": 3, "lanes": 7, "equalizer_taps": 15},
    {"bits": 16, "equalizer_taps": 31, "taps": 5, "max_tap": 0.25},
    {"bits": 8, "channels": 64, "lanes": 24},
]
each_core = pytest.mark.parametrize(
    "config", [Config(architecture="derivative", **options) for options in OPTIONS], ids=repr
)


def half_step(word):
    return 2.0**-word.fraction_bits / 2


def real_taps(fir):
    return np.array(fir.taps) / 2.0**fir.fraction_bits


def filtered(taps, samples):
    return np.convolve(samples, taps)[: len(samples)]


def delayed(samples, count):
    return np.r_[np.zeros(count), samples][: len(samples)]


def derivative(fir, word, source, source_error):
    """Before and after its rounding."""
    value, error = filtered(real_taps(fir), source), np.abs(real_taps(fir)).sum() * source_error
    return [(value, error, fir.output), (value, error + half_step(word), word)]


def equations(design, words, codes):
    """The output in codes, a bound on its rounding, and each inner signal with its own bound and word."""
    correction = design.correction
    skew, gain, offset, *taps = (
        np.resize(row, len(codes)) / 2.0**bank.fraction_bits
        for row, bank in zip(words, design.banks, strict=True)
    )
    direct = output = (1 + gain) * codes - offset * 2 ** (design.config.bits - 1)
    direct_error = error = half_step(correction.gain_offset.output)
    inner = [(direct, error, correction.gain_offset.output)]
    for stage in correction.stages:
        source, source_error = output, error + half_step(stage.slope_filter.input)
        direct = delayed(direct, stage.delay)
        inner += derivative(stage.slope_filter, stage.slope, source, source_error)
        slope, slope_error, _ = inner[-1]
        if stage.second_filter:
            inner += derivative(stage.second_filter, stage.second_derivative, source, source_error)
            second, second_error, _ = inner[-1]
            slope = slope + skew / 2 * second
            slope_error += np.abs(skew).max() / 2 * second_error + half_step(stage.slope)
        output, error = direct - skew * slope, direct_error + np.abs(skew).max() * slope_error
        if taps:
            reach, centre = len(taps) // 2, delayed(source, stage.delay)
            lags = [*range(-reach, 0), *range(1, reach + 1)]
            excess = sum(
                tap * (delayed(source, stage.delay + lag) - centre)
                for lag, tap in zip(lags, taps, strict=True)
            )
            inner.append((excess, 2 * source_error * np.abs(taps).sum(axis=0).max(), stage.equalizer.output))
            output, error = output - excess, error + inner[-1][1]
        error += half_step(stage.output)
        inner += [(slope, slope_error, stage.full_slope), (output, error, stage.output)]
    return output, error + half_step(design.output), inner


def model_output(design, words, codes):
    """Loads the words, and returns the output in codes once they and nothing else have filled the filters."""
    model, quiet = Model(design.config), np.zeros(design.frame_samples, int)
    for entry, word in zip(design.estimates, np.ravel(words), strict=True):
        model.step(load=1, estimate_index=entry.index, load_value=int(word) << entry.window_shift)
    model.process(quiet, freeze=True)
    return model.process(codes, freeze=True) / 2**model.fraction_bits


def assert_within_the_bound(design, words, codes):
    wanted, bound, inner = equations(design, words, codes)
    scale = 2**design.output.fraction_bits
    wanted = wanted.clip(design.output.lowest / scale, design.output.highest / scale)
    assert np.abs(model_output(design, words, codes) - wanted).max() <= bound
    for value, error, word in inner:
        assert np.abs(value).max() - error <= word.peak / 2.0**word.fraction_bits
    return bound, inner


@each_core
def test_any_input_is_within_the_rounding_of_the_equations(config):
    design, rng = derive(config), np.random.default_rng(1)
    signs = np.resize([1, -1], config.channels)
    words = [rng.integers(bank.limit // 2, bank.limit + 1, config.channels) * signs for bank in design.banks]
    codes = rng.integers(design.input.lowest, design.input.highest, 8192, endpoint=True)
    bound, _ = assert_within_the_bound(design, words, codes)
    # A bound as large as the correction itself would pass anything.
    without_skew = [0 * words[0], *words[1:3], *(0 * taps for taps in words[3:])]
    effect = np.abs(equations(design, words, codes)[0] - equations(design, without_skew, codes)[0]).max()
    assert bound < effect / 10 or config.estimate_bits


@each_core
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_worst_inputs_fit_every_word_and_nothing_wraps(config, sign):
    design = derive(config)
    words = [np.full(config.channels, sign * bank.limit) for bank in design.banks]
    words[1] = np.abs(words[1])
    # With equal words in every channel each inner signal is a plain filter, whose signs give its worst input.
    impulse = np.r_[np.zeros(1024), design.input.highest, np.zeros(2 * design.delay_samples + 600)]
    no_offset = [*words[:2], 0 * words[2], *words[3:]]
    patterns = [np.sign(value[1024:])[::-1] for value, _, _ in equations(design, no_offset, impulse)[2]]
    signs = np.concatenate([*patterns, *(-pattern for pattern in patterns)])
    _, inner = assert_within_the_bound(
        design, words, np.where(signs > 0, design.input.highest, design.input.lowest)
    )
    # The stimulus does load the first filter, to within a bit of its bound.
    value, _, word = inner[1]
    assert np.abs(value).max() > 0.5 * word.peak / 2.0**word.fraction_bits


@pytest.mark.parametrize("zone", [1, 2, 3, 4])
def test_the_filters_give_the_derivatives_of_the_tone_before_aliasing(zone):
    stage = derive(Config(architecture="derivative", bits=14, channels=4, zone=zone)).correction.stages[-1]
    time = np.arange(1024)
    for frequency in (zone - 1) / 2 + np.linspace(0.05, 0.45, 17):
        omega = 2 * np.pi * frequency
        tone, phase = np.sin(omega * time), omega * (time - stage.delay)[512:]
        slope, second = (
            filtered(real_taps(fir), tone)[512:] for fir in (stage.slope_filter, stage.second_filter)
        )
        assert np.abs(slope - omega * np.cos(phase)).max() < 0.01
        assert np.abs(second + omega**2 * np.sin(phase)).max() < 0.5
