"""Configurations drawn at random across all options elaborate and equal their models.

TIADC_RANDOM_CORES=200 draws that many, and TIADC_RANDOM_CORES=200:400 those with seeds 200 to 399.
"""

import os
import random

import pytest

from tiadc import Config, ConfigError
from tiadc_model.design import derive
from tiadc_model.design.config import OPTIONS
from tiadc_rtl.verilog import core_verilog
from tiadc_sim.stimulus import regression
from tiadc_sim.whole_core import compare_compiled

SEEDS = range(*map(int, os.environ.get("TIADC_RANDOM_CORES", "4").split(":")))
MOST_LANE_TAPS = 100
"""Larger cores repeat the same hardware, and only take longer to build."""
_CAPS = {"taps": 63, "hilbert_taps": 41}


def draw_value(rng, name, options):
    option = OPTIONS[name]
    if option.choices or option.kind is bool:
        return rng.choice(option.choices or (False, True))
    if option.kind is str:
        return rng.choice(["core", "Adc_2", "_x"])
    if option.kind is tuple:
        size = {"initial_skew": options.get("max_skew", 0.03), "initial_gain": 0.05, "initial_offset": 2}[
            name
        ]
        return [rng.uniform(-size, size) for _ in range(options.get("channels", 2) - 1)]
    low, high = option.limits[0], _CAPS.get(name, option.limits[1])
    if rng.random() < 0.2:
        value = rng.choice([low, high])
    elif option.kind is float and high > 20 * low:
        value = low * (high / low) ** rng.random()
    else:
        value = rng.uniform(low, high)
    return round(value) | (name in _CAPS) if option.kind is int else value


def draw_design(seed):
    """Offers each option in turn, and keeps it if the configuration stays valid."""
    rng = random.Random(seed)
    architectures = OPTIONS["architecture"].choices
    while True:
        options = {"architecture": architectures[seed % len(architectures)]}
        for name in list(OPTIONS)[1:]:
            if OPTIONS[name].choices or name == "bits" or rng.random() < 0.5:
                offered = options | {name: draw_value(rng, name, options)}
                try:
                    options = Config(**offered).chosen
                except ConfigError:
                    continue
        try:
            design = derive(Config(**options))
        except ConfigError:
            continue
        if design.lanes * design.taps <= MOST_LANE_TAPS:
            return design


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_core_equals_its_model(seed):
    design = draw_design(seed)
    print(design.config)
    mismatch = compare_compiled(design, core_verilog(design), regression(design, seed), seed)
    assert mismatch is None, f"{design.config}: {mismatch}"
