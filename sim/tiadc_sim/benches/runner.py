"""Runs cocotb tests on Verilog, under either simulator, and reads their results."""

import json
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import find_libpython
from cocotb_tools import config as cocotb_config

from tiadc_model.design.config import Config
from tiadc_model.design.errors import ConfigError
from tiadc_tools import programs
from tiadc_tools.errors import ToolError
from tiadc_tools.steps import step

from .. import icarus, verilator
from ..harness import SIMULATORS
from .setting import SCRIPTS, as_environment

WAVES = "waves.vcd"
Playable = list[tuple[dict[str, int], dict[str, int]]]
"""For each clock, the inputs to set before its edge and the outputs to expect after it."""


@dataclass(frozen=True)
class Outcome:
    """One test under one simulator. `failure` is None if it passed."""

    simulator: str
    test: str
    failure: str | None
    log: Path


def check_run(simulator: str, seed: int) -> None:
    """Refuses a run that cannot start, before any work is done."""
    if simulator not in SIMULATORS:
        raise ConfigError(f"--simulator must be one of {', '.join(SIMULATORS)}, not {simulator!r}")
    if type(seed) is not int or seed < 0:
        raise ConfigError(f"--seed must be a whole number, 0 or more, not {seed!r}")
    programs.find("iverilog" if simulator == "icarus" else "verilator")


def _icarus_command(verilog: str, top: str, waves: bool) -> list[str]:
    dumper = (
        f'\nmodule tiadc__waves; initial begin $dumpfile("{WAVES}"); $dumpvars(0, {top}); end endmodule\n'
    )
    compiled = icarus.build(verilog + dumper, top, "tiadc__waves") if waves else icarus.build(verilog, top)
    return ["vvp", "-n", "-m", cocotb_config.lib_entry("vpi", "icarus"), str(compiled)]


def _verilator_command(verilog: str, top: str, waves: bool) -> list[str]:
    # Each signal that cocotb may reach slows the build. A scoreboard behind a bus watches the shell's ports.
    reach = f'`verilator_config\npublic_flat_rw -module "{top}" -var "*"\n'
    if "s_axi_aclk" in verilog:
        reach += f'public_flat_rd -module "{top}__shell" -var "*"\n'
    verilog = f"{reach}`verilog\n{verilog}"
    main = (cocotb_config.share_dir / "lib" / "verilator" / "verilator.cpp").read_text(encoding="utf-8")
    # The library is found through the environment, since make cannot take a path with spaces.
    flags = ["--vpi", "-LDFLAGS", "-lcocotbvpi_verilator", *["--trace"] * waves]
    executable = verilator.build(verilog, top, main, flags, "-O0", libraries=cocotb_config.libs_dir)
    return [
        str(executable),
        "+verilator+rand+reset+2",
        "+verilator+seed+1",
        *["--trace", "--trace-file", WAVES] * waves,
    ]


def _cocotb_environment(top: str, modules: Sequence[str], folders: Sequence[Path]) -> dict[str, str]:
    libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    if libpython is None:
        raise ToolError(
            "cocotb needs Python's shared library; install it (libpython3 on Debian), or set LIBPYTHON_LOC"
        )
    libraries = filter(None, [str(cocotb_config.libs_dir), os.environ.get("LD_LIBRARY_PATH")])
    return {
        "GPI_USERS": f"{libpython};{cocotb_config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(str(place.absolute()) for place in (*folders, *map(Path, sys.path))),
        "LD_LIBRARY_PATH": os.pathsep.join(libraries),
        "TOPLEVEL_LANG": "verilog",
        "COCOTB_TOPLEVEL": top,
        "COCOTB_TEST_MODULES": ",".join(modules),
        "COCOTB_RESULTS_FILE": "results.xml",
        # cocotb would otherwise compile every module that a bench imports afresh, which takes seconds.
        "COCOTB_REWRITE_ASSERTION_FILES": " ".join(f"{module.rpartition('.')[2]}.py" for module in modules),
    }


def _read_results(simulator: str, folder: Path, log: Path, output: str) -> list[Outcome]:
    """cocotb exits 0 whatever happens, so only its results count, and to run no test is to fail."""
    results = folder / "results.xml"
    outcomes = []
    for case in ElementTree.parse(results).iter("testcase") if results.exists() else ():
        if case.find("skipped") is None:
            failed = next((part for part in case if part.tag in ("failure", "error")), None)
            failure = None if failed is None else failed.get("message") or failed.get("type") or "it failed"
            outcomes.append(
                Outcome(simulator, case.attrib["name"].removeprefix("play/script="), failure, log)
            )
    last_error = next((line for line in reversed(output.splitlines()) if "Error" in line), "")
    return outcomes or [Outcome(simulator, "start-up", f"no test ran. {last_error.strip()}".strip(), log)]


def run_bench(
    simulator: str,
    verilog: str,
    top: str,
    modules: Sequence[str],
    config: Config,
    *,
    seed: int,
    folder: Path,
    waves: bool = False,
    import_folders: Sequence[Path] = (),
    scripts: Mapping[str, Playable] | None = None,
) -> list[Outcome]:
    """Plays each of `scripts`, then runs every cocotb test in `modules`.

    The log, the results and any waves go in `folder`.
    """
    check_run(simulator, seed)
    modules = [*[f"{__package__}.player"] * bool(scripts), *modules]
    variables = {**_cocotb_environment(top, modules, import_folders), **as_environment(config, seed)}
    if simulator == "verilator":
        command, variables["COCOTB_TRUST_INERTIAL_WRITES"] = _verilator_command(verilog, top, waves), "1"
    else:
        command = _icarus_command(verilog, top, waves)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "results.xml").unlink(missing_ok=True)
    log = folder.absolute() / "simulation.log"
    if scripts:
        (folder / SCRIPTS).write_text(json.dumps(scripts), encoding="utf-8")
    with step("simulating"):
        output = programs.run(command, log=log, cwd=folder, env=variables)
    if scripts:
        (folder / SCRIPTS).unlink()
    return _read_results(simulator, folder, log, output)
