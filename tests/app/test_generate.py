import hashlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tiadc
from support.shipped_cores import CORES, shipped
from tiadc import Config, ConfigError
from tiadc.cli.main import main
from tiadc.jobs.generate.manifest import read_manifest

ENDINGS = [
    ".v",
    ".veo",
    ".core",
    ".vh",
    ".sdc",
    ".xdc",
    "_ooc.xdc",
    "_xgui.tcl",
    "_quartus.sdc",
    ".h",
    "_tb.v",
    "_vectors.hex",
    "_datasheet.html",
]
SMALL = CORES["paper-ports"]
STORED = Path(__file__).with_name("manifest_format_1.json")


def held(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def earlier(tmp_path):
    return shutil.copytree(shipped("paper-ports").folder, tmp_path / "core")


@pytest.mark.parametrize("kind", CORES)
def test_the_folder_is_complete_and_its_manifest_lists_it(kind):
    core, config = shipped(kind), CORES[kind]
    endings = ENDINGS + ["_crossing.sdc", "_crossing.xdc", "_crossing_quartus.sdc", ".rdl"] * (
        config.control == "axi-lite"
    )
    if config.architecture == "derivative":
        endings += ["_estimator.h", "_estimator.c", "_model.h", "_model.c", "_dpi.sv"]
    files = held(core.folder)
    manifest = json.loads(files.pop("manifest.json"))
    assert files.keys() == {"config.toml", "component.xml", *(config.name + ending for ending in endings)}
    assert manifest["files"] == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    assert manifest == core.manifest
    assert Config.load(core.folder / "config.toml") == read_manifest(core.folder).config == config
    assert all(content.isascii() for name, content in files.items() if not name.endswith(".html"))


@pytest.mark.parametrize("kind", ["paper-ports", "derivative-bus"])
def test_another_process_in_another_place_writes_the_same_bytes(kind, tmp_path):
    first = shipped(kind).folder
    command = [
        sys.executable,
        "-m",
        "tiadc",
        "generate",
        "--config",
        first / "config.toml",
        "--out",
        "a b",
        "--json",
    ]
    surroundings = os.environ | {"PYTHONHASHSEED": "7", "TZ": "Asia/Tokyo", "LC_ALL": "C"}
    done = subprocess.run(command, cwd=tmp_path, env=surroundings, capture_output=True, check=True)
    assert held(tmp_path / "a b") == held(first)
    assert json.loads(done.stdout)["folder"] == "a b"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--name 9lives", "not a Verilog identifier"),
        ("--name ../up", "not a Verilog identifier"),
        ("--name module", "keyword"),
        ("--channels 4", "--architecture derivative"),
        ("--taps 28", "must be odd"),
        ("--bits 16 --coefficient-source table --estimate-bits 26", "table"),
        ("--architecture derivative --initial-gain 0.5", "beyond --max-gain"),
        ("--calibration absent.json", "cannot read"),
    ],
)
def test_an_impossible_core_leaves_no_output_and_spares_the_earlier_one(flags, cause, earlier, capsys):
    for out in (earlier, earlier.parent / "new" / "core"):
        assert main(["generate", "--out", str(out), *flags.split()]) == 2
        assert cause in capsys.readouterr().err
    assert list(earlier.parent.iterdir()) == [earlier]
    assert held(earlier) == held(shipped("paper-ports").folder)


def test_the_manifest_records_this_calls_choices_and_not_an_earlier_equal_ones(tmp_path):
    assert "zone" not in shipped("paper-ports").manifest["config"]
    assert tiadc.generate(SMALL.replace(zone=1), tmp_path).manifest["config"]["zone"] == 1


def test_a_folder_in_a_files_place_stops_it_before_anything_is_replaced(earlier):
    (earlier / "on.xdc").unlink()
    before = held(earlier)
    (earlier / "on.xdc").mkdir()
    with pytest.raises(ConfigError, match=r"on\.xdc is a folder"):
        tiadc.generate(SMALL.replace(sample_rate=1e9), earlier)
    (earlier / "on.xdc").rmdir()
    assert held(earlier) == before


def test_generating_again_loses_no_ones_edits(earlier):
    for name, text in {"on.sdc": "mine", "on.sdc.1.bak": "older", "notes.txt": "notes"}.items():
        (earlier / name).write_text(text)
    (warning,) = tiadc.generate(SMALL, earlier).warnings
    assert "on.sdc.2.bak" in warning
    mine = {"on.sdc.2.bak": b"mine", "on.sdc.1.bak": b"older", "notes.txt": b"notes"}
    assert held(earlier) == held(shipped("paper-ports").folder) | mine


def test_a_new_name_clears_away_the_old_files_but_for_edited_ones(earlier):
    (earlier / "on.sdc").write_text("mine")
    (warning,) = tiadc.generate(SMALL.replace(name="other"), earlier).warnings
    assert "on.sdc" in warning
    assert held(earlier).keys() == {
        "config.toml",
        "component.xml",
        "manifest.json",
        "on.sdc",
        *(f"other{end}" for end in ENDINGS),
    }


def test_a_folders_own_configuration_is_read_and_never_rewritten(earlier, capsys):
    config = earlier / "config.toml"
    config.write_text(text := "# Board 2\n" + config.read_text())
    command = ["generate", "--config", str(config), "--out", str(earlier)]
    assert main([*command, "--bits", "9"]) == 2
    assert "this command's input" in capsys.readouterr().err
    assert main(command) == 0
    assert (config.read_text(), read_manifest(earlier).changed) == (text, ())


def test_a_stored_manifest_of_format_1_keeps_opening_and_its_keys_stay(tmp_path):
    shutil.copy(STORED, tmp_path / "manifest.json")
    (tmp_path / "adc.v").touch()
    opened = read_manifest(tmp_path)
    config = Config(name="adc", bits=12, lanes=4, taps=47, initial_skew=(0.004,), control="axi-lite")
    assert (opened.config, opened.version, opened.verilog) == (config, "0.1.0", (tmp_path / "adc.v",))
    stored, fresh = json.loads(STORED.read_text()), shipped("paper-bus").manifest
    assert {key: type(fresh[key]) for key in stored} == {key: type(value) for key, value in stored.items()}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "upgrade tiadc"),
        ({"files": {"../config.toml": ""}}, "not a file in its folder"),
        ({"config": {"bits": 99}}, "bits"),
        ({"verilog": ["absent.v"]}, "is missing"),
    ],
)
def test_a_manifest_that_cannot_be_trusted_is_refused(change, cause, earlier):
    (earlier / "manifest.json").write_text(json.dumps(shipped("paper-ports").manifest | change))
    with pytest.raises(ConfigError, match=cause):
        read_manifest(earlier)


def test_more_files_stay_with_their_core_and_go_with_it(tmp_path):
    core = tiadc.generate(SMALL, tmp_path, extras={"calibration.json": b"{}"})
    assert "calibration.json" in core.manifest["files"]
    tiadc.generate(SMALL, tmp_path)
    assert (tmp_path / "calibration.json").read_bytes() == b"{}"
    tiadc.generate(SMALL.replace(bits=6), tmp_path)
    assert not (tmp_path / "calibration.json").exists()


@pytest.mark.parametrize(
    ("options", "warns"), [({}, True), ({"max_drift": 0.001}, False), ({"estimator": "external"}, False)]
)
def test_a_loop_that_any_signal_can_pull_away_is_built_with_a_warning(tmp_path, options, warns):
    config = tiadc.Config(architecture="derivative", bits=6, taps=3, **options)
    assert any("no --max-drift" in warning for warning in tiadc.generate(config, tmp_path).warnings) == warns
