"""Every command says the same of a fitted core, even where the bound for its design skew is poor."""

import json
import shutil

import numpy as np
import pytest

import tiadc
from tiadc import Config, Converter, Tone
from tiadc.cli.main import main
from tiadc_model.design import derive

CONVERTER = Converter(bits=12, skew=0.1, gain=0.008, offset=14, noise=0.3)
TONES = np.linspace(0.0213, 0.4437, 7)[[*range(7), 3]]
CAPTURES = [CONVERTER.convert(Tone(f, 0.9), 8192, number << 14) for number, f in enumerate(TONES)]
LARGE_SKEW = Config(architecture="derivative", bits=12, design_skew=0.125, max_skew=0.125)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    return tiadc.fit(CAPTURES, out=folder, estimator="external"), folder


def datasheet(folder):
    return (folder / "tiadc_core_datasheet.html").read_text("utf-8")


def test_the_output_page_datasheet_and_manifest_give_the_cores_own_figures(fitted):
    result, folder = fitted
    manifest, own = json.loads((folder / "manifest.json").read_text()), result.to_json()["fit"]
    assert not any("design-skew" in warning for warning in result.warnings) and manifest["warnings"] == []
    assert manifest["fit"] == own and manifest["loss_db"]["design_skew"] > 19
    loss = max(each.check.ceiling_db - each.check.after.sndr_db for each in result.captures)
    assert loss <= own["loss_db"] < loss + 0.1 < 0.6 and own["image_dbc"] < -78
    for text in (result.verdict, (folder / "fit.html").read_text("utf-8"), datasheet(folder)):
        assert f"at most {own['image_dbc']:.0f} dBc" in text and f"within {own['loss_db']} dB" in text
        assert "loses up to" not in text and "for tones from -7 to -1 dBFS" in text
    assert own["levels_dbfs"] == result.to_json()["levels_dbfs"] == [-6.9, -0.9]


def test_generating_it_again_keeps_them_and_another_core_drops_them(fitted, tmp_path, capsys):
    result, first = fitted
    folder = shutil.copytree(first, tmp_path / "core")
    options = ["generate", "--config", str(folder / "config.toml"), "--out"]
    assert main([*options, str(tmp_path / "copy")]) == 0
    out, err = capsys.readouterr()
    assert f"within {result.to_json()['fit']['loss_db']} dB" in out and "warning" not in err
    assert datasheet(tmp_path / "copy") == datasheet(first)

    assert main([*options, str(folder), "--calibration", str(folder / "calibration.json")]) == 0
    assert all((folder / path.name).read_bytes() == path.read_bytes() for path in first.iterdir())

    chip = tiadc.generate(result.config.replace(technology="asic"), folder)
    assert chip.manifest["fit"] == result.to_json()["fit"] and (folder / "calibration.json").exists()

    other = tiadc.generate(result.config.replace(taps=11), folder)
    assert "fit" not in other.manifest and "depends on the converter" in datasheet(folder)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "--design-skew 0.125 loses up to 19."),
        ({"initial_skew": (0.001,)}, "--design-skew 0.125 loses up to 19."),
        ({"initial_skew": (0.001,), "estimator": "external"}, None),
        ({"initial_skew": (0.1,), "max_drift": 0.001}, "a true skew of 0.1, as is built in, loses"),
        ({"initial_skew": (0.1,), "max_drift": 0.001, "equalizer_taps": 3, "initial_taps": (1e-3, 0)}, None),
    ],
)
def test_from_its_options_alone_a_core_warns_only_of_a_loss_that_it_can_have(options, words):
    warnings = derive(LARGE_SKEW.replace(**options)).warnings
    assert words in warnings[0] if words else not warnings


@pytest.mark.parametrize("architecture", ["derivative", "adaptive-fir"])
def test_the_last_bits_of_the_linear_algebra_do_not_change_the_stored_options(architecture, monkeypatch):
    converter = Converter(bits=10, skew=0.01, gain=0.008, offset=5, bandwidth=(0.7, 0.73), noise=0.3)
    captures = [converter.convert(Tone(frequency, 0.9), 4096) for frequency in (0.0713, 0.2213, 0.4117)]
    first = tiadc.fit(captures, architecture=architecture)
    solve, random, calls = np.linalg.solve, np.random.default_rng(0), []

    def disturbed(*arguments):
        calls.append(exact := solve(*arguments))
        return exact * (1 + 1e-12 * random.standard_normal(exact.shape))

    monkeypatch.setattr(np.linalg, "solve", disturbed)
    second = tiadc.fit(captures, architecture=architecture)
    assert calls and first.config.is_calibrated and second.config.to_toml() == first.config.to_toml()
    assert first.config.replace(calibration=first.calibration) == first.config
