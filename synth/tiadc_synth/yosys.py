"""Runs Yosys on one Verilog file, in the cache, and reads its statistics."""

import hashlib
import json
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from tiadc_synth import by_block
from tiadc_tools import programs
from tiadc_tools.cache import cached_build
from tiadc_tools.steps import step

NETLIST = "netlist.v"
# Yosys wanders over all of its memory, which gets slower as a core grows unless the pages are large.
_HUGE_PAGES = {"GLIBC_TUNABLES": os.environ.get("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")}
# The attribute keeps each multiplier's own registers from being merged with its neighbours'.
FLATTEN = ("setattr -mod -unset keep_hierarchy", "setattr -unset keep_hierarchy", "flatten")
# OpenSTA cannot read an assignment to a concatenation.
WRITE_VERILOG = f"write_verilog -noattr -simple-lhs {NETLIST}"
WRITE_NETLIST = (*by_block.EXPOSE_REGISTERS, *by_block.WRITE_TABLE, "opt_clean -purge", WRITE_VERILOG)


def elaborate(top: str) -> tuple[str, ...]:
    """No cell library has been read yet, so a vendor's primitive fails here, as does a latch."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_$]*", top):
        raise ValueError(f"{top!r} is not a Verilog identifier")
    return (
        "read_verilog core.v",
        f"hierarchy -check -top {top}",
        "proc -latches error",
        by_block.MARK_REGISTERS,
    )


def abc() -> Path:
    """The copy of ABC that comes with Yosys."""
    return programs.find("yosys").resolve().with_name("yosys-abc")


def save_statistics(name: str = "cells", options: str = "") -> str:
    return f"tee -q -o {name}.json stat -json {options}".strip()


def statistics(folder: Path, name: str = "cells") -> dict[str, Any]:
    design: dict[str, Any] = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))["design"]
    return design


def cells(folder: Path, name: str = "cells") -> dict[str, int]:
    found = statistics(folder, name).get("num_cells_by_type", {})
    return {kind: number for kind, number in sorted(found.items()) if kind != "$scopeinfo"}


def _digest(path: Path) -> bytes:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").digest()


class _Pass:
    """Names the pass that Yosys began last, as its growing log has it."""

    def __init__(self, log: Path) -> None:
        self._log, self._read, self._name = log, 0, "Yosys"

    def __call__(self) -> str:
        with suppress(OSError), self._log.open("rb") as stream:
            stream.seek(self._read)
            lines = stream.read().rpartition(b"\n")[0]
            self._read += len(lines)
            for number, name in re.findall(rb"\n([\d.]+)\. Executing ([\w-]+)", lines)[-1:]:
                self._name = f"Yosys, pass {number.decode()}, {name.decode()}"
        return self._name


def run_yosys(verilog: str, commands: Sequence[str], links: Mapping[str, Path] | None = None) -> Path:
    """Returns the folder where `commands` ran beside core.v.

    `links` gives the user's files names of our own there, so that no path of theirs enters a script.
    """
    script = "\n".join(commands) + "\n"
    linked = {name: path.resolve() for name, path in (links or {}).items()}

    def build(folder: Path) -> None:
        (folder / "core.v").write_text(verilog, encoding="utf-8")
        (folder / "script.ys").write_text(script, encoding="utf-8")
        for name, path in linked.items():
            (folder / name).symlink_to(path)
        with step(_Pass(folder / "yosys.log")):
            programs.run(["yosys", "-s", "script.ys"], log=folder / "yosys.log", cwd=folder, env=_HUGE_PAGES)
        if by_block.WRITE_TABLE[-1] in commands:
            with step("sharing the cells among the blocks"):
                by_block.condense(folder)

    key = [programs.identity("yosys"), script, verilog, *map(str, linked.values())]
    return cached_build("yosys", [*key, *map(_digest, [Path(by_block.__file__), *linked.values()])], build)
