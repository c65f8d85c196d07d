"""Calibration images: as `export` writes them, and as the C header takes them."""

import ctypes
import json
import struct
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tiadc
from support.c_header import (
    BAD_IMAGE,
    BUS_ERROR,
    OK,
    OUT_OF_RANGE,
    STRICT,
    TRY_AGAIN,
    WRONG_CORE,
    Registers,
    library,
    on_the_board,
)
from support.shipped_cores import compiler, run
from tiadc import Calibration, Config, ConfigError
from tiadc.cli.main import main
from tiadc.jobs.generate.header import header
from tiadc_model.design import derive
from tiadc_model.design.image import image_of, word_options
from tiadc_model.design.registers import CONFIG_HASH, CONTROL, estimate_offset

CORE = Config(architecture="derivative", bits=8, estimator="external", control="axi-lite")
COLD = Calibration(bits=8, skew=(0, 0.02), gain=(0, -0.1), offset=(0, 5))
HOT = Calibration(bits=8, skew=(0, -0.01), gain=(0, -0.07), offset=(0, 2))
STORED = Path(__file__).parents[1] / "model/stored/image-format-1.mem"
FLAGS = ["--architecture", "derivative", "--bits", "8"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, calibration in (("cold", COLD), ("hot", HOT)):
        Path(f"{name}.json").write_text(calibration.to_text())


@pytest.fixture(scope="module")
def c(tmp_path_factory):
    return library(CORE, tmp_path_factory.mktemp("images"))


def load(c, core, image):
    return c.tiadc_core_load_image(core.bus, image, ctypes.c_size_t(len(image)))


def test_an_image_is_laid_out_as_the_manual_says():
    command = ["export", "cold.json", "hot.json", *FLAGS, "--profiles", "2", "--label", "Nº 7", "--out"]
    assert [main([*command, name]) for name in ("a.bin", "a.Mem", "a.hex")] == [0, 0, 0]
    image = Path("a.bin").read_bytes()
    assert (
        Path("a.Mem").read_text() == Path("a.hex").read_text() == "".join(f"{byte:02x}\n" for byte in image)
    )
    magic, number, profiles, length, _, label, *words, crc = struct.unpack("<4sHHII64s12iI", image)
    assert (magic, number, profiles, length, label.rstrip(b"\0")) == (b"TIAC", 1, 2, 132, "Nº 7".encode())
    assert words == [*tiadc.export(COLD, CORE).words, *tiadc.export(HOT, CORE).words]
    assert crc == zlib.crc32(image[:-4])


def test_a_stored_image_still_loads(c):
    core = Registers(derive(CORE))
    assert load(c, core, bytes.fromhex(STORED.read_text())) == OK
    exported = tiadc.export(COLD, CORE)
    assert tuple(np.uint32([core.values[estimate_offset(at)] for at in exported.indices]).view(np.int32)) == (
        exported.words
    )


def test_cores_share_an_identity_if_they_correct_alike():
    def identity(**changes):
        return tiadc.export(Calibration(bits=8, skew=(0, 0)), CORE.replace(**changes)).identity

    same = {"name": "adc", "lanes": 4, "control": "ports", "loader": True, "calibration": HOT, "zone": 1}
    assert identity(**same) == identity(estimator="hardware") == identity()
    others = {"zone": 2, "bits": 9, "max_skew": 0.04, "taps": 31, "equalizer_taps": 3, "linearity_bits": 4}
    assert len({identity(), *(identity(**{name: value}) for name, value in others.items())}) == 7


def test_every_flipped_bit_and_every_truncation_is_refused_before_any_access(c):
    image, core = tiadc.export(COLD, CORE, label="board 7").image, Registers(derive(CORE))
    whole = int.from_bytes(image)
    flipped = [(whole ^ 1 << bit).to_bytes(len(image)) for bit in range(8 * len(image))]
    damaged = [*flipped, *(image[:size] for size in range(len(image))), b"\xff" * 256, bytes(256)]
    assert {load(c, core, each) for each in damaged} == {BAD_IMAGE}
    assert core.accesses == 0
    assert load(c, core, image + b"\xff" * 100) == OK


def test_a_sound_image_that_this_core_cannot_take_changes_nothing(c):
    core, design = Registers(derive(CORE)), derive(CORE)
    for changes in ({"zone": 2}, {"profiles": 2}, {"equalizer_taps": 3}):
        assert load(c, core, tiadc.export(COLD, CORE.replace(**changes)).image) == WRONG_CORE
    assert load(c, core, image_of(design, [[0, 0, 0, 0, 0, -(1 << 31)]])) == OUT_OF_RANGE
    core.values[CONFIG_HASH.offset] ^= 1
    before = dict(core.values)
    assert load(c, core, tiadc.export(COLD, CORE).image) == WRONG_CORE
    assert {offset: core.values[offset] for offset in before} == before and max(core.values) < 0x100


@pytest.mark.parametrize(("fault", "result"), [("fail_at", BUS_ERROR), ("reset_at", TRY_AGAIN)])
def test_a_load_that_is_cut_short_stays_held(c, fault, result):
    image = tiadc.export(COLD, CORE).image
    load(c, healthy := Registers(derive(CORE)), image)
    for at in range(6, healthy.accesses - 1):
        setattr(core := Registers(derive(CORE)), fault, at)
        assert load(c, core, image) == result
        assert core.values[CONTROL.offset] & CONTROL.encode(hold_loads=1) and core.unfrozen_writes <= 1


def test_no_size_makes_the_check_read_beyond_its_image(tmp_path):
    Path("core.h").write_text(header(derive(CORE)))
    Path("main.c").write_text(f"""#include <stdlib.h>
        #include <string.h>
        #include "core.h"
        static const uint8_t image[] = {{{", ".join(map(str, tiadc.export(COLD, CORE).image))}}};
        int main(void) {{
            for (size_t size = 1; size <= sizeof image; size++) {{
                uint8_t *copy = memcpy(malloc(size), image, size);
                if ((tiadc_core_check_image(copy, size) == TIADC_CORE_OK) != (size == sizeof image)) return 1;
                free(copy);
            }}
            return 0;
        }}\n""")
    run(tmp_path, compiler("c"), "-std=c99", *STRICT, "-fsanitize=address,undefined", "main.c")
    assert run(tmp_path, tmp_path / "a.out") == ""


def test_firmware_interpolates_as_export_fills(c):
    filled = np.array(tiadc.export([COLD, HOT], CORE.replace(profiles=7), fill=True).profiles, np.int32)
    assert [tuple(filled[0]), tuple(filled[-1])] == [tiadc.export(each, CORE).words for each in (COLD, HOT)]
    steps, words = 2 ** np.array(derive(CORE).window_shifts), np.zeros(6, np.int32)
    for at, expected in enumerate(filled):
        assert (
            c.tiadc_core_interpolate(filled[0].ctypes, filled[-1].ctypes, -10 * at, -60, words.ctypes) == OK
        )
        assert (abs(words - expected) <= 2 * steps).all()
    for at, span in ((1, 0), (100, 1), (-(1 << 31), 1)):
        assert (
            c.tiadc_core_interpolate(filled[0].ctypes, filled[-1].ctypes, at, span, words.ctypes)
            == OUT_OF_RANGE
        )
    assert words.tolist() == filled[-1].tolist()


def test_lists_of_unequal_lengths_are_widened_to_lie_between():
    short = replace(COLD, equalizer=[[0, 0], [0.02, 0.04]], linearity=[[1, 3], [0, 0]])
    long = replace(HOT, gain=(), equalizer=[[0] * 4, [0.04, 0, 0, 0]], linearity=[[1, 1, 1, 1], [0, 0, 0, 4]])
    between = short.between(long, 0.25)
    assert between.equalizer[1] == pytest.approx([0.01, 0.015, 0.03, 0])
    assert (between.linearity, between.gain[1]) == (((1, 1, 2.5, 2.5), (0, 0, 0, 1)), pytest.approx(-0.075))
    with pytest.raises(ConfigError, match="`invert`"):
        COLD.between(replace(HOT, invert=(1,)), 0.5)


@pytest.mark.parametrize(
    "words", ["cold.json hot.json", "cold.json,hot.json", "cold.json --calibration hot.json"]
)
def test_each_profile_is_built_in_and_comes_back_from_the_saved_options(words):
    assert (
        main(["generate", *FLAGS, "--profiles", "2", "--calibration", *words.split(), "--out", "core"]) == 0
    )
    design = derive(Config.load("core/config.toml"))
    assert design.profile_resets == tuple(design.from_calibration(each) for each in (COLD, HOT))


def test_generate_fills_profiles_as_export_does():
    files = ["cold.json", "hot.json", "cold.json"]
    assert main(["generate", *FLAGS, "--profiles", "5", "--calibration", *files, "--fill", "--out", "c"]) == 0
    design = derive(config := Config.load("c/config.toml"))
    words = np.array(design.profile_resets) << design.window_shifts
    assert words.tolist() == list(map(list, tiadc.export(files, config, fill=True).profiles))
    assert words[1].tolist() == words[3].tolist() != words[2].tolist()


def test_export_warns_of_a_calibration_that_was_fitted_for_another_core(capsys):
    Path("fitted.json").write_text(replace(COLD, core=word_options(derive(CORE))).to_text())
    assert json.loads(Path("fitted.json").read_text())["format"] == 1
    for name, flags, warned in (
        ("fitted", "--lanes 4", 0),
        ("cold", "--zone 2", 0),
        ("fitted", "--zone 2", 1),
    ):
        assert main(["export", f"{name}.json", *FLAGS, *flags.split(), "--out", "a.bin"]) == 0
        assert capsys.readouterr().err.count("fitted for another core, which differs in --zone") == warned


@pytest.mark.parametrize("options", [{}, {"linearity_bits": 4, "lanes": 2}], ids=["banks", "tables"])
def test_firmware_loads_an_image_and_chooses_its_profiles_on_the_verilated_core(options, tmp_path):
    config = CORE.replace(profiles=3, **options)
    rows = {"linearity": [[0.5, -1], [2, 0]]} if options else {}
    exported = tiadc.export([replace(COLD, **rows), HOT], config, fill=True, array="expected")
    image = f"static const uint8_t image[] = {{{', '.join(map(str, exported.image))}}};\n"
    texts = [header(derive(config)), exported.text, image]
    printed = on_the_board(config, texts, Path(__file__).with_name("profiles_on_the_board.cpp"), tmp_path)
    assert printed == "ok"
