"""What users' own tools need from the Verilog."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tiadc
from broken_verilog import without_reset
from regression_cores import CORES, ONE_OF_EACH
from tiadc_model.design import derive
from tiadc_rtl.verilog import LINT_WAIVERS
from tiadc_sim.exported import exported_verilog
from tiadc_sim.harness import Simulation
from tiadc_sim.ports import idle_inputs
from tiadc_sim.response import model_response
from tiadc_sim.stimulus import regression
from tiadc_tools import programs

WITH_BUS = CORES["zone-2"].replace(control="axi-lite")
ALL = CORES | {"bus": WITH_BUS}


def verilog_of(config):
    return exported_verilog(derive(config))


def lint(verilog, folder):
    (folder / "core.v").write_text(verilog)
    command = ["verilator", "--lint-only", "-Wall", "-Wno-fatal", "--default-language", "1364-2005", "core.v"]
    output = programs.run(command, log=folder / "lint.log", cwd=folder)
    return set(re.findall(r"(?m)^%Warning-(\w+)", output))


@pytest.mark.parametrize("name", ALL)
def test_it_is_verilog_2005_and_passes_lint_with_the_documented_waivers(name, tmp_path):
    verilog = verilog_of(ALL[name])
    assert set(re.findall(r"lint_off (\w+)", verilog)) == set(LINT_WAIVERS)
    assert lint(verilog, tmp_path) == set()


def test_each_waiver_is_needed_and_documented(tmp_path):
    assert lint(re.sub(r".*lint_o.*", "", verilog_of(WITH_BUS)), tmp_path) == set(LINT_WAIVERS)
    page = (Path(__file__).parents[2] / "docs" / "verification.md").read_text()
    assert set(re.findall(r"(?m)^\| `([A-Z]+)` \|", page)) == set(LINT_WAIVERS)


@pytest.mark.parametrize("name", ALL)
def test_it_has_no_initial_values_and_no_paths(name):
    code = re.sub(r"//.*|/\*.*?\*/", "", verilog_of(ALL[name]))
    assert re.search(r"(?m)^ *reg\b", code)
    assert not re.search(r"(?m)\binitial\b|^ *reg\b[^;]*=|\binit\b *=|\$readmem|\.py\b", code)


@pytest.mark.parametrize("config", [WITH_BUS, CORES["2-lanes"]], ids=["paper", "derivative"])
def test_it_is_the_same_bytes_in_another_process_with_another_hash_seed(config, tmp_path):
    script = (
        "import sys; from tiadc import Config; from tiadc_model.design import derive;"
        "from tiadc_rtl.verilog import core_verilog;"
        f"sys.stdout.write(core_verilog(derive({config!r})))"
    )
    # This process has a random one.
    environment = os.environ | {"PYTHONHASHSEED": "12345"}
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=environment,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout == verilog_of(config)


def after_one_clock_of_reset(design, verilog):
    """Icarus starts every register as X, and the harness stops at an X on any output."""
    inputs = regression(design, seed=1)[: 5 * design.frame_beats]
    inputs = np.concatenate([inputs, idle_inputs(design, design.latency_clocks)])
    assert inputs["rst"].tolist() == [1] + [0] * (len(inputs) - 1)
    with Simulation("icarus", design, verilog) as simulation:
        return simulation.compare(inputs, model_response(design, inputs))


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_there_is_no_x_after_one_clock_of_reset(name):
    assert after_one_clock_of_reset(derive(CORES[name]), verilog_of(CORES[name])) is None


@pytest.mark.parametrize("name", ONE_OF_EACH)
@pytest.mark.parametrize("register", ["beats_left", "history_0_1", "m_axis_tdata"])
def test_an_x_shows_when_a_reset_is_removed(name, register):
    broken = without_reset(verilog_of(CORES[name]), register)
    with pytest.raises(tiadc.ToolError, match="an output is X or Z"):
        after_one_clock_of_reset(derive(CORES[name]), broken)
