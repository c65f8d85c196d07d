"""`tiadc synth` as a user runs it, on a tiny core."""

import json
import os
import re
from pathlib import Path

import pytest

import tiadc
from tiadc.cli.main import main
from tiadc_model.design import derive
from tiadc_rtl.verilog import core_verilog
from tiadc_tools import programs

CORE = tiadc.Config(bits=6, lanes=2, taps=3, coefficient_bits=4, estimate_bits=4, detector="delay")
TINY_LIBRARY = Path(__file__).parents[1] / "synth" / "tiny.lib"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("core.toml").write_text(CORE.to_toml())

    def run(*arguments):
        status = main(["synth", "--config", "core.toml", *map(str, arguments)])
        out, err = capsys.readouterr()
        return status, out, re.sub(r"Synthesising: .*\n", "", err)

    return run


def replace_program(monkeypatch, name, path):
    """None makes the program missing."""
    find = programs.find

    def replaced(wanted):
        if wanted == name and path is None:
            raise tiadc.ToolError(f"{name} is not installed")
        return path if wanted == name else find(wanted)

    monkeypatch.setattr(programs, "find", replaced)


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def test_ecp5_is_placed_and_routed_and_its_files_are_kept(run):
    status, out, err = run("--device", "25F", "--sample-rate", "4e9", "--out", "kept", "--json")
    figures = json.loads(out)
    assert status == 0
    assert figures["part"] == "LFE5U-25F-8"
    assert figures["multipliers"] == figures["cells"]["MULT18X18D"] > 0
    timed = re.findall(r"for clock 'clk': ([\d.]+)", Path("kept/seed1-nextpnr.log").read_text())
    assert figures["fmax_mhz"] == float(timed[-1])
    assert figures["max_sample_rate"] == pytest.approx(CORE.lanes * figures["fmax_mhz"] * 1e6)
    assert "short of the sample rate of 4000 MS/s" in err
    assert json.loads(Path("kept/report.json").read_text())["cells"] == figures["cells"]
    assert all(Path(path).parent.name == "kept" for path in [figures["netlist"], *figures["logs"]])
    assert "MHz, placed and routed" in run("--device", "25f")[1]


def test_the_target_chooses_the_technology_and_the_verilog_is_what_ships(run):
    status, out, err = run("--target", "asic", "--out", "kept", "--json")
    assert status == 0 and json.loads(out)["technology"] == "asic"
    assert "for --technology asic, but the core of core.toml is for fpga" in err
    assert Path("kept/core.v").read_text() == core_verilog(derive(CORE.replace(technology="asic")))
    assert "but the core of core.toml is for fpga" in run("--target", "asic")[1]


def test_a_named_technology_is_kept_even_at_its_default(run):
    out = run("--target", "asic", "--technology", "fpga", "--out", "kept")[1]
    assert re.search("Technology +fpga, although --technology asic suits", out) and "core.toml" not in out
    assert Path("kept/core.v").read_text() == core_verilog(derive(CORE))


def test_counts_say_that_they_are_not_timed(run):
    assert "not timed" in run("--counts-only")[1]
    assert "fmax_mhz" not in json.loads(run("--counts-only", "--json")[1])


def test_the_asic_estimate_counts_the_designs_multipliers(run):
    figures = json.loads(run("--target", "asic", "--json")[1])
    assert figures["multipliers"] == derive(CORE).multipliers
    assert figures["transistors"] > 16 * figures["flip_flops"] > 0
    blocks = figures["blocks"]
    assert blocks["shell"]["flip_flops"] == figures["flip_flops"]
    assert blocks["shell"]["transistors"] == pytest.approx(figures["transistors"], rel=0.01)
    assert 0 < blocks["shell.corrector.detector"]["transistors"] < blocks["shell.corrector"]["transistors"]
    assert re.search(r"· · detector +[\d,]+ +[\d,]+\n", run("--target", "asic")[1])


def test_a_library_gives_area_and_a_clock_rate_where_opensta_is_installed(run):
    library = Path(os.environ.get("TIADC_OSU018", TINY_LIBRARY))
    status, out, err = run("--target", "asic", "--liberty", library, "--json")
    assert status == 0, err
    figures = json.loads(out)
    areas = dict(re.findall(r"(?s)cell \((\w+)\).*?area : ([\d.]+)", library.read_text()))
    assert figures["area"] == sum(float(areas[cell]) * number for cell, number in figures["cells"].items())
    if "TIADC_OSU018" in os.environ or "not timed" not in err:
        report = Path(figures["logs"][-1]).read_text()
        arrival = float(re.search(r"([\d.]+) +data arrival time", report)[1])
        setup = -float(re.search(r"(-?[\d.]+) +\S+ +library setup time", report)[1])
        assert figures["fmax_mhz"] == pytest.approx(1e3 / (arrival + setup), abs=0.05)
        assert figures["power"]["clock_mhz"] == figures["fmax_mhz"]


def test_power_is_at_the_sample_rate_and_needs_no_opensta(run, monkeypatch):
    replace_program(monkeypatch, "sta", None)
    arguments = "--target", "asic", "--liberty", TINY_LIBRARY, "--sample-rate", "100e6"
    figures = json.loads(run(*arguments, "--json")[1])
    power, flip_flops = figures["power"], figures["flip_flops"]
    assert power["clock_mhz"] == 100 / CORE.lanes and "white noise" in power["activity"]
    assert power["leakage_watts"] == pytest.approx(
        1e-9 * (3 * sum(figures["cells"].values()) + 8 * flip_flops)
    )
    # The flip-flops' clock pins alone take 0.17 pJ each on every clock.
    assert power["dynamic_watts"] > 1.2 * 0.17e-12 * flip_flops * 50e6
    assert power["joules_per_sample"] * 100e6 == pytest.approx(
        power["dynamic_watts"] + power["leakage_watts"]
    )
    assert re.search(r"Power +[\d.]+ mW dynamic and [\d.]+ µW leakage, at 50.0 MHz", run(*arguments)[1])


def test_without_opensta_a_library_gives_area_and_a_warning(run, monkeypatch):
    replace_program(monkeypatch, "sta", None)
    status, out, err = run("--target", "asic", "--liberty", TINY_LIBRARY)
    assert (status, err) == (0, "warning: the netlist is not timed, because sta is not installed\n")
    assert "Cell area" in out


@pytest.mark.parametrize(
    ("program", "body", "arguments", "cause"),
    [
        ("yosys", "echo 'ERROR: no memory'; exit 1", [], "ERROR: no memory"),
        ("nextpnr-ecp5", "echo 'placing'; kill -9 $$", [], "signal 9"),
        ("sta", "echo 'Error: bad cell'", ["--target", "asic", "--liberty", TINY_LIBRARY], "Error: bad cell"),
    ],
)
def test_a_tool_that_fails_gives_its_cause_and_its_log(run, monkeypatch, program, body, arguments, cause):
    replace_program(monkeypatch, program, script(Path("broken").absolute(), body))
    status, out, err = run(*arguments, "--out", "kept")
    first, second = err.splitlines()
    assert (status, out) == (2, "")
    assert first.startswith(f"error: {program} failed") and cause in first
    assert body.split("'")[1] in Path(second.removeprefix("Its log is ")).read_text()
    assert not Path("kept").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--device 90f", "choose from 12f, 25f, 45f, 85f"),
        ("--target xilinx --device 85f", "choose from xc7"),
        ("--target asic --device 85f", "--device applies only"),
        ("--counts-only --seed 2", "--seed applies only"),
        ("--seed 1 1", "different whole numbers"),
        ("--seed 0", "different whole numbers"),
        ("--liberty cells.lib", "--liberty applies only to --target asic"),
        ("--target asic --liberty cells.lib", "cannot read the Liberty file cells.lib"),
        ("--target asic --liberty core.toml", "is not a Liberty library"),
        ("--target asic --liberty pipe", "is a pipe"),
        ("--out core.toml", "is a file, where a folder is needed"),
    ],
)
def test_bad_input_is_refused_before_any_tool_runs(run, monkeypatch, arguments, cause):
    replace_program(monkeypatch, "yosys", None)
    os.mkfifo("pipe")
    status, _, err = run(*arguments.split())
    assert status == 2 and cause in err
