"""What every command shares: starting quickly, errors, exit status and output streams."""

import gc
import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import tiadc
from tiadc.cli import generate
from tiadc.cli.console import print_json
from tiadc.cli.main import COMMANDS, _parse, main
from tiadc_model.design.config import OPTIONS
from tiadc_model.design.options import flag_of

WATCHED = """
import json, sys
from numba.core import event
from tiadc.cli.main import main

started = []
sys.addaudithook(lambda name, details: name == "subprocess.Popen" and started.append(str(details[0])))
with event.install_recorder("numba:compile") as compiled:
    for engine in ("model", "verilator"):
        assert main(["calibrate", sys.argv[1], "--engine", engine]) == 0
print(json.dumps([len(compiled.buffer), [path.rpartition("/")[2] for path in started]]))
"""


def python(*arguments, **settings):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **settings)


def test_no_help_loads_a_heavy_library():
    script = """
import contextlib, sys
from tiadc.cli.main import COMMANDS, main
for command in ([], *([name] for name in COMMANDS)):
    with contextlib.suppress(SystemExit):
        main([*command, "--help"])
    assert command or "numpy" not in sys.modules
sys.exit(", ".join({"numba", "amaranth", "matplotlib", "cocotb", "rich"} & set(sys.modules)) or 0)
"""
    done = python("-c", script, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, "")
    assert all(f"usage: tiadc {name}" in done.stdout for name in COMMANDS)


def test_jobs_load_no_report_and_a_terminal_draws_nothing(tmp_path):
    np.save(
        path := tmp_path / "record.npy", tiadc.Converter(skew=0.01).convert(tiadc.Tone(0.1234, 0.9), 4096)
    )
    script = """
import sys, tiadc.cli.main
[getattr(tiadc, name) for name in tiadc.__all__]
assert "tiadc.reports" not in sys.modules
for command in ("analyze", "calibrate", "fit"):
    assert tiadc.cli.main.main([command, sys.argv[1]]) == 0
assert "matplotlib" not in sys.modules
"""
    done = python("-c", script, path)
    assert done.returncode == 0, done.stderr


def test_a_second_calibrate_compiles_nothing(tmp_path):
    np.save(path := tmp_path / "record.npy", tiadc.Converter().convert(tiadc.Tone(0.1234, 0.9), 4096))
    for engine in ("model", "verilator"):
        assert main(["calibrate", str(path), "--engine", engine]) == 0
    done = python("-c", WATCHED, path, check=True)
    assert json.loads(done.stdout.splitlines()[-1]) == [0, ["simulate"]]


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"tiadc {tiadc.__version__}\n"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "choose a command"),
        ("explode", "invalid choice"),
        ("generate", "--out"),
        ("explore --max-loss some", "--max-loss"),
        ("explore --max-l 1", "--max-l"),
        ("generate --coefficient-bits 8,9", "`tiadc explore` sweeps"),
        ("generate --initial-skew 0.1,x", "give numbers"),
        ("fit a b --first-channel 0,,1", "give whole numbers"),
    ],
)
def test_a_mistyped_command_gets_two_lines(command, cause, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(command.split())
    output, errors = capsys.readouterr()
    assert not output and cause in errors and len(errors.splitlines()) == 2


@pytest.mark.parametrize("values", ["-1e-3,.002,-0.003", "-1e-3 .002 -0.003"])
def test_flags_take_negative_numbers(values):
    parsed = _parse(["explore", "--initial-skew", *values.split(), "--max-loss", "-1e-3"])
    assert (parsed.initial_skew, parsed.max_loss) == ((-0.001, 0.002, -0.003), -0.001)


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (tiadc.ConfigError("too wide"), 2, "error: too wide"),
        (tiadc.RecordError("no samples"), 2, "error: no samples"),
        (tiadc.ToolError("no yosys"), 2, "error: no yosys"),
        (OSError(28, "No space left on device", "core.v"), 2, "error: core.v: No space left on device"),
        (MemoryError(), 2, "error: out of memory"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_a_failure_is_one_line_and_a_status(error, status, said, monkeypatch, capsys):
    def fail(_):
        raise error

    monkeypatch.setattr(generate, "run", fail)
    assert main(["generate", "--out", "core"]) == status
    output, errors = capsys.readouterr()
    assert not output and errors.startswith(said) and errors.count("\n") == 1


def test_a_reader_that_leaves_is_no_error(tmp_path):
    np.save(path := tmp_path / "record.npy", np.arange(64))
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "tiadc", "analyze", path, "--json"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 141 and "rror" not in done.stderr


def test_a_configuration_may_come_through_a_pipe(tmp_path, capsys):
    (saved := tmp_path / "unit.json").write_text(tiadc.Calibration(bits=8, skew=(0, 0)).to_text())
    reader, writer = os.pipe()
    os.write(writer, b'bits = 8\nname = "piped"\n')
    os.close(writer)
    status = main(["export", str(saved), "--config", f"/dev/fd/{reader}", "--calibration", str(saved)])
    os.close(reader)
    assert status == 0 and "piped_calibration" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["verify", "fit tone.npy", "synth"])
def test_an_empty_name_for_the_configuration_does_not_stand_for_the_default_core(command, capsys):
    assert main([*command.split(), "--config", ""]) == 2
    assert capsys.readouterr().err.startswith("error: cannot read :")


def test_only_the_commands_own_process_has_its_memory_tuned(capsys):
    usual = gc.get_threshold()
    assert main(["export", "missing.json"]) == 2 and gc.get_threshold() == usual


def test_json_has_no_infinity(capsys):
    print_json({"a": [1.5, float("inf")], "b": {"c": (float("nan"),)}})
    assert json.loads(capsys.readouterr().out) == {"a": [1.5, None], "b": {"c": [None]}}


def test_a_pipe_is_refused_as_an_output_and_left_alone(tmp_path, capsys):
    np.save(record := tmp_path / "record.npy", np.zeros(512, int))
    os.mkfifo(pipe := tmp_path / "out.txt")
    assert main(["calibrate", str(record), "--out", str(pipe)]) == 2
    assert "is a device or a pipe" in capsys.readouterr().err
    assert pipe.is_fifo()


@pytest.mark.parametrize(
    "command", [["generate", "--out", "."], ["export", "other.json", "--out", "manifest.json"]]
)
def test_a_calibration_that_a_configuration_names_is_not_overwritten(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = tiadc.Calibration(bits=10, skew=(0, 0.01)).to_text()
    for name in ("manifest.json", "other.json"):
        (tmp_path / name).write_text(text)
    (tmp_path / "mine.toml").write_text('calibration = "manifest.json"')
    assert main([*command, "--config", "mine.toml"]) == 2
    assert "is this command's input" in capsys.readouterr().err
    assert (tmp_path / "manifest.json").read_text() == text


@pytest.mark.parametrize("command", ["fit", "calibrate", "generate", "verify", "explore", "synth", "export"])
def test_help_has_the_usual_flags_first_and_the_rest_by_core(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    usage, *paragraphs = re.split(r"\n\n(?=\S)", capsys.readouterr().out)
    groups = {text.split("\n")[0]: re.findall(r"(?m)^  (--[-\w]+)", text) for text in paragraphs}
    first = next(flags for flags in groups.values() if flags)
    assert "\n" not in usage and "--config" in first and len(first) <= 12
    for name, rule in OPTIONS.items():
        if rule.item is tuple:
            continue
        (title,) = (title for title, flags in groups.items() if flag_of(name) in flags)
        assert flag_of(name) in first or title.startswith(rule.architecture or "either core")


@pytest.mark.parametrize("words", ["9,11,13", "9 11 13", "9, 11, 13"])
def test_a_list_takes_commas_or_spaces(words):
    assert _parse(["explore", "--taps", *words.split()]).taps == (9, 11, 13)
    assert _parse(["verify", "--lane-order", *words.split()]).lane_order == (9, 11, 13)
