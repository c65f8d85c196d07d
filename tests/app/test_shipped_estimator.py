"""The C estimator, compiled and held to the Python one."""

import numpy as np
import pytest

from background_trials import teacher
from field_signals import FIELD_SIGNALS
from field_trials import calibrated, external_core, harm_db, spread_converter
from firmware import STATES, FirmwareEstimator, macro
from support.estimator_firmware import STRICT, survives_abuse, written
from support.shipped_cores import compiler, run
from tiadc import Config
from tiadc.estimator import Estimator
from tiadc.jobs.generate.estimator import estimator_files, estimator_warnings
from tiadc_model.design import derive

WITH_SNAPSHOT = {"control": "axi-lite", "snapshot": 10_000}
COARSE = {"control": "axi-lite", "snapshot": 2048}


@pytest.mark.parametrize(
    "config",
    [
        external_core(2, equalizer_taps=15),
        external_core(7, 8, zone=2, **WITH_SNAPSHOT),
        external_core(4, **COARSE),
    ],
    ids=["2 channels", "7 channels", "coarse bins"],
)
def test_it_follows_the_python_through_signals_of_every_kind(config):
    channels = config.channels
    converter = spread_converter(
        channels, config.bits, offsets=0.01, poles=0.03 * (config.equalizer_taps > 1)
    )
    names = (
        "silence",
        "NRZ, 2 samples a symbol",
        "tone 0.8 dB over full scale",
        "FM about fs/4",
        "sparse random pulses",
    )
    signals = [teacher(name, channels, 0) for name in ("one tone", "hops", "noise")]
    python, firmware = Estimator(config), FirmwareEstimator(config)
    steps = [1 << estimate.window_shift for estimate in derive(config).estimates]
    assert firmware.samples == python.samples
    for number, signal in enumerate(signals + [FIELD_SIGNALS[name].make() for name in names]):
        for codes in converter.convert(signal, 3 * 2800 * 2 * channels).reshape(3, -1):
            sums = codes.reshape(-1, channels).sum(axis=0) if number % 2 == 0 else None
            given = codes[: python.samples], sums, len(codes) // channels
            assert firmware.update(*given) == python.update(*given)
            assert np.abs(np.subtract(firmware.words, python.words) / steps).max() <= 2
            report = firmware.report
            assert STATES[report.state] == python.state
            assert report.image_dbc == pytest.approx(python.image_dbc, abs=0.1)
            assert report.band_image_dbc == pytest.approx(python.band_image_dbc, abs=0.1)
    assert any(firmware.words)


@pytest.mark.parametrize("kind", [Estimator, FirmwareEstimator])
@pytest.mark.parametrize(
    ("name", "channels", "variation"),
    [("16-QAM at an unrelated carrier", 8, 0), ("200 tones on a grid of fs/4096", 4, 2), ("dc steps", 4, 4)],
)
def test_a_short_snapshot_fakes_no_offsets(name, channels, variation, kind):
    assert harm_db(external_core(channels, **COARSE), name, variation, samples=2**17, kind=kind) == 0


def test_it_starts_from_the_words_that_it_is_given():
    config = calibrated(external_core(2, equalizer_taps=15), spread_converter(2, offsets=0.01))
    config = config.replace(initial_taps=tuple(np.linspace(-0.002, 0.002, 14).tolist()))
    design = derive(config)
    built_in = tuple(estimate.reset << estimate.window_shift for estimate in design.estimates)
    assert FirmwareEstimator(config).words == Estimator(config).words == built_in


@pytest.mark.parametrize(
    "config",
    [
        external_core(3, equalizer_taps=3, name="adc"),
        external_core(2, 16, name="adc", control="axi-lite", snapshot=128),
        external_core(
            3,
            16,
            name="adc",
            max_skew=0.3,
            invert=(1,),
            whole_skew=(16, -16),
            control="axi-lite",
            snapshot=384,
            linearity_bits=10,
            max_inl=4000,
            dynamic_linearity=True,
        ),
    ],
)
def test_silence_steps_and_garbage_do_no_damage_under_the_sanitizers(config, tmp_path):
    assert survives_abuse(config, tmp_path, "-O1")


@pytest.mark.parametrize(
    ("config", "limit"),
    [
        (external_core(2, equalizer_taps=15, control="axi-lite", snapshot=2**20), 512_000),
        (external_core(64, 8, control="axi-lite", snapshot=2**16), 4_000_000),
        (external_core(64, 8, equalizer_taps=31), 8_000_000),
        (external_core(64, 8, max_skew=0.25), 3_000_000),
        (
            Config(architecture="derivative", bandwidth=0.49, control="axi-lite", snapshot=2, name="max"),
            400_000,
        ),
    ],
)
def test_it_fits_its_memory_and_its_header_suits_cpp(config, limit, tmp_path):
    written(config, tmp_path)
    assert macro(config, "BYTES") <= limit
    run(tmp_path, compiler("c"), *STRICT, "-fsyntax-only", f"{config.name}_estimator.c")
    run(tmp_path, compiler("c++"), "-x", "c++", *STRICT[1:], "-fsyntax-only", f"{config.name}_estimator.h")


def test_its_memory_is_as_published():
    cores = external_core(2), external_core(2, equalizer_taps=15), external_core(8), external_core(64, 8)
    assert [round(macro(config, "BYTES") / 1000) for config in cores] == [216, 354, 408, 821]


def test_it_needs_only_libm_and_keeps_no_state_of_its_own(tmp_path):
    written(external_core(4, name="adc", **WITH_SNAPSHOT), tmp_path)
    run(tmp_path, compiler("c"), *STRICT, "-O2", "-fno-stack-protector", "-c", "adc_estimator.c")
    symbols = [line.split()[-2:] for line in run(tmp_path, "nm", "adc_estimator.o").splitlines()]
    needed = {name.lstrip("_") for kind, name in symbols if kind == "U"}
    # A compiler may turn any loop into memset or memcpy, and every C environment has those.
    assert needed <= {
        "cos",
        "sin",
        "sincos",
        "sqrt",
        "exp",
        "log",
        "log10",
        "rint",
        "floor",
        "memset",
        "memcpy",
        "memmove",
    }
    assert not [name for kind, name in symbols if kind in "bBdD"]


def test_only_a_derivative_core_has_one_and_a_short_snapshot_is_warned_of():
    assert estimator_files(derive(Config())) == {}
    (warning,) = estimator_warnings(derive(external_core(4, control="axi-lite", snapshot=64)))
    assert "too short" in warning and "8192" in warning
    assert not estimator_warnings(derive(external_core(4, **WITH_SNAPSHOT)))
