"""What `fit` learns of distortion, and what it must not. benchmarks/linearity.py has the table."""

import json
from dataclasses import replace

import numpy as np
import pytest

import tiadc
from linearity import HARM, ROWS, SEEDS, real, score, signal_of, verdicts
from tiadc import Converter
from tiadc.cli.main import main

TONES = 0.0713, 0.1731, 0.2917, 0.4429
LINEAR = Converter(bits=12, skew=0.008, gain=0.006, offset=9, bandwidth=(0.7, 0.72), noise=0.5)
UNEQUAL = replace(LINEAR, harmonics=((-58, -63), (-63, -58)))


def tones(converter, peak=0.93, generator=None):
    return [converter.convert(signal_of(converter, [each], peak, generator), 8192) for each in TONES]


def as_text(result):
    return " ".join(result.linearity._texts)


@pytest.mark.parametrize("row", [ROWS[1], ROWS[2]], ids=lambda row: row.name)
def test_the_published_figures_hold(row):
    assert all(list(verdicts(row, row.channels[0], SEEDS[:1])))


def test_a_generators_harmonics_are_never_taken_for_the_converters():
    dirty = tones(LINEAR, generator=np.random.default_rng(1))
    assert tiadc.fit(dirty).config.linearity_bits == 0
    forced = tiadc.fit(dirty, dynamic_linearity=True)
    assert forced.config.linearity_bits and np.abs(forced.calibration.linearity or 0).max() < 0.2
    assert forced.to_json()["linearity"]["further_gain"]["sfdr_db"] > 30


def test_single_tones_teach_only_what_differs_unless_they_are_clean(tmp_path, capsys):
    paths = [str(tmp_path / f"{number}.npy") for number in range(len(TONES))]
    for path, codes in zip(paths, tones(UNEQUAL), strict=True):
        np.save(path, codes)
    doubted = tiadc.fit(paths)
    tables = np.array(doubted.calibration.linearity)
    assert np.abs(tables.mean(axis=0)).max() < 0.2 < 1 < np.abs(tables).max()
    assert "give --clean-source" in as_text(doubted) and not doubted.linearity.has_shared_part

    assert main(["fit", *paths, "--clean-source", "--json", "--report", str(tmp_path / "fit.html")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["linearity"]["gain"]["sfdr_db"] > 20 and found["linearity"]["further_gain"] is None
    assert (
        "dynamic_linearity" not in found["choices"] and found["choices"]["estimator"]["value"] == "external"
    )
    assert (tmp_path / "fit.html").read_text("utf-8").count("<img") == 5


def test_codes_that_no_capture_reached_are_left_alone_and_cost_nothing():
    converter = replace(LINEAR, capacitor_errors=((2, -1, 0.7), (-1.5, 1, -0.7)), invert=(1,))
    weak, options = tones(converter, peak=0.45), {"tone": TONES, "clean_source": True}
    result = tiadc.fit(weak, **options)
    table = np.array(result.calibration.linearity)
    quarter = table.shape[1] // 4
    assert not table[:, :quarter].any() and not table[:, -quarter:].any()
    assert np.abs(result.linearity.reached).ravel() == pytest.approx([0.45 * 2048] * 4, abs=20)
    assert score(converter, result.config, -8)[:, 0].max() < 1
    linear = tiadc.fit(weak, linearity_bits=0, **options).config
    assert (score(converter, result.config, -1) - score(converter, linear, -1))[:, 0].max() < float(HARM)


def test_a_pair_of_unequal_tones_shows_what_the_channels_share():
    signals = (tiadc.Tone(each, 0.7) + tiadc.Tone(each - 0.0311, 0.22) for each in TONES)
    result = tiadc.fit([UNEQUAL.convert(each, 8192) for each in signals])
    assert result.linearity.has_shared_part and score(UNEQUAL, result.config, -3)[:, 0].max() < 1


def test_a_stray_line_teaches_the_tables_nothing():
    signals = (tiadc.Tone(each, 0.8) + tiadc.Tone(0.0117, 0.05) for each in TONES)
    result = tiadc.fit([LINEAR.convert(each, 8192) for each in signals], linearity_bits=8)
    assert np.abs(result.calibration.linearity or 0).max() < 0.1


def test_the_papers_core_gets_no_tables():
    assert tiadc.fit(tones(UNEQUAL), architecture="adaptive-fir", clean_source=True).linearity is None


def test_a_loop_in_hardware_that_is_asked_for_is_kept():
    result = tiadc.fit(tones(UNEQUAL), estimator="hardware", clean_source=True)
    assert result.config.has_loop and "--estimator external" in as_text(result)


def test_another_units_calibration_still_loads_into_a_core_with_no_tables():
    core = tiadc.fit(tones(LINEAR), estimator="external").config
    fixed, advised = (tiadc.fit(tones(UNEQUAL), core, fixed=each) for each in (None, False))
    assert core.replace(calibration=fixed.calibration) and "--linearity-bits" not in fixed._text()
    assert core.replace(calibration=advised.calibration) and "give --linearity-bits" in as_text(advised)


def test_tables_that_no_capture_can_teach_stay_empty():
    result = tiadc.fit(UNEQUAL.convert(tiadc.Noise(0.02, 0.2), 1 << 15), linearity_bits=6, channels=2)
    assert result.linearity is None and any("tables are left at 0" in each for each in result.warnings)


def test_a_real_converter(captures):
    assert all(list(real()))
