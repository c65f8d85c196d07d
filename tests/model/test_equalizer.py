"""The equalizer and the core with no loop: their options, their saved calibrations and their loads."""

import json
from pathlib import Path

import numpy as np
import pytest

import tiadc
from tiadc import Calibration, Config, ConfigError, Model
from tiadc_model.design import derive
from tiadc_model.design.ports import core_ports
from tiadc_model.design.registers import config_hash
from tiadc_model.slots import Slots

STORED = Path(__file__).parent / "stored" / "calibration-format-2.json"
CORE = Config(architecture="derivative", bits=12, channels=3, equalizer_taps=5)


def derivative(**options):
    return Config(architecture="derivative", **options)


def test_the_estimator_is_in_hardware_wherever_it_can_be():
    def estimator(**options):
        return derive(derivative(**options)).details()["estimator"]

    assert estimator() == estimator(channels=8, lanes=16) == estimator(equalizer_taps=7) == "hardware"
    assert estimator(channels=3) == estimator(lanes=32) == estimator(estimator="external") == "external"


def test_naming_the_default_estimator_changes_neither_the_hash_nor_the_ports():
    for options, default in (({}, "hardware"), ({"channels": 5}, "external")):
        plain, named = derive(derivative(**options)), derive(derivative(**options, estimator=default))
        assert (config_hash(plain), core_ports(plain)) == (config_hash(named), core_ports(named))
    assert config_hash(derive(derivative(estimator="external"))) != config_hash(derive(derivative()))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"estimator": "hardware", "channels": 3}, "--channels must be one of 2, 4, 8 .* external"),
        ({"estimator": "hardware", "lanes": 32}, "--lanes must be one of 1, 2, 4, 8, 16"),
        ({"channels": 65}, "from 2 to 64"),
        ({"equalizer_taps": 4}, "must be odd"),
        ({"equalizer_taps": 33}, "from 1 to 31"),
        ({"max_tap": 0.1}, "--max-tap needs --equalizer-taps"),
        ({"channels": 3, "max_drift": 0.001}, "--max-drift needs --estimator hardware"),
        ({"estimator": "external", "detector_bits": 10}, "--detector-bits needs --estimator hardware"),
        (
            {"equalizer_taps": 3, "initial_taps": (0.01,)},
            "2 values for each channel after channel 0: 2, not 1",
        ),
        ({"equalizer_taps": 3, "initial_taps": (0.01, -0.04)}, "tap -0.04 is beyond --max-tap 0.03"),
        (
            {"bits": 12, "channels": 3, "equalizer_taps": 3, "calibration": STORED},
            "--equalizer-taps 5 or more",
        ),
    ],
)
def test_a_core_that_cannot_be_built_names_the_cause(options, cause):
    with pytest.raises(ConfigError, match=cause):
        derive(derivative(**options))


def test_a_stored_calibration_of_format_2_opens_whole_and_reaches_the_core():
    stored, calibration = json.loads(STORED.read_text()), Calibration.load(STORED)
    assert json.loads(calibration.to_text()) == stored
    built_in = Model(CORE.replace(calibration=STORED)).estimates
    assert np.array(built_in.equalizer) == pytest.approx(np.array(calibration.equalizer), abs=2**-16)
    # A longer equalizer holds the same taps at the same lags.
    longer = Model(CORE.replace(equalizer_taps=9, calibration=STORED)).estimates
    assert longer.equalizer == tuple((0, 0, *taps, 0, 0) for taps in built_in.equalizer)


def test_a_calibration_without_taps_is_still_format_1():
    assert json.loads(Model(derivative(channels=24)).estimates.to_text())["format"] == 1


@pytest.mark.parametrize(
    "equalizer", [[0, 0], [[0, 0]], [[0, 0], [1]], [[0], [1]], [[1, 0], [0, 0]], [[0, 0], [0, "1"]], "taps"]
)
def test_a_misshapen_equalizer_is_refused(equalizer):
    with pytest.raises(ConfigError, match="`equalizer`"):
        Calibration(bits=12, skew=(0, 0), equalizer=equalizer)


def test_the_drift_limit_keeps_a_calibration_of_no_mismatch():
    matched = Calibration(bits=10, skew=(0, 0))
    assert derivative(max_drift=0.001, calibration=matched).is_calibrated
    assert not derivative(max_drift=0.001).is_calibrated


@pytest.mark.parametrize("lanes", [2, 3, 16, 61, 64])
def test_the_lanes_change_only_the_delay(lanes):
    codes = np.random.default_rng(0).integers(-2048, 2048, 6000)
    outputs = []
    for config in (CORE, CORE.replace(lanes=lanes)):
        model = Model(config.replace(calibration=STORED))
        assert model.delay_samples % config.lanes == model.delay_samples % config.channels == 0
        outputs.append(model.process(codes)[model.delay_samples :][100:5000])
    assert np.array_equal(*outputs)


@pytest.mark.parametrize(
    "config", [CORE.replace(lanes=4), CORE.replace(channels=2, lanes=4, taps=9)], ids=repr
)
def test_held_loads_take_effect_together_at_the_end_of_a_frame(config):
    design, rng = derive(config), np.random.default_rng(1)
    model, slots = Model(config), Slots.input_of(design)
    before = model.estimates
    words = [int(rng.integers(1, entry.limit // 2)) for entry in design.estimates]

    def clock(**ports):
        tdata = slots.pack_beat(rng.integers(-2048, 2048, config.lanes))
        model.step(s_axis_tvalid=1, s_axis_tdata=tdata, freeze=1, **ports)
        return model.estimates

    seen = set()
    for entry, word in zip(design.estimates, words, strict=True):
        seen.add(
            clock(hold_loads=1, load=1, estimate_index=entry.index, load_value=word << entry.window_shift)
        )
        seen |= {clock(hold_loads=1) for _ in range(design.frame_beats // 5)}
    assert seen == {before}
    seen = {clock() for _ in range(design.frame_beats + design.latency_clocks)}
    assert seen == {before, design.to_calibration(words)}


@pytest.mark.parametrize(("channels", "stages"), [(2, 1), (4, 2)])
def test_a_stage_costs_one_multiplier_more_than_the_equalizer_has_taps(channels, stages):
    design = derive(derivative(bits=12, channels=channels, lanes=4, estimator="external", equalizer_taps=7))
    assert (design.details()["stages"], design.multipliers) == (stages, 4 * stages * 8)


def test_the_loop_leaves_the_taps_as_loaded():
    model = Model(derivative(bits=12, equalizer_taps=3, initial_taps=(0.002, -0.001)))
    taps = model.estimates.equalizer
    model.process(tiadc.Converter(bits=12, gain=0.02).convert(tiadc.Tone(0.1234, amplitude=0.9), 65536))
    assert model.estimates.equalizer == taps
    assert model.estimates.gain[1] == pytest.approx(0.02, abs=0.002)
