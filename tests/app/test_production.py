"""One core for many units: sizing it, and judging each unit on it."""

import json
import math
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tiadc
from tiadc import Calibration, Config, ConfigError, Converter, Tone
from tiadc.cli.main import main
from tiadc.jobs.cover import covering
from tiadc.jobs.fit.advice import FOR_A_FIXED_CORE
from tiadc_lab.reasons import REASONS, Fault
from tiadc_model.design import derive
from tiadc_model.design.config import OPTIONS
from tiadc_model.design.options import flag_of
from tiadc_model.design.registers import config_hash

TONES = 0.0313, 0.1171, 0.2039, 0.2887, 0.3719, 0.4481, 0.2887
UNIT = Converter(bits=12, skew=0.006, gain=0.01, offset=9, bandwidth=(0.7, 0.71), noise=0.3)
CORE = Config(architecture="derivative", bits=12, equalizer_taps=7, max_gain=0.05, estimator="external")
DERIVATIVE_ONLY = "equalizer_taps", "max_gain", "estimator"
INITIAL = [name for name in OPTIONS if name.startswith("initial_")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Only the pages' words matter here, and their pictures would take most of the time.
    monkeypatch.setattr("tiadc_lab.plots.save_png", lambda figure, *_, **__: None)


def captured(converter, tones=TONES):
    for at, tone in enumerate(tones):
        np.save(f"{at}.npy", converter.convert(Tone(tone, 0.9), 8192, start=at << 16))
    return [f"{at}.npy" for at in range(len(tones))]


def judge(converter, capsys, *flags, core=CORE, tones=TONES):
    Path("core.toml").write_text(core.to_toml())
    options = ["--config", "core.toml", "--save-calibration", "unit.json", "--report", "unit.html", "--json"]
    status = main(["fit", *captured(converter, tones), *options, *flags])
    return status, json.loads(capsys.readouterr().out)


def test_a_unit_passes_on_the_very_core_that_was_given(capsys):
    status, result = judge(UNIT, capsys, "--max-image", "-70")
    assert (status, result["fixed"], result["choices"]) == (0, True, {})
    assert result["verdict"].startswith("The unit passes") and max(dict(result["image_dbc"]).values()) < -70
    assert tiadc.export("unit.json", CORE).warnings == ()
    assert tiadc.export("unit.json", CORE.replace(equalizer_taps=9)).warnings


@pytest.mark.parametrize(
    ("changes", "core", "tones", "cause"),
    [
        ({"gain": 0.08}, {}, TONES, "gain of 0.0.*beyond the range of this core"),
        ({"skew": 0.3}, {}, TONES, "skew of 0.3.*beyond the range of this core"),
        ({"invert": 1}, {}, TONES, "."),
        ({"skew": 2.004}, {}, TONES, "."),
        ({"bandwidth": (0.7, 0.75)}, {"equalizer_taps": None}, TONES, "more than the core corrects"),
        ({"harmonics": [[-90, -90], [-90, -54]]}, {}, TONES, "distort unequally"),
        ({}, {}, TONES[:2], "leave that much unknown"),
        ({"bandwidth": (0.7, 0.75)}, {"bandwidth": 0.4, "equalizer_taps": None}, TONES, "may remain at"),
        ({"skew": 0.6}, {"max_skew": 0.2}, TONES, "beyond the range of this core"),
        ({"skew": 0.97}, {"max_skew": 0.5}, TONES, "almost together.*; move the clocks apart"),
        ({}, {"architecture": "adaptive-fir"} | dict.fromkeys(DERIVATIVE_ONLY), TONES, "may remain"),
    ],
)
def test_a_bad_unit_fails_with_only_a_page_and_no_advice_to_change_the_core(
    changes, core, tones, cause, capsys
):
    status, result = judge(
        replace(UNIT, **changes), capsys, "--max-image=-70", core=CORE.replace(**core), tones=tones
    )
    assert (status, result["passed"], result["files"]) == (1, False, ["unit.html"])
    assert re.match(f"The unit fails: .*{cause}", result["verdict"]) and not Path("unit.json").exists()
    said = re.sub(r"; check [^.;<\"]*", "", json.dumps(result) + Path("unit.html").read_text())
    assert [name for name in OPTIONS if re.search(rf"{flag_of(name)}\b", said)] == []


def test_no_remedy_that_a_fixed_core_can_meet_would_change_it():
    of_an_open_count = Fault.UNCERTAIN_COUNT, Fault.UNSETTLED_COUNT, Fault.NO_COUNT
    only_analyzes = Fault.ONE_CHANNEL, Fault.UNEVEN, Fault.HIDDEN_COUNT
    flags = re.compile("|".join(rf"{flag_of(name)}\b" for name in OPTIONS))
    remedies = {reason: reason.remedy for reason in REASONS} | FOR_A_FIXED_CORE
    changing = {
        each for each, text in remedies.items() if flags.search(text) and not text.startswith("check")
    }
    assert changing == {*of_an_open_count, *only_analyzes}


def test_a_unit_that_changes_before_its_last_capture_fails():
    files = captured(UNIT, (*np.arange(0.0213, 0.45, 0.0531), 0.2337))
    np.save(files[-1], replace(UNIT, skew=0.012).convert(Tone(0.2337, 0.9), 8192))
    Path("unit.json").write_text("another unit's")
    result = tiadc.fit(files, CORE, max_image=-70, save_calibration="unit.json")
    assert result.failure.startswith(f"{files[-1]} kept an image") and "shows no drift" not in result._text()
    assert "from an earlier run" in result.warnings[-1]


def test_a_flag_that_changes_the_built_core_is_pointed_out(capsys):
    Path("core.toml").write_text(CORE.to_toml())
    Path("unit.json").write_text(Calibration(bits=12, skew=(0, 0)).to_text())
    for flags, warned in (
        ("--lanes 4 --bits 12 --zone 1", False),
        ("--profiles 2", True),
        ("--taps 9", True),
    ):
        assert main(["export", "unit.json", "--config", "core.toml", *flags.split()]) == 0
        assert ("the flags change the core" in capsys.readouterr().err) == warned


def test_a_missed_limit_writes_no_core_and_spares_one_that_is_there():
    files = captured(UNIT)
    assert main(["fit", *files, "--max-image", "-110", "--out", "new"]) == 1
    assert [path.name for path in Path("new").iterdir()] == ["fit.html"]
    assert main(["fit", *files, "--max-image", "-60", "--out", "core"]) == 0
    before = {path: path.read_bytes() for path in Path("core").iterdir()}
    assert main(["fit", *files, "--max-image", "-110", "--out", "core"]) == 1
    assert {path: path.read_bytes() for path in Path("core").iterdir()} == before
    assert main(["fit", *files, "--max-image", "70"]) == 2


def test_a_generated_core_is_fixed_unless_a_new_one_is_asked_for(capsys):
    tiadc.generate(Config(architecture="derivative", bits=12, taps=7), "core")
    for flags, taps in (("", 1), ("--out new", 5), ("--no-fixed", 5), ("--out same --fixed", 1)):
        main(["fit", *captured(UNIT), "--config", "core/config.toml", "--json", *flags.split()])
        result = json.loads(capsys.readouterr().out)
        assert (result["fixed"], result["equalizer_taps"] >= taps) == (taps == 1, True)
    same, core = (derive(Config.load(f"{name}/config.toml")) for name in ("same", "core"))
    assert config_hash(core) == config_hash(derive(same.config.replace(**dict.fromkeys(INITIAL))))


@pytest.mark.parametrize("channels", [2, 8])
def test_a_core_sized_from_five_units_holds_nearly_all_others(channels):
    chance, missed, ranges = np.random.default_rng(channels), 0, []

    def unit():
        skew, gain = (values - values[0] for values in chance.normal(0, [[0.008], [0.01]], (2, channels)))
        return Calibration(bits=12, skew=skew.tolist(), gain=gain.tolist())

    for _ in range(10):
        config = covering({"max_gain": 0.001, "taps": 9}, [unit() for _ in range(5)])
        others = [unit() for _ in range(50)]
        missed += sum(max(map(abs, each.skew)) > config.max_skew for each in others)
        missed += sum(max(map(abs, each.gain)) > config.max_gain for each in others)
        ranges.append(config.max_gain)
    # The gains differ by 0.014 rms.
    assert missed <= 5 and np.median(ranges) <= 0.15


def test_cover_widens_what_it_is_given_and_keeps_the_built_in_calibration():
    first = Calibration(bits=12, skew=(0, 0.01), equalizer=[[0, 0], [0.004, 0.001]])
    second = Calibration(
        bits=12, skew=(0, -0.04), equalizer=[[0] * 6, [0.03, 0, 0, 0, 0, 0]], offset=(0, 300)
    )
    third = Calibration(bits=12, skew=(0, 0), linearity=[[40.0] * 64] * 2, dynamic_linearity=[[0.0] * 32] * 2)
    given = CORE.replace(equalizer_taps=3, calibration=first, lanes=4)
    config = covering(given.chosen, [first, second, third])
    assert (config.equalizer_taps, config.linearity_bits, config.dynamic_linearity) == (9, 7, True)
    assert (config.lanes, config.max_gain) == (4, 0.05) and not config.interpolates
    assert (
        config.max_skew >= 0.08
        and config.max_tap >= 0.06
        and config.max_offset >= 600
        and config.max_inl >= 80
    )
    assert config.initial_taps == pytest.approx([0, 0, 0, 0.004, 0.001, 0, 0, 0], abs=1e-4)


def test_cover_takes_large_skews_and_what_else_the_units_were_fitted_for():
    for name, skew in (("a", 2.3), ("b", 2.36)):
        files = captured(replace(UNIT, skew=skew, invert=1))
        assert (
            main(["fit", *files, "--tone", ",".join(map(str, TONES)), "--save-calibration", f"{name}.json"])
            == 0
        )
    assert main(["generate", "--cover", "a.json", "b.json", "--profiles", "2", "--out", "core"]) == 0
    core = Config.load("core/config.toml")
    assert (core.invert, core.whole_skew, core.bits, core.profiles) == ((1,), (2,), 12, 2)
    result = tiadc.fit(captured(replace(UNIT, skew=2.42, invert=1)), core, max_image=-65)
    assert result.passed and result.fixed


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"bits": 10}, {}, "calibration 1 and calibration 2: their --bits is 12 and 10"),
        ({"invert": (1,)}, {}, "--invert is none and 1"),
        ({"core": {"architecture": "derivative", "zone": 2}}, {"zone": 1}, "the core and calibration 2"),
        ({"core": {"zone": "high"}}, {}, "calibration 2, in its `core`: --zone must be"),
        ({"gain": (0, 0.4)}, {}, "calibration 2: the initial gain 0.4 is beyond"),
    ],
)
def test_cover_names_the_unit_that_no_core_shares(changes, options, cause):
    unit = Calibration(bits=12, skew=(0, 0.01))
    with pytest.raises(ConfigError, match=cause):
        covering(options, [unit, replace(unit, **changes)])


@pytest.mark.parametrize(
    "options", [{"whole_skew": (1, 2)}, {"max_skew": "wide"}, {"max_skew": math.nan}, {"equalizer_taps": [3]}]
)
def test_cover_refuses_a_bad_option_by_its_flag(options):
    with pytest.raises(ConfigError, match=flag_of(*options)):
        covering(options, [Calibration(bits=12, skew=(0, 0.01, 0, 0))])


def test_the_example_passes_good_boards_fails_the_bad_one_and_follows_drift():
    example = Path(__file__).parents[2] / "examples/production.py"
    printed = subprocess.run(
        [sys.executable, example, "1"], check=True, capture_output=True, text=True
    ).stdout
    assert re.findall(r"Board (\d+): The unit fails", printed) == ["666"]
    *_, passed, loss, alone, followed = map(float, re.findall(r"(?m)[-\d.]*\d$", printed))
    assert passed == 1 and loss < 1 and alone > -55 and followed < -70
    assert sorted(path.name for path in Path("line").iterdir()) == ["1000.bin", "core", "temperature.bin"]
