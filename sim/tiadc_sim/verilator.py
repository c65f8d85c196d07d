"""Builds executables with Verilator, once for each distinct input."""

import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from tiadc_tools import programs
from tiadc_tools.cache import cached_build
from tiadc_tools.steps import step

EXECUTABLE, _HEADER = "simulate", "shared.h"
_COMMON = ["--cc", "--exe", "--prefix", "Vtop", "-o", EXECUTABLE, "-Mdir", ".", "--timescale", "1ns/1ps"]
# Lint is a check of its own. Registers start at random values, which exposes a missing reset as an X would.
_COMMON += ["-Wno-fatal", "-Wno-lint", "--x-initial", "unique"]
# A wide core would be a few huge functions, and an optimiser's time grows far faster than their length.
_COMMON += ["--output-split-cfuncs", "1000"]


def _make(folder: Path, *arguments: str, env: Mapping[str, str] | None = None) -> str:
    command = ["make", "-s", "-f", "Vtop.mk", *arguments]
    return programs.run(command, log=folder / "make.log", cwd=folder, env=env)


def _share_runtime(folder: Path, flags: Sequence[str], optimise: str) -> list[str]:
    """Verilator's own library takes longer to compile than a core does, so all builds link one copy."""
    objects = _make(folder, "--eval=names:;@echo $(VK_GLOBAL_OBJS)", "names").split()
    for name in objects:

        def build(shared: Path, name: str = name) -> None:
            _make(folder, f"OPT_GLOBAL={optimise}", name)
            shutil.move(folder / name, shared / name)

        # Of all the flags, only this one changes the library, and only its main file.
        vpi = "--vpi" in flags and name == "verilated.o"
        key = [programs.identity("verilator"), name, optimise, str(vpi)]
        (folder / name).symlink_to(cached_build("verilator-runtime", key, build) / name)
    return objects


def _share_header(folder: Path, optimise: str) -> str:
    """Verilator's header takes longer to parse than a small core does. Returns the flag that spares it."""
    # The header is the same with VPI and without.
    compiler = f"$(CXX) {optimise} $(CXXFLAGS) $(filter-out -DVM_VPI=%,$(CPPFLAGS))"
    command = _make(folder, f"--eval=command:;@echo {compiler}", "command")
    if re.search(r"-DVM_(TRACE|COVERAGE|TIMING)=1", command):
        return ""  # Too rare to be worth 100 MB of the cache.
    (folder / _HEADER).write_text('#include "verilated.h"\n', encoding="utf-8")
    name = f"{_HEADER}.gch"

    def build(shared: Path) -> None:
        _make(folder, f"--eval={name}:;{compiler} -x c++-header {_HEADER} -o $@", name)
        shutil.move(folder / name, shared / name)

    key = [programs.identity("verilator"), name, command]
    (folder / name).symlink_to(cached_build("verilator-runtime", key, build) / name)
    return f"-include {_HEADER}"


def build(
    verilog: str,
    top: str,
    main: str,
    flags: Sequence[str] = (),
    optimise: str = "-O1",
    libraries: Path | None = None,
) -> Path:
    """Compiles one file of Verilog with `main`, the text of a C++ program that includes "Vtop.h"."""

    @step("compiling")
    def compile_in(folder: Path) -> None:
        (folder / "design.v").write_text(verilog, encoding="utf-8")
        command = ["verilator", *_COMMON, "--top-module", top, *flags, "design.v"]
        programs.run(command, log=folder / "verilator.log", cwd=folder)
        runtime = _share_runtime(folder, flags, optimise)
        # One translation unit, because loading the headers is much of the time.
        with (folder / "Vtop.cpp").open("a", encoding="utf-8") as source:
            source.write(main)
        speed = [f"OPT_FAST={optimise} {_share_header(folder, optimise)}", "VM_PARALLEL_BUILDS=0"]
        linking = {"LIBRARY_PATH": str(libraries), "LD_LIBRARY_PATH": str(libraries)} if libraries else None
        _make(folder, *speed, *(f"--assume-old={name}" for name in runtime), env=linking)
        for leftover in (*folder.glob("*.[oad]"), *folder.glob("Vtop*.cpp"), *folder.glob("*.gch")):
            leftover.unlink()

    key = [programs.identity("verilator"), verilog, top, main, optimise, *flags]
    return cached_build("verilator", key, compile_in) / EXECUTABLE
