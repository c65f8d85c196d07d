import argparse
import dataclasses
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from tiadc import Calibration, Config, ConfigError
from tiadc.cli.core_options import add_core_options, config_from
from tiadc_model.design import derive
from tiadc_model.design.config import OPTIONS
from tiadc_model.design.options import flag_of
from tiadc_model.design.ports import core_ports

DOCS = Path(__file__).parents[2] / "docs" / "reference"
DERIVATIVE = {"architecture": "derivative"}


def test_the_defaults_are_the_papers():
    config, design = Config(), derive(Config())
    assert (config.bits, config.detector, config.hilbert_taps, config.mu_shift) == (10, "hilbert", 21, 23)
    assert (design.taps, design.coefficient_bits, design.warnings) == (29, 10, ())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bits": 5}, "--bits must be from 6 to 16, not 5"),
        ({"snapshot": 64}, "--snapshot needs --control axi-lite"),
        ({"snapshot": 1, "control": "axi-lite"}, "2 or more"),
        ({"lanes": 4, "lane_order": (0, 1, 1, 2)}, "each slot from 0 to 3 once, not 0,1,1,2"),
        ({"lanes": 4, "lane_order": (1, 0)}, "each slot from 0 to 3 once"),
        ({"lanes": 2, "lane_order": (1, 0.5)}, "a list of whole numbers"),
        ({"channel_select": True, "name": "first_channel"}, "kept for the core's ports"),
        ({"bits": 10.5}, "whole number"),
        ({"bits": True}, "whole number"),
        ({"bits": "10"}, "whole number"),
        ({"max_skew": float("nan")}, "a number"),
        ({"max_skew": 0.2}, "0.125"),
        ({"lanes": 3}, "one of 1, 2, 4, 8, 16"),
        ({"phase_filter": "no"}, "true or false"),
        ({"max_skwe": 0.02}, "did you mean max_skew"),
        ({"taps": 28}, "odd.*try 29"),
        ({"hilbert_taps": 20}, "odd"),
        ({"channels": 4}, "--architecture derivative"),
        ({"design_skew": 0.05}, "more than --max-skew"),
        ({"zone": 2, "bandwidth": 0.2}, "exceed 0.25"),
        ({"initial_skew": 0.04}, "beyond --max-skew"),
        ({"initial_skew": (0.01, 0.02)}, "1, not 2"),
        ({"initial_gain": 0.01}, "adaptive-fir has no --initial-gain"),
        (DERIVATIVE | {"mu_shift": 23}, "derivative has no --mu-shift"),
        (DERIVATIVE | {"max_offset": 300}, "at most 256"),
        ({"detector": "delay", "hilbert_taps": 21}, "needs --detector hilbert"),
        ({"band_select_width": 0.1}, "needs --band-select"),
        ({"output_format": "input", "output_fraction_bits": 2}, "needs --output-format wide"),
        *(
            ({"name": name}, "identifier")
            for name in ("", "9lives", "a b", "a\n", "é", "a" * 65, "module", "logic")
        ),
        ({"name": "clk"}, "ports"),
        ({"calibration": Calibration(bits=10, skew=(0, 0.01)), "initial_skew": 0.02}, "drop it"),
        ({"calibration": Calibration(bits=10, skew=(0, 0, 0, 0))}, "for 4 channels"),
        ({"calibration": Calibration(bits=10, skew=(0, 0), gain=(0, 0.01))}, "need --architecture"),
        (DERIVATIVE | {"calibration": Calibration(bits=8, skew=(0, 0), offset=(0, 1))}, "8-bit codes"),
        ({"bits": 16, "bandwidth": 0.499}, "no filter of up to 511 taps"),
        ({"max_skew": 0.001, "design_skew": 0.001, "estimate_bits": 28}, "at most 22"),
        ({"phase_filter": True, "zone": 4, "max_skew": 0.125}, "up to 0.072"),
    ],
)
def test_an_impossible_configuration_names_its_cause(options, message):
    with pytest.raises(ConfigError, match=message):
        derive(Config(**options))


def test_it_is_a_frozen_value():
    config = Config(bits=np.int64(12), max_skew=np.float32(0.0625), initial_skew=np.array([0.01]))
    plain = Config(bits=12, max_skew=0.0625, initial_skew=0.01)
    assert (config, hash(config), config.to_toml()) == (plain, hash(plain), plain.to_toml())
    assert pickle.loads(pickle.dumps(config)).chosen == config.chosen
    assert eval(repr(config)) == config
    with pytest.raises(dataclasses.FrozenInstanceError):
        config.bits = 8


def test_changing_the_bits_works_the_taps_out_afresh():
    assert derive(Config().replace(bits=12)).taps == derive(dataclasses.replace(Config(), bits=12)).taps == 47
    assert derive(Config(taps=21).replace(bits=12)).taps == 21
    assert Config(taps=21).replace(taps=None).chosen == {}


def test_a_design_keeps_its_own_choices_whatever_was_derived_before():
    assert [derive(config).config.chosen for config in (Config(), Config(bits=10))] == [{}, {"bits": 10}]


def test_flags_override_the_file(tmp_path):
    (tmp_path / "core.toml").write_text("bits = 8\nphase_filter = true\nlanes = 2\n")
    parser = argparse.ArgumentParser()
    add_core_options(parser)
    flags = [
        "--config",
        str(tmp_path / "core.toml"),
        "--bits",
        "6",
        "--no-phase-filter",
        "--initial-skew=-1e-2",
    ]
    assert config_from(parser.parse_args(flags)) == Config(bits=6, lanes=2, initial_skew=-0.01)


def documented(name):
    """The row that the manual must have for an option, up to its meaning."""
    rule, default = OPTIONS[name], getattr(Config, name)
    if rule.kind is bool:
        values, default = "on, off", "on" if default else "off"
    elif rule.choices:
        values = ", ".join(map(str, rule.choices))
    elif rule.limits:
        values = "{:.7g} to {:.7g}".format(*rule.limits)
    else:
        values = {tuple: "a list", str: "text"}[rule.kind]
    if name == "lane_order":
        default = "in order of time"
    if name == "invert":
        default = None
    return flag_of(name), values, "0" if default == () else None if default is None else str(default)


def test_the_manuals_tables_are_the_options():
    page = (DOCS / "configuration.md").read_text("utf-8").replace("`", "")
    listed = {}
    for section in page.split("\n#"):
        only = re.match(r"#* Options of ([-\w]+) only", section)
        for flag, values, default in re.findall(
            r"^\| (--[-\w]+) \| (.+?) \| (.+?) \|", section, re.MULTILINE
        ):
            worked_out = default in ("worked out", "none")
            listed[flag, values, None if worked_out else default] = only and only[1]
    flags = {name: rule for name, rule in OPTIONS.items() if rule.item is not tuple}
    assert listed == {documented(name): rule.architecture for name, rule in flags.items()}


def test_the_manuals_ports_are_the_designs():
    page, design = (DOCS / "ports.md").read_text("utf-8"), derive(Config())
    listed = re.findall(r"^\| `(\w+)` \| (in|out) \| (.+?) \|", page, re.MULTILINE)
    assert listed == [
        (
            port.name,
            port.direction.removesuffix("put"),
            "lanes × slot" if port.name.endswith("tdata") else f"{port.bits}{', signed' * port.signed}",
        )
        for port in core_ports(design)
    ]
