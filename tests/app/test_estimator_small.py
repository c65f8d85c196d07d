"""The small estimator, which is the same C with NAME_ESTIMATOR_SMALL."""

import ctypes
import re

import numpy as np
import pytest

import small_trials as trials
import table_trials as tabled
import uneven_trials as uneven
from background_trials import teacher
from field_trials import calibrated, external_core, harm_db, spread_converter, teach
from firmware import SmallEstimator, macro, small_flag
from support.c_header import BUS_ERROR
from support.estimator_firmware import STRICT, Core, in_window, survives_abuse, written
from support.shipped_cores import compiler, run
from tiadc.jobs.generate.estimator import estimator_warnings
from tiadc_model.design import derive

BUS = {"control": "axi-lite", "snapshot": 2048}


def with_taps(config, converter):
    taps = np.random.default_rng(0).uniform(-0.001, 0.001, 14 * (config.channels - 1))
    return calibrated(config, converter).replace(initial_taps=tuple(taps.tolist()))


@pytest.mark.parametrize("channels", [2, 8])
def test_it_fits_64_kb_with_its_snapshot_and_its_stack(channels, tmp_path):
    config = external_core(channels, 16, equalizer_taps=15, name="adc", **BUS)
    written(config, tmp_path)
    flags = *STRICT, "-Wdouble-promotion", small_flag(config), "-fstack-usage"
    run(tmp_path, compiler("c"), *flags, "-Os", "-c", "adc_estimator.c")
    # Nothing is recursive, so no call needs more than all of the frames together.
    frames = re.findall(r"\t(\d+)\t", (tmp_path / "adc_estimator.su").read_text())
    assert macro(config, "BYTES", small=True) + sum(map(int, frames)) <= 64_000
    assert not re.search(r" [bBdD] ", run(tmp_path, "nm", "adc_estimator.o"))


def test_its_memory_is_as_published():
    cores = [external_core(channels, **BUS | {"snapshot": 8192}) for channels in (2, 8, 16, 32)]
    cores[1:1] = [external_core(8, equalizer_taps=15, **BUS)]
    cores += [external_core(4, max_skew=0.3, **BUS)]
    assert [macro(config, "SAMPLES", small=True) for config in cores] == [2048, 2048, 2048, 4096, 8192, 2048]
    assert [round(macro(config, "BYTES", small=True) / 1000) for config in cores] == [
        57,
        59,
        57,
        112,
        221,
        90,
    ]


@pytest.mark.parametrize(
    "options",
    [
        {"equalizer_taps": 3, "zone": 4, "invert": (1,), "whole_skew": (16, -16)},
        {"max_skew": 0.125, "snapshot": 384, "linearity_bits": 6, "dynamic_linearity": True},
    ],
)
def test_garbage_overflows_no_integer_under_the_sanitizers(options, tmp_path):
    config = external_core(3, 16, name="adc", **BUS | options)
    assert survives_abuse(config, tmp_path, small_flag(config))


def test_it_follows_half_a_picosecond():
    before, after, snapshots = trials.follow_drift("QAM", 8, seed=1, snapshots=8)
    assert before > -48 and after < trials.FOLLOWED_DBC and snapshots <= 4


@pytest.mark.parametrize(
    ("name", "variation"),
    [("16-QAM at an unrelated carrier", 2), ("200 tones on a grid of fs/4096", 2), ("dc steps", 0)],
)
def test_coarse_bins_fake_no_offsets(name, variation):
    assert harm_db(external_core(8), name, variation, samples=2**17, kind=SmallEstimator) == 0


def test_a_chirp_that_repeats_changes_nothing():
    assert harm_db(external_core(4), "chirp every 512 samples", 7, matched=False, kind=SmallEstimator) == 0


def test_it_applies_the_taps_that_it_is_given_and_keeps_them():
    """They undo the poles, which it would otherwise take for gain and skew."""
    config, converter = trials.with_taps(2, seed=0)
    estimator, given = SmallEstimator(config), in_window(derive(config)).tolist()
    signal, start = teacher("one tone", 2, 1), estimator.calibration
    *_, still = teach(estimator, converter, signal, 2**15)
    assert still.gain == pytest.approx(start.gain, abs=2e-4)
    *_, moved = teach(estimator, trials.drifted(converter), signal, 2**15, 2**15)
    assert moved.skew[1] - still.skew[1] == pytest.approx(trials.DRIFT, rel=0.05)
    assert list(estimator.words[6:]) == given[6:] and any(given[6:])


def test_with_no_words_it_takes_the_cores_taps(tmp_path):
    config = with_taps(external_core(2, equalizer_taps=15, name="adc", **BUS), spread_converter(2))
    written(config, tmp_path)
    run(tmp_path, compiler("c"), small_flag(config), "-shared", "-fPIC", "adc_estimator.c", "-lm")
    c, memory = ctypes.CDLL(tmp_path / "a.out"), np.empty(macro(config, "BYTES", small=True), np.uint8)
    c.adc_estimator_init.restype = ctypes.c_void_p
    core, built_in = Core(derive(config)), in_window(derive(config))
    estimator, words = ctypes.c_void_p(c.adc_estimator_init(memory.ctypes, None)), np.zeros_like(built_in)
    core.written = []
    assert c.adc_background_step(core.bus, estimator) != BUS_ERROR
    c.adc_estimator_words(estimator, words.ctypes)
    assert words[6:].tolist() == built_in[6:].tolist() and not words[:6].any()


def test_it_follows_drift_behind_an_interpolator_and_through_tables():
    board = next(iter(uneven.BOARDS.values()))
    assert uneven.images_after_drift(board, "one tone", samples=2**15, kind=SmallEstimator) < float(
        uneven.RESTORED_DBC
    )
    found = tabled.images_after_drift(tabled.Board(2), "a tone at −1 dBFS", 0, SmallEstimator)
    assert found < trials.FOLLOWED_DBC


def test_a_snapshot_that_suits_only_the_small_one_is_said_to():
    for channels in (2, 3, 5, 8, 32):
        samples = macro(external_core(channels), "SAMPLES", small=True)
        warnings = estimator_warnings(derive(external_core(channels, **BUS | {"snapshot": samples})))
        assert ["suits only the small" in each for each in warnings] == [True] * (channels <= 8)
