"""The spectral estimator on cores with linearity tables."""

import ctypes
from dataclasses import replace

import numpy as np
import pytest

from field_trials import external_core, output_of
from firmware import FirmwareEstimator, macro, sources
from goals import most
from support.c_header import BUS_ERROR, OK
from support.estimator_firmware import Core, in_window
from support.shipped_cores import compiler, run
from table_trials import BOARDS, FOLLOWED_DBC, Board, drifted, images_after_drift
from tiadc import Estimator, Noise, Tone
from tiadc.estimator import datapath_of
from tiadc_model.design import derive

SLIPPED, UNEVEN = BOARDS["4 channels, slipped and inverted"], BOARDS["2 channels at 0.2, one inverted"]
TONE = Tone(0.2132, 0.89)


@pytest.mark.parametrize(
    "board",
    [SLIPPED, UNEVEN, Board(2, skews=(0, 0.1), options={"max_skew": 0.125})],
    ids=lambda board: str(board.skews),
)
def test_it_reads_codes_as_the_core_does(board):
    converter = replace(board.converter(0), offset=())
    config = board.core(converter, has_tables=True)
    codes, loop = converter.convert(Tone(0.4132, 0.89), 4096), Estimator(config)._loop
    datapath = datapath_of(derive(config))
    aligned = datapath.aligned(codes.astype(float))
    read = datapath.correct(
        aligned - datapath.tables.errors(aligned), loop.weights, datapath.tables.skews(aligned)
    )
    assert np.std(read[512:3584] - output_of(config, codes, freeze=True)[512:3584]) < 0.15


def test_it_follows_drift_through_the_tables():
    name = "a tone at −1 dBFS"
    assert images_after_drift(SLIPPED, name, 100, FirmwareEstimator) < most(FOLLOWED_DBC[name])


@pytest.mark.parametrize("board", [SLIPPED, UNEVEN], ids=lambda board: str(board.skews))
def test_the_c_follows_the_python_and_neither_changes_the_tables(board):
    converter = board.converter(0)
    config = board.core(converter, has_tables=True)
    design, python, firmware = derive(config), Estimator(config), FirmwareEstimator(config)
    after = replace(drifted(converter, 3), offset=np.add(converter.offset, np.arange(config.channels)))
    for signal in (TONE, Noise(0.05, 0.3, 0.2)):
        for codes in after.convert(signal, 12 * python.samples).reshape(3, -1):
            sums = codes.reshape(-1, config.channels).sum(axis=0)
            given = codes[: python.samples], sums, len(codes) // config.channels
            assert firmware.update(*given) == python.update(*given)
            assert (
                np.abs(np.subtract(firmware.words, python.words) >> np.array(design.window_shifts)).max() <= 2
            )
    banks, start = len(design.estimates), tuple(in_window(design))
    assert python.words[:banks] != start[:banks]
    assert firmware.words[banks:] == python.words[banks:] == start[banks:]


@pytest.mark.parametrize("kind", [Estimator, FirmwareEstimator])
def test_raw_sums_give_the_offsets_behind_the_table(kind):
    """The table takes 3 codes off channel 1, so 5 of its 8 are left for the offset."""
    config = external_core(2, linearity_bits=4, initial_linearity=(0.0,) * 16 + (3.0,) * 16)
    converter, estimator = (
        replace(Board(2).converter(0, is_linear=True), offset=8, gain=(), skew=()),
        kind(config),
    )
    for codes in converter.convert(Noise(0.01, 0.4, 0.2), 8 * estimator.samples).reshape(8, -1):
        estimator.update(codes, [0, 8 * 10**7], 10**7)
    assert estimator.calibration.offset[1] == pytest.approx(5, abs=0.1)


def test_a_step_writes_the_tables_only_when_the_core_lacks_them(tmp_path):
    converter = Board(2).converter(0)
    config = Board(2).core(converter, has_tables=True).replace(control="axi-lite", snapshot=4096)
    for name, text in sources(config).items():
        (tmp_path / name).write_text(text)
    run(tmp_path, compiler("c"), "-shared", "-fPIC", "-o", "estimator.so", "tiadc_core_estimator.c", "-lm")
    c, memory = ctypes.CDLL(tmp_path / "estimator.so"), np.empty(macro(config, "BYTES"), np.uint8)
    c.tiadc_core_estimator_init.restype = ctypes.c_void_p
    other = derive(Board(2).core(Board(2).converter(1), has_tables=True))
    core, words = Core(derive(config)), in_window(other)
    estimator = ctypes.c_void_p(c.tiadc_core_estimator_init(memory.ctypes, words.ctypes))
    words[:] = 0
    core.fails_at = core.tables[-1]
    assert core.step(c, estimator) == (BUS_ERROR, core.tables)
    core.fails_at = None
    for _ in range(2):
        result, written = core.step(c, estimator)
        assert result not in (OK, BUS_ERROR) and written == core.tables
        assert [core.words[offset] for offset in written] == in_window(other).view(np.uint32)[6:].tolist()
        assert core.step(c, estimator)[1] == [] != core.written[2:]
        core.reset()
    estimator = ctypes.c_void_p(c.tiadc_core_estimator_init(memory.ctypes, None))
    assert core.step(c, estimator)[1] == []
    c.tiadc_core_estimator_words(estimator, words.ctypes)
    assert words[6:].tolist() == in_window(core.design)[6:].tolist()
