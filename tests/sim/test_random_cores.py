"""Configurations drawn at random across all options elaborate and equal their models.

Each seed holds one option at one end of its range, and successive seeds go through them all.
TIADC_RANDOM_CORES=200 draws that many, and TIADC_RANDOM_CORES=200:400 those with seeds 200 to 399. With it,
Icarus, which shows unknown values, also runs each core's blocks, and its bus, snapshot and stream tests.
"""

import math
import os
import random
from contextlib import suppress

import pytest

from support.bench_outcomes import passed
from tiadc import Config, ConfigError
from tiadc_model.design import derive
from tiadc_model.design.config import LOOP_CHANNELS, LOOP_LANES, MAX_WHOLE_SKEW, OPTIONS
from tiadc_model.design.kinds import KINDS, MIN_LINEARITY_BITS, SMALL_SKEW, TABLES
from tiadc_rtl.verilog import core_verilog
from tiadc_sim.benches.runner import run_bench
from tiadc_sim.blocks.rack import run_blocks
from tiadc_sim.stimulus import regression
from tiadc_sim.whole_core import compare_compiled, option_benches

SEEDS = range(*map(int, os.environ.get("TIADC_RANDOM_CORES", "4").split(":")))
_CAPS = {"taps": 63, "hilbert_taps": 41, "equalizer_taps": 7}
_LONGEST_SNAPSHOT_TAKEN = 4096
_WITH_A_LOOP = {"channels": LOOP_CHANNELS, "lanes": LOOP_LANES}
_FIRST = "bits", "channels", "lanes", "estimator", "max_skew"
_MOST_ENTRIES, _MOST_SLOPE_FILTERS = 1 << 13, 24


def draw_value(rng, name, options):
    option = OPTIONS[name]
    if option.choices or option.kind is bool:
        return rng.choice(option.choices or (False, True))
    if option.kind is str:
        return rng.choice(["core", "Adc_2", "_x"])
    if name == "lane_order":
        return rng.sample(range(options.get("lanes", 1)), options.get("lanes", 1))
    channels = options.get("channels", 2)
    if name == "invert":
        return rng.sample(range(channels), rng.randint(1, channels))
    if name == "whole_skew":
        # Neighbours may swap places, and any channel may slip by whole rounds.
        places = list(range(1, channels))
        places[:4] = rng.sample(places[:4], len(places[:4]))
        rounds = (MAX_WHOLE_SKEW - 3 * (channels > 2)) // channels
        return [place - at + channels * rng.randint(-rounds, rounds) for at, place in enumerate(places, 1)]
    if name == "slope_skew":
        return [rng.uniform(-0.3, 0.3) / (2 * options.get("zone", 1) - 1) for _ in range(channels - 1)]
    if name == "initial_interpolator":
        return [rng.uniform(-0.05, 0.05) for _ in range(2 * channels)]
    if name == "linearity_bits":
        return rng.choice([MIN_LINEARITY_BITS, rng.randint(MIN_LINEARITY_BITS, option.limits[1])])
    for kind in TABLES:
        if name == kind.initial_option:
            config = Config(**options)
            return [rng.uniform(-1, 1) * kind.limit(config) for _ in range(kind.count(config) * channels)]
    if option.kind is tuple:
        sizes = {"initial_skew": options.get("max_skew", 0.03), "initial_gain": 0.05, "initial_offset": 2}
        each = options.get("equalizer_taps", 1) - 1 if name == "initial_taps" else 1
        size = sizes.get(name, options.get("max_tap", 0.03))
        wholes = options.get("whole_skew") if name == "initial_skew" else None
        return [whole + rng.uniform(-size, size) for whole in wholes or [0] * each * (channels - 1)]
    if name in _WITH_A_LOOP and rng.random() < 0.7:
        return rng.choice(_WITH_A_LOOP[name])
    low, high = option.limits[0], _CAPS.get(name, option.limits[1])
    if rng.random() < 0.2:
        value = rng.choice([low, high])
    elif high > 100 * (low or 1) or (option.kind is float and high > 20 * low):
        value = (low or 1) * (high / (low or 1)) ** rng.random()
    else:
        value = rng.uniform(low, high)
    return round(value) | (name in _CAPS) if option.kind is int else value


def draw_profiles(rng, options):
    """Each later profile has other values in every list that the first has, and in its gains."""
    names = [kind.initial_option for kind in KINDS]
    drawn = {"initial_gain", *options}
    return [
        [draw_value(rng, name, options) if name in drawn else () for name in names]
        for _ in range(options["profiles"] - 1)
    ]


def ends_of(architecture):
    """The paper's core takes only a few counts of channels and lanes, which the other draws cover."""
    largest = dict.fromkeys(("max_skew", "design_skew"), SMALL_SKEW) if architecture != "derivative" else {}
    return [
        (name, min(end, largest.get(name, end)))
        for name, option in OPTIONS.items()
        if option.limits and option.architecture in (None, architecture)
        for end in option.limits
        if architecture == "derivative" or name not in _WITH_A_LOOP
    ]


def draw_options(rng, architecture):
    """Offers each option in turn, and keeps it if the configuration stays valid."""
    options = {"architecture": architecture}
    # The range comes before the options that need a large one. Cores with a loop must stay common.
    for name in sorted(list(OPTIONS)[1:], key=lambda name: name not in _FIRST):
        if name == "initial_profiles":
            continue
        chance = 0.25 if name in ("invert", "whole_skew", "linearity_bits", "profiles", "loader") else 0.5
        if name in ("linearity_bits", "dynamic_linearity", "slope_skew"):
            # Few draws would otherwise have all that --slope-skew needs.
            chance = 0.8 if options.get("max_skew", 0) > SMALL_SKEW else chance
        if OPTIONS[name].choices or name in ("bits", *_WITH_A_LOOP) or rng.random() < chance:
            with suppress(ConfigError):
                options = Config(**options | {name: draw_value(rng, name, options)}).chosen
    if options.get("profiles", 1) > 1 and rng.random() < 0.7:
        with suppress(ConfigError):
            options = Config(**options, initial_profiles=draw_profiles(rng, options)).chosen
    return options


def draw_design(seed):
    rng, architectures = random.Random(seed), OPTIONS["architecture"].choices
    turn, architecture = seed // len(architectures), architectures[seed % len(architectures)]
    name, end = (ends := ends_of(architecture))[turn % len(ends)]
    # A design skew needs a range as large, which few draws would have.
    held = {name: end, **({"max_skew": end} if name == "design_skew" and end >= SMALL_SKEW else {})}
    for _ in range(2000):
        with suppress(ConfigError):
            config = Config(**draw_options(rng, architecture) | held)
            # Larger cores repeat the same hardware, and only take longer to build.
            most = max(100, 3 * config.lanes, end * (name == "taps"))
            lengths = config.taps or 3, config.equalizer_taps
            entries = math.lcm(config.lanes, config.channels) << config.linearity_bits
            if config.linearity_bits and entries * config.profiles > _MOST_ENTRIES:
                continue
            if config.slope_skew and math.lcm(config.lanes, config.channels) > _MOST_SLOPE_FILTERS:
                continue
            if config.lanes * max(lengths) <= most and config.lanes * derive(config).taps <= most:
                return derive(config)
    pytest.fail(f"no {architecture} core can be built with {name} = {end}")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_core_equals_its_model(seed, tmp_path):
    design = draw_design(seed)
    print(design.config)
    verilog = core_verilog(design)
    mismatch = compare_compiled(design, verilog, regression(design, seed), seed)
    assert mismatch is None, f"{design.config}: {mismatch}"
    if "TIADC_RANDOM_CORES" in os.environ:
        assert_blocks_pass(design, seed, tmp_path)
        config, modules = design.config, option_benches(design)
        if config.snapshot > _LONGEST_SNAPSHOT_TAKEN:
            modules.remove("tiadc_sim.benches.snapshot")
        if modules:
            passed(run_bench("icarus", verilog, config.name, modules, config, seed=seed, folder=tmp_path))


@pytest.mark.parametrize("architecture", OPTIONS["architecture"].choices)
def test_every_option_is_drawn_away_from_its_default(architecture):
    rng = random.Random(0)
    drawn = [Config(**draw_options(rng, architecture)) for _ in range(200)]
    fixed = {"architecture", *["channels"] * (architecture == "adaptive-fir")}
    for name, option in OPTIONS.items():
        if name not in fixed and option.architecture in (None, architecture):
            values = {getattr(config, name) for config in drawn}
            assert values - {getattr(Config, name)}, f"draw_value gives no valid {name}"
            assert set(option.choices) <= values, name


def assert_blocks_pass(design, seed, folder):
    passed(run_blocks("icarus", design, seed=seed, folder=folder))


def test_a_detector_that_always_finds_the_signal_weak_leaves_no_unknown_values(tmp_path):
    config = Config(architecture="derivative", bits=12, detector_bits=4, lanes=16, taps=3)
    assert_blocks_pass(derive(config), 1, tmp_path)
