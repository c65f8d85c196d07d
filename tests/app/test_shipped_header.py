"""The C header, compiled and called."""

import ctypes
import re

import numpy as np
import pytest

import tiadc
from support.c_header import (
    BUS_ERROR,
    EXAMPLE,
    OK,
    OUT_OF_RANGE,
    STRICT,
    TRY_AGAIN,
    WRONG_CORE,
    Bus,
    Registers,
    library,
    on_the_board,
)
from support.shipped_cores import CORES, WITH_BUS, compiler, run, shipped
from tiadc import Calibration, Config, ConfigError
from tiadc_model.design import derive
from tiadc_model.design.registers import CONFIG_HASH, CONTROL, MU, constants_of, estimate_offset


@pytest.mark.parametrize(("language", "standard"), [("c", "c99"), ("c++", "c++11")])
@pytest.mark.parametrize("with_bus", WITH_BUS)
def test_several_cores_headers_and_calibrations_compile_into_one_program(
    with_bus, language, standard, tmp_path
):
    lines = []
    for kind in (with_bus, "paper-ports", "derivative-ports"):
        config, name = CORES[kind], CORES[kind].name
        tiadc.export(
            Calibration(bits=8, skew=(0, *[0.01] * (config.channels - 1))), config, out=tmp_path / f"{kind}.h"
        )
        lines += [f'#include "{shipped(kind).folder / name}.h"', f'#include "{kind}.h"'] * 2
    body = """
    int main(void) {
        tiadc_core_mismatch first; on_mismatch second; Adc_B_mismatch third;
        tiadc_core_to_mismatch(tiadc_core_calibration, &first);
        on_to_mismatch(on_calibration, &second);
        Adc_B_to_mismatch(Adc_B_calibration, &third);
        printf("%.3f %.3f %.3f ", first.skew[1], second.skew[1], third.skew[1]);
        printf("%g %g", on_skew_to_seconds(0.01, 2e9), on_skew_from_seconds(1e-11, 2e9));
        return 0;
    }
    """
    (tmp_path / "main.c").write_text("\n".join(["#include <stdio.h>", *lines, body.rstrip(" ")]))
    run(tmp_path, compiler(language), "-x", language, f"-std={standard}", *STRICT, "main.c")
    assert run(tmp_path, tmp_path / "a.out") == "0.010 0.010 0.010 5e-12 0.02"


def as_struct(banks):
    """The header keeps the taps by channel."""
    return np.r_[banks[:3].ravel(), banks[3:].T.ravel()]


@pytest.mark.parametrize(
    "config",
    [
        CORES["paper-bus"],
        CORES["derivative-bus"],
        Config(architecture="derivative", bits=16, channels=8, bandwidth=0.3),
        Config(architecture="derivative", channels=5, equalizer_taps=3),
    ],
    ids=["paper", "derivative", "derivative-8", "equalizer"],
)
def test_the_conversions_agree_with_pythons_and_refuse_the_same_values(config, tmp_path):
    design, c, rng = derive(config), library(config, tmp_path), np.random.default_rng(1)
    limits = [config.max_skew] if design.step_size else [config.max_skew, 0.25, 0.1 * 2 ** (config.bits - 1)]
    limits += [config.max_tap] * (config.equalizer_taps - 1)
    shifts, refused = [entry.window_shift for entry in design.estimates], 0
    for _ in range(200):
        mismatch = rng.uniform(-1.1, 1.1, (len(limits), config.channels)) * np.c_[limits]
        mismatch[:, 0], words, back = 0, np.full(len(shifts), 7, np.int32), np.empty(mismatch.size)
        result = c.tiadc_core_from_mismatch(as_struct(mismatch).ctypes, words.ctypes)
        kinds = dict(zip(("skew", "gain", "offset"), mismatch.tolist(), strict=False))
        kinds["equalizer"] = mismatch[3:].T.tolist()
        try:
            expected = tiadc.export(Calibration(bits=config.bits, **kinds), config).words
        except ConfigError:
            assert (result, set(words)) == (OUT_OF_RANGE, {7})
            refused += 1
            continue
        assert (result, tuple(words)) == (OK, expected)
        c.tiadc_core_to_mismatch(words.ctypes, back.ctypes)
        lists = design.to_calibration(words >> shifts).to_json().values()
        assert back == pytest.approx(np.concatenate([np.ravel(values) for values in lists]))
        assert np.all(abs(back - as_struct(mismatch)) < 0.01 * as_struct(np.c_[limits] + 0 * mismatch))
    assert 0 < refused < 180
    for kind in range(len(limits)):
        for wild in (np.nan, np.inf, -1e30):
            mismatch[:], mismatch[kind, 1] = 0, wild
            assert c.tiadc_core_from_mismatch(as_struct(mismatch).ctypes, words.ctypes) == OUT_OF_RANGE


@pytest.fixture(scope="module")
def c(tmp_path_factory):
    return library(CORES["derivative-bus"], tmp_path_factory.mktemp("driver"))


@pytest.fixture
def core():
    return Registers(derive(CORES["derivative-bus"]))


WORDS = np.arange(-6, 6, dtype=np.int32) << 16


def test_saving_and_restoring_happen_under_freeze_and_leave_control_as_it_was(c, core):
    saved = np.zeros_like(WORDS)
    assert c.tiadc_core_restore(core.bus, WORDS.ctypes) == c.tiadc_core_save(core.bus, saved.ctypes) == OK
    assert saved.tolist() == WORDS.tolist()
    assert (core.values[estimate_offset(35)], core.unfrozen_writes) == (WORDS[-1], 0)
    assert core.values[CONTROL.offset] == CONTROL.encode(bypass=1)


@pytest.mark.parametrize("job", ["save", "restore"])
def test_a_fault_at_any_access_is_reported_and_spares_the_last_good_calibration(c, job):
    design, call = derive(CORES["derivative-bus"]), getattr(c, f"tiadc_core_{job}")
    call((healthy := Registers(design)).bus, WORDS.copy().ctypes)
    faults = [("fail_at", at, BUS_ERROR) for at in range(1, healthy.accesses + 1)]
    for fault, at, result in faults + [("reset_at", at, TRY_AGAIN) for at in range(3, healthy.accesses)]:
        core, words = Registers(design), WORDS.copy()
        setattr(core, fault, at)
        assert (call(core.bus, words.ctypes), words.tolist()) == (result, WORDS.tolist())


def test_a_save_gives_up_on_a_load_that_still_waits_for_samples(c, core):
    core.load_pending = 1
    assert c.tiadc_core_save(core.bus, WORDS.copy().ctypes) == TRY_AGAIN
    assert core.values[CONTROL.offset] == CONTROL.encode(bypass=1)


def test_a_damaged_calibration_never_reaches_the_core(c, core):
    assert c.tiadc_core_restore(core.bus, np.int32([*WORDS[1:], -(1 << 31)]).ctypes) == OUT_OF_RANGE
    assert core.accesses == 0


def test_another_cores_header_is_noticed(c, core):
    assert c.tiadc_core_identify(core.bus) == OK
    core.values[CONFIG_HASH.offset] = shipped("paper-bus").manifest["config_hash"]
    assert c.tiadc_core_identify(core.bus) == WRONG_CORE


def test_mu_is_set_by_its_shift_on_a_mapped_core(tmp_path):
    c, memory = library(CORES["paper-bus"], tmp_path), np.zeros(1024, np.uint32)
    memory[:3] = list(constants_of(derive(CORES["paper-bus"])).values())
    c.tiadc_core_mapped.restype = Bus
    bus = ctypes.byref(c.tiadc_core_mapped(memory.ctypes))
    assert c.tiadc_core_identify(bus) == OK
    for shift, result, word in [
        (11, OK, 0b11101),
        (29, OK, 15),
        (30, OUT_OF_RANGE, 15),
        (-3, OUT_OF_RANGE, 15),
    ]:
        assert (c.tiadc_core_set_mu_shift(bus, shift), memory[MU.offset // 4]) == (result, word)


@pytest.mark.parametrize("kind", WITH_BUS)
def test_the_example_saves_and_restores_a_calibration_on_the_verilated_core(kind, tmp_path):
    core = shipped(kind)
    run(tmp_path, compiler("c"), "-std=c99", *STRICT, "-c", f"-I{core.folder}", EXAMPLE / "firmware.c")
    printed = on_the_board(
        CORES[kind], [core.verilog.with_suffix(".h").read_text()], EXAMPLE / "firmware.c", tmp_path
    )
    sndr = {moment: float(value) for moment, value in re.findall(r"(\w+): +SNDR (\S+)", printed)}
    assert sndr["cold"] + 3 < sndr["learnt"]
    assert sndr["restored"] == pytest.approx(sndr["learnt"], abs=0.3)
    assert float(re.search(r"channel 1: skew (\S+)", printed)[1]) == pytest.approx(0.02, abs=0.003)
