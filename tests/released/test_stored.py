"""Each kind of file that d7b0aa3 stored opens whole. test_interface.py holds the register map."""

import json
import shutil

import pytest

import tiadc
from released import commands
from released.facts import STORED, json_of
from tiadc.jobs.generate.manifest import read_manifest

CONFIG = tiadc.Config(
    architecture="derivative",
    bits=6,
    channels=2,
    taps=3,
    initial_skew=0.01,
    initial_gain=-0.02,
    initial_offset=1.5,
    control="axi-lite",
    name="adc",
    sample_rate=1e8,
)


def stored(name):
    return json.loads((STORED / name).read_text())


def assert_still_written(path):
    """Users' scripts read these files, so a new one has the old one's format number and keys."""
    old, new = stored(path.name), json.loads(path.read_text())
    assert new["format"] == old["format"] == 1
    assert set(commands.stable_keys(old)) <= set(commands.stable_keys(new))
    return old, new


def test_a_configuration_opens_and_is_written_the_same():
    config = tiadc.Config.load(STORED / "config.toml")
    assert config.chosen == CONFIG.chosen
    assert sorted(config.to_toml().splitlines()) == sorted((STORED / "config.toml").read_text().splitlines())


def test_a_calibration_opens_loads_into_a_core_and_is_written_the_same():
    calibration, old = tiadc.Calibration.load(STORED / "calibration.json"), stored("calibration.json")
    assert json.loads(calibration.to_text()) == old
    config = tiadc.Config(architecture="derivative", bits=12, channels=4, calibration=calibration)
    for kind, values in old["estimates"].items():
        assert getattr(tiadc.Model(config).estimates, kind) == pytest.approx(values, rel=1e-4)


def test_a_manifest_opens_and_its_folder_can_be_generated_again(tmp_path):
    for name in ("manifest.json", "config.toml"):
        shutil.copy(STORED / name, tmp_path)
    (tmp_path / "adc.v").touch()
    manifest = read_manifest(tmp_path)
    assert manifest.config.chosen == CONFIG.chosen and "config.toml" not in manifest.changed
    tiadc.generate(manifest.config, tmp_path)
    old, new = assert_still_written(tmp_path / "manifest.json")
    assert new["config_hash"] == old["config_hash"] and old["options"].items() <= new["options"].items()


def test_an_exploration_goes_on_in_its_folder_and_resumes(tmp_path):
    """Measurements resume only within one version of the model, so the first run may repeat them."""
    shutil.copy(STORED / "exploration.json", tmp_path)
    json_of(*commands.EXPLORE, "--out", tmp_path)
    old, new = assert_still_written(tmp_path / "exploration.json")
    assert tiadc.Config(**old["config"]) == tiadc.Config.load(tmp_path / "config.toml")
    assert new["recommended"]["loss_db"] == pytest.approx(old["recommended"]["loss_db"], abs=0.01)
    again = json_of(*commands.EXPLORE)
    assert (again["measured"], again["resumed"]) == (0, new["measured"] + new["resumed"])


def test_a_synthesis_report_keeps_its_keys(tmp_path):
    json_of(*commands.SYNTH, "--out", tmp_path)
    old, new = assert_still_written(tmp_path / "report.json")
    assert (new["target"], new["part"]) == (old["target"], old["part"])
