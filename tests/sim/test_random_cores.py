"""Configurations drawn at random across all options elaborate and equal their models.

Each seed holds one option at one end of its range, and successive seeds go through them all.
TIADC_RANDOM_CORES=200 draws that many, and TIADC_RANDOM_CORES=200:400 those with seeds 200 to 399. With it,
each core's blocks also run in Icarus, which shows unknown values.
"""

import os
import random
from contextlib import suppress

import pytest

from tiadc import Config, ConfigError
from tiadc_model.design import derive
from tiadc_model.design.config import LOOP_CHANNELS, LOOP_LANES, OPTIONS
from tiadc_rtl.verilog import core_verilog
from tiadc_sim.blocks.rack import run_blocks
from tiadc_sim.stimulus import regression
from tiadc_sim.whole_core import compare_compiled

SEEDS = range(*map(int, os.environ.get("TIADC_RANDOM_CORES", "4").split(":")))
_CAPS = {"taps": 63, "hilbert_taps": 41, "equalizer_taps": 7}
_WITH_A_LOOP = {"channels": LOOP_CHANNELS, "lanes": LOOP_LANES}


def draw_value(rng, name, options):
    option = OPTIONS[name]
    if option.choices or option.kind is bool:
        return rng.choice(option.choices or (False, True))
    if option.kind is str:
        return rng.choice(["core", "Adc_2", "_x"])
    if name == "lane_order":
        return rng.sample(range(options.get("lanes", 1)), options.get("lanes", 1))
    if option.kind is tuple:
        sizes = {"initial_skew": options.get("max_skew", 0.03), "initial_gain": 0.05, "initial_offset": 2}
        each = options.get("equalizer_taps", 1) - 1 if name == "initial_taps" else 1
        size = sizes.get(name, options.get("max_tap", 0.03))
        return [rng.uniform(-size, size) for _ in range(each * (options.get("channels", 2) - 1))]
    if name in _WITH_A_LOOP and rng.random() < 0.7:
        return rng.choice(_WITH_A_LOOP[name])
    low, high = option.limits[0], _CAPS.get(name, option.limits[1])
    if rng.random() < 0.2:
        value = rng.choice([low, high])
    elif option.kind is float and high > 20 * low:
        value = low * (high / low) ** rng.random()
    else:
        value = rng.uniform(low, high)
    return round(value) | (name in _CAPS) if option.kind is int else value


def ends_of(architecture):
    """The paper's core takes only a few counts of channels and lanes, which the other draws cover."""
    return [
        (name, end)
        for name, option in OPTIONS.items()
        if option.limits and option.architecture in (None, architecture)
        for end in option.limits
        if architecture == "derivative" or name not in _WITH_A_LOOP
    ]


def draw_options(rng, architecture):
    """Offers each option in turn, and keeps it if the configuration stays valid."""
    options = {"architecture": architecture}
    for name in list(OPTIONS)[1:]:
        if OPTIONS[name].choices or name in ("bits", *_WITH_A_LOOP) or rng.random() < 0.5:
            with suppress(ConfigError):
                options = Config(**options | {name: draw_value(rng, name, options)}).chosen
    return options


def draw_design(seed):
    rng, architectures = random.Random(seed), OPTIONS["architecture"].choices
    turn, architecture = seed // len(architectures), architectures[seed % len(architectures)]
    name, end = (ends := ends_of(architecture))[turn % len(ends)]
    for _ in range(2000):
        with suppress(ConfigError):
            config = Config(**draw_options(rng, architecture) | {name: end})
            # Larger cores repeat the same hardware, and only take longer to build.
            most = max(100, 3 * config.lanes, end * (name == "taps"))
            lengths = config.taps or 3, config.equalizer_taps
            if config.lanes * max(lengths) <= most and config.lanes * derive(config).taps <= most:
                return derive(config)
    pytest.fail(f"no {architecture} core can be built with {name} = {end}")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_core_equals_its_model(seed, tmp_path):
    design = draw_design(seed)
    print(design.config)
    mismatch = compare_compiled(design, core_verilog(design), regression(design, seed), seed)
    assert mismatch is None, f"{design.config}: {mismatch}"
    if "TIADC_RANDOM_CORES" in os.environ:
        assert_blocks_pass(design, seed, tmp_path)


def assert_blocks_pass(design, seed, folder):
    outcomes = run_blocks("icarus", design, seed=seed, folder=folder)
    assert {outcome.failure for outcome in outcomes} == {None}, design.config


def test_a_detector_that_always_finds_the_signal_weak_leaves_no_unknown_values(tmp_path):
    config = Config(architecture="derivative", bits=12, detector_bits=4, lanes=16, taps=3)
    assert_blocks_pass(derive(config), 1, tmp_path)
