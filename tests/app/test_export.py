import json
import re

import numpy as np
import pytest

import tiadc
from support.shipped_cores import CORES, compiler, run, shipped
from tiadc import Calibration, Converter, Tone, ToolError
from tiadc.cli.main import main

SAVED = Calibration(bits=8, skew=(0, 0.02), gain=(0, -0.1), offset=(0, 5))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "saved.json").write_text(SAVED.to_text())
    (tmp_path / "config.toml").write_text(CORES["derivative-ports"].to_toml())
    return tmp_path


def test_the_words_are_the_cores_own_correction_terms():
    exported = tiadc.export("saved.json", CORES["derivative-ports"])
    assert exported.indices == (0, 1, 16, 17, 32, 33)
    # Factors of 0.9/0.95 and 1/0.95 level the channels. The offset is scaled by its factor, and shared.
    offset = 5 / 0.95 / 128 / 2
    expected = [-0.01, 0.01, -0.05 / 0.95, 0.05 / 0.95, -offset, offset]
    assert np.array(exported.words) / 2**30 == pytest.approx(expected, abs=2**-12)


@pytest.mark.parametrize("kind", ["paper-ports", "derivative-ports"])
def test_what_calibrate_saves_is_exported_and_built_into_the_reset_values(kind, folder, capsys):
    config = CORES[kind].replace(initial_skew=None, initial_gain=None, initial_offset=None, name="core")
    (folder / "config.toml").write_text(config.to_toml())
    errors = {} if kind.startswith("paper") else {"gain": (0.03,), "offset": (-2,)}
    np.save(
        "record.npy", Converter(bits=config.bits, skew=(0.02,), **errors).convert(Tone(0.093, 0.9), 1 << 18)
    )
    for command in (
        "calibrate record.npy --save-calibration learnt.json",
        "generate --calibration learnt.json --out core",
        "export learnt.json --out learnt.h",
    ):
        assert main([*command.split(), "--config", "config.toml"]) == 0
    exported = re.findall(r"(-?\d+), /\* window index (\d+)", (folder / "learnt.h").read_text())
    reads = "".join(f'index = {index}; #10 $display("%0d", estimate);\n' for _, index in exported)
    (folder / "reader.v").write_text(f"""
        module reader;
          reg clk = 0, rst = 1; reg [5:0] index; wire signed [31:0] estimate;
          always #5 clk = !clk;
          core core(.clk(clk), .rst(rst), .s_axis_tvalid(1'b0), .load(1'b0), .estimate_index(index),
                    .estimate(estimate));
          initial begin #10 rst = 0; {reads} $finish(0); end
        endmodule""")
    run(folder, "iverilog", "reader.v", "core/core.v")
    assert run(folder, "vvp", "a.out").split() == [word for word, _ in exported]
    skews = {int(index): int(word) / 2**30 for word, index in exported}
    assert skews[1] - skews.get(0, 0) == pytest.approx(0.02, abs=0.005)


def test_it_prints_the_array_or_its_json(capsys):
    expected = tiadc.export(SAVED, CORES["derivative-ports"], array="boot")
    command = ["export", "saved.json", "--config", "config.toml", "--array", "boot"]
    assert (main(command), capsys.readouterr().out) == (0, expected.text)
    assert main([*command, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["array"], printed["indices"]) == ("boot", [0, 1, 16, 17, 32, 33])
    assert printed["profiles"] == [printed["words"]] == [list(expected.words)]


def test_a_c_file_links_into_firmware(folder):
    words = tiadc.export(SAVED, CORES["derivative-ports"], out="boot.c", array="boot").words
    (folder / "main.c").write_text(
        f"extern const int boot[]; int main(void) {{ return boot[5] != {words[5]}; }}"
    )
    run(folder, compiler("c"), "-Wall", "-Werror", "main.c", "boot.c")
    run(folder, folder / "a.out")


def test_an_array_for_another_kind_of_core_does_not_compile(folder):
    tiadc.export(Calibration(bits=8, skew=(0, 0.01)), out="boot.h")
    (folder / "main.c").write_text('#include "tiadc_core.h"\n#include "boot.h"\n')
    with pytest.raises(ToolError, match="for another architecture, channel count or equalizer"):
        run(folder, compiler("c"), "-c", f"-I{shipped('derivative-bus').folder}", "main.c")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("saved.json --bits 8", "need --architecture derivative"),
        ("saved.json", "there is no --config"),
        ("saved.json --config config.toml --bits 10", "8-bit codes"),
        ("saved.json --architecture derivative --bits 8 --channels 4", "for 2 channels"),
        ("saved.json --architecture derivative --bits 8 --max-skew 0.01", "beyond --max-skew"),
        ("saved.json --config config.toml --array x[1];", "not a C identifier"),
        ("saved.json --config config.toml --array int", "not a C identifier"),
        ("saved.json --config config.toml --out saved.json", "this command's input"),
        ("saved.json --config config.toml --out config.toml", "this command's input"),
        ("saved.json --config config.toml --label x", "--label is for an image"),
        (f"saved.json --config config.toml --out a.bin --label {'é' * 33}", "up to 64 bytes"),
        ("saved.json saved.json --config config.toml", "takes one, unless it has --profiles 2"),
        ("saved.json,saved.json --architecture derivative --bits 8 --profiles 3", "or add --fill"),
        ("saved.json --architecture derivative --bits 8 --profiles 3 --fill", "at least two"),
        (
            "saved.json saved.json --architecture derivative --profiles 2",
            "cannot hold saved.json: the calibration's",
        ),
        ("config.toml", "not a saved calibration"),
        ("absent.json", "cannot read absent.json"),
    ],
)
def test_bad_input_gets_its_cause_and_changes_nothing(arguments, cause, folder, capsys):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(["export", "--out", "boot.h", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
