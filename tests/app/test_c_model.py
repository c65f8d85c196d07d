"""The shipped C model equals the Python one on every sample, under both sanitizers.

With TIADC_RANDOM_CORES, it runs on all of the regression's `derivative` cores and on those among that many
random draws, and also as -O3 vectorises it.
"""

import os
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import tiadc
from sim.test_random_cores import SEEDS, draw_design
from support.c_header import STRICT
from support.regression_cores import DERIVATIVE
from support.shipped_cores import compiler, run
from tiadc import Calibration, Config, Model
from tiadc.jobs.generate.c_model import c_model_files
from tiadc.jobs.generate.header import header
from tiadc_model.design import derive
from tiadc_model.design.config import OPTIONS
from tiadc_model.design.parameters import WINDOW, estimates_in
from tiadc_model.slots import Slots
from tiadc_model.stream import Levels, Stream
from tiadc_sim import verilator
from tiadc_sim.stimulus import regression
from tiadc_tools.errors import ToolError

INIT, LOAD, PROCESS, PROFILE = range(4)
PLAYER = Path(__file__).with_name("c_model_player.c")
SCOREBOARD = Path(__file__).parents[2] / "examples" / "dpi" / "scoreboard.sv"
TIMED_MAIN = """
int main() {
    Vtop top;
    for (top.eval(); !Verilated::gotFinish(); top.eval()) Verilated::time(top.nextTimeSlot());
}
"""
THOROUGH = "TIADC_RANDOM_CORES" in os.environ
# Freestanding, it is compiled once and not again for each width of vector.
SANITIZED = ["-O0", "-ffreestanding", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def core(**options):
    return Config(architecture="derivative", name="adc", **options)


def largest(*names):
    return {name: OPTIONS[name].limits[1] for name in names}


CORES = {name: DERIVATIVE[name] for name in (DERIVATIVE if THOROUGH else ("1-lane", "interpolator"))}
CORES |= {
    "64-bit-stages": core(
        bits=16, channels=3, taps=15, equalizer_taps=5, linearity_bits=4, dynamic_linearity=True, tlast=True
    ).replace(channel_select=True, output_fraction_bits=8),
    "64-bit-words": core(
        bits=16, taps=41, max_skew=0.75, equalizer_taps=31, linearity_bits=4, dynamic_linearity=True
    ).replace(
        slope_skew=(0.3,), output_fraction_bits=8, **largest("max_tap", "max_gain", "max_dynamic_skew")
    ),
    "64-bit-tails": core(bits=16, taps=31, max_skew=0.3, equalizer_taps=3),
}


def written(design, folder):
    for name, text in c_model_files(design).items():
        (folder / name).write_text(text)


def played(design, commands, folder, flags=SANITIZED):
    written(design, folder)
    parts = [[code, len(values), *values] for code, values in commands]
    np.concatenate(parts).astype(np.int32).tofile(folder / "commands.bin")
    run(folder, compiler("c"), "-std=c99", *STRICT, *flags, "-I.", PLAYER, "adc_model.c")
    run(folder, folder / "a.out")
    return np.fromfile(folder / "results.bin", np.int32)


def built_in(design, profile=0):
    return np.left_shift(design.profile_resets[profile], design.window_shifts)


def drawn_words(design, rng):
    """Anywhere in range, on rounding ties, at the limits as the largest sums need, or far past them."""
    shifts = np.array(design.window_shifts)
    limits = np.array([holder.limit for holder in design.holders]) << shifts
    inside = rng.integers(-limits, limits, endpoint=True)
    choices = [
        inside,
        inside >> shifts << shifts | 1 << shifts >> 1,
        limits * rng.choice([-1, 1]),
        limits * rng.choice([-1, 1], len(limits)),
        rng.choice([WINDOW.lowest, WINDOW.highest, *inside[:1]], len(limits)),
    ]
    return choices[rng.integers(len(choices))].tolist()


def starting_from(design, words):
    """The same core, with these words of the window built in."""
    fitted = iter([holder.accept(word)[0] for holder, word in zip(design.holders, words, strict=True)])
    banks, tables = (
        tuple(replace(each, resets=tuple(next(fitted) for _ in each.resets)) for each in holders)
        for holders in (design.banks, design.tables)
    )
    learnt = tuple(entry for bank in banks if bank.learnt for entry in estimates_in(bank))
    return replace(
        design, banks=banks, tables=tables, loop=design.loop and replace(design.loop, estimates=learnt)
    )


def records(design, seed):
    """The codes of the regression's stimulus, from each reset to the next."""
    clocks, slots = regression(design, seed, whole_tables=False), Slots.input_of(design)
    for part in np.split(clocks, np.flatnonzero(clocks["rst"])):
        yield slots.unpack(np.ascontiguousarray(part["s_axis_tdata"][part["s_axis_tvalid"] == 1]))


def in_pieces(design, codes, rng):
    """Of any length. Some codes at the ends of the range go past them, which must change nothing."""
    beyond = rng.integers(design.input.highest, 2**15, len(codes))
    codes = np.select([codes == design.input.highest, codes == design.input.lowest], [beyond, ~beyond], codes)
    lengths = rng.choice([0, 1, 1, 2, 7, 33, 128, 300, 2 * design.frame_samples], len(codes) // 50 + 1)
    ends = np.cumsum(lengths)
    return [(PROCESS, piece) for piece in np.split(codes, ends[ends < len(codes)])]


def assert_equal_on_the_regressions_stimulus(design, seed, folder):
    design, frame = derive(design.config.replace(name="adc")), design.frame_samples
    rng, commands, expected = np.random.default_rng(seed), [], []
    for turn, codes in enumerate(filter(len, records(design, seed))):
        words = drawn_words(design, rng) if turn else []
        stream = Stream(starting_from(design, words) if turn else design)
        commands.append((INIT, words))
        # Loads come anywhere, and most often just before, on and just after a boundary.
        count = min(24, len(codes) // frame + 1)
        near = rng.choice([-1, 0, 1, rng.integers(frame)], count)
        cuts = np.clip(np.sort(frame * rng.integers(1, len(codes) // frame + 2, count) + near), 0, len(codes))
        for start, stop in pairwise([0, *cuts, len(codes)]):
            expected.append(stream.push(codes[start:stop], Levels(freeze=True))[0])
            words = drawn_words(design, rng) if rng.random() < 0.9 else []
            commands += [*in_pieces(design, codes[start:stop], rng), (LOAD, words)]
            for index, word in zip(design.indices, words or built_in(design).tolist(), strict=True):
                stream.load(index, word)
    for flags in [SANITIZED, ["-O3"]][: 1 + THOROUGH]:
        np.testing.assert_array_equal(played(design, commands, folder, flags), np.concatenate(expected))


@pytest.mark.parametrize("name", CORES)
def test_it_equals_the_python_with_any_words_in_any_pieces(name, tmp_path):
    assert_equal_on_the_regressions_stimulus(derive(CORES[name]), 1, tmp_path)


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 2])
def test_a_random_core_equals_the_python(seed, tmp_path):
    assert_equal_on_the_regressions_stimulus(draw_design(seed), seed, tmp_path)


def test_a_profiles_words_change_it_as_the_profile_input_changes_the_core(tmp_path):
    calibrations = [
        Calibration(bits=8, skew=(0, skew), offset=(0, 100 * skew)) for skew in (0.01, -0.02, 0.03)
    ]
    config = core(bits=8, taps=5, profiles=3, calibration=calibrations)
    design, model = derive(config), Model(config)
    given = played(design, [(PROFILE, [profile]) for profile in (0, 1, 2, 3, -1)], tmp_path, ["-O0"])
    np.testing.assert_array_equal(given.reshape(5, -1), [built_in(design, at) for at in (0, 1, 2, 2, 2)])

    codes = np.random.default_rng(0).integers(-128, 128, (3, design.frame_samples + 200))
    commands, expected = [(INIT, [])], []
    for profile, piece in zip((1, 2, 0), codes, strict=True):
        commands += [(LOAD, built_in(design, profile)), (PROCESS, piece)]
        expected.append(model.process(piece, freeze=True, profile=profile))
    np.testing.assert_array_equal(played(design, commands, tmp_path, ["-O3"]), np.concatenate(expected))


def test_zeros_ahead_of_the_codes_stand_for_first_channel(tmp_path):
    config = core(bits=8, taps=5, channels=3, channel_select=True, initial_gain=(0.1, -0.1))
    codes, model = np.random.default_rng(0).integers(-128, 128, 999), Model(config)
    given = played(derive(config), [(INIT, []), (PROCESS, [0, 0, *codes])], tmp_path, ["-O0"])[2:]
    expected = model.process(codes, freeze=True, first_channel=2)
    np.testing.assert_array_equal(given[model.delay_samples :], expected[model.delay_samples :])


def test_several_cores_and_their_headers_share_a_cpp_file_with_no_state_and_no_library(tmp_path):
    text = ""
    for name, config in {"on": CORES["interpolator"], "Adc_B": CORES["64-bit-stages"]}.items():
        design = derive(config.replace(name=name))
        written(design, tmp_path)
        (tmp_path / f"{name}.h").write_text(header(design))
        text += f'#include "{name}.h"\n#include "{name}_model.c"\n'
    (tmp_path / "both.cpp").write_text(text)
    run(tmp_path, compiler("c++"), *STRICT, "-O0", "-ffreestanding", "-fno-stack-protector", "-c", "both.cpp")
    symbols = [line.split()[-2:] for line in run(tmp_path, "nm", "both.o").splitlines()]
    public = {
        f"{name}_model_{verb}" for name in ("on", "Adc_B") for verb in ("init", "process", "load", "profile")
    }
    assert {name for kind, name in symbols if kind not in "tr"} == public


def test_only_a_derivative_core_has_one():
    assert c_model_files(derive(Config())) == {}


def test_the_scoreboard_example_passes_two_cores_through_dpi_and_fails_a_wrong_model(tmp_path):
    """`benchmarks/c_model.py dpi` runs the example's own commands, which take far longer."""
    folder = tiadc.generate(core(estimator="external", bits=12, lanes=4), tmp_path).folder
    sources = (*(folder / name for name in ("adc.vh", "adc_dpi.sv", "adc.v")), SCOREBOARD)
    text = "".join(path.read_text() for path in sources).replace('`include "adc.vh"', "")
    library = compiler("c++"), "-shared", "-fPIC", "-x", "c++", "adc_model.c", "-o", "libmodel.so"
    run(folder, *library)
    bench = verilator.build(text, "bench", TIMED_MAIN, ["--timing", "-LDFLAGS", "-lmodel"], "-O0", folder)
    passed = re.search(r"PASS: (\d+) samples, (\d+)", run(folder, bench, LD_LIBRARY_PATH=str(folder)))
    assert int(passed[1]) > 130_000 and int(passed[2]) == 80

    # This rounds ties up, and not to even.
    source = folder / "adc_model.c"
    source.write_text(source.read_text().replace("+ ((biased >> shift) & one)", "+ one"))
    run(folder, *library)
    with pytest.raises(ToolError):
        run(folder, bench, LD_LIBRARY_PATH=str(folder))
    assert "FAIL: sample" in (folder / "run.log").read_text()
