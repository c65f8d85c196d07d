"""ASIC: a transistor estimate with no library, or cell area in the user's Liberty library."""

import json
import re
from collections.abc import Mapping
from pathlib import Path

from tiadc_synth import by_block, yosys
from tiadc_synth.report import Figures, Report, count, figures_by_block, files_in
from tiadc_tools import programs

LIBRARY, BLIF = "cells.lib", "netlist.blif"
_BUFFERED = "strash;map;topo;buffer,-p;upsize;dnsize"
_TRANSISTORS = {"$_NOT_": 2, "$_NAND_": 4, "$_NOR_": 4, "$_DFF_P_": 16}
"""As Yosys counts them."""


def _to_gates(top: str) -> list[str]:
    """On a chip, multipliers that share an operand share its register too."""
    return [
        *yosys.elaborate(top),
        *yosys.FLATTEN,
        "opt",
        yosys.save_statistics("operators"),
        # Its closing checks would only repeat, gate by gate, those that it began with.
        f"synth -top {top} -noabc -run :check",
        yosys.save_statistics("gates"),
    ]


def _count(options: str) -> list[str]:
    """A wide core has a million cells by now, so it is cleaned just once, and without ABC's long names."""
    return [
        "delete t:$scopeinfo",
        "rename -enumerate",
        *by_block.EXPOSE_REGISTERS,
        "opt_clean -purge",
        yosys.save_statistics(options=options),
        *by_block.WRITE_TABLE,
    ]


def _report(
    folder: Path, blocks: dict[str, Figures], *, transistors: int | None = None, area: float | None = None
) -> Report:
    return Report(
        yosys.cells(folder),
        multipliers=yosys.cells(folder, "operators").get("$mul", 0),
        flip_flops=count(yosys.cells(folder, "gates"), "$_DFF", "$_SDFF"),
        transistors=transistors,
        area=area,
        blocks=blocks,
        files=files_in(folder),
    )


def estimate(verilog: str, top: str) -> Report:
    """Maps to NAND, NOR, NOT and plain flip-flops, and counts their transistors as Yosys does."""
    folder = yosys.run_yosys(
        verilog,
        [
            *_to_gates(top),
            # A reset that needs no clock becomes one that does, which costs about the same.
            "async2sync",
            "dfflegalize -cell $_DFF_P_ 01",
            "abc -g cmos2 -script +strash;map",
            *_count("-tech cmos"),
            yosys.WRITE_VERILOG,
        ],
    )
    total = yosys.statistics(folder)["estimated_num_transistors"]
    if total.endswith("+"):
        raise programs.failure("yosys", "", folder / "yosys.log", "it could not estimate every cell")

    def figures(cells: Mapping[str, int]) -> Figures:
        transistors = sum(number * _TRANSISTORS.get(kind, 0) for kind, number in cells.items())
        return {"flip_flops": count(cells, "$_DFF"), "transistors": transistors}

    return _report(folder, figures_by_block(folder, figures), transistors=int(total))


def _driver(liberty: Path) -> str:
    """ABC buffers a flip-flop's loads only if told what drives them. The first inverter stands in for it."""
    for cell in re.split(r"\bcell\s*\(", liberty.read_text(encoding="utf-8", errors="replace"))[1:]:
        name, functions = re.match(r'[\s"]*(\w+)', cell), re.findall(r'\bfunction\s*:\s*"([^"]*)"', cell)
        inverts = re.fullmatch(r"!\w+|\w+'", re.sub(r"[()\s]", "", ",".join(functions)))
        if name and inverts and "three_state" not in cell:
            return f"set_driving_cell {name[1]}\n"
    return ""


def map_to_library(verilog: str, top: str, liberty: Path) -> Report:
    """The area is the sum of the cells', in the library's unit, before placement, wires and clock tree."""
    folder = yosys.run_yosys(
        verilog,
        [
            f"read_liberty -lib {LIBRARY}",
            "write_json library.json",
            "design -stash library",
            *_to_gates(top),
            f"dfflibmap -liberty {LIBRARY}",
            # Without buffers, the enable's and reset's fan-out alone would set the clock rate.
            f"write_file driver.constr <<END\n{_driver(liberty)}END",
            f"abc -liberty {LIBRARY} -constr driver.constr -script +{_BUFFERED}",
            "design -copy-from library =*",
            *_count(f"-liberty {LIBRARY}"),
            "select -assert-none t:$_*",
            # This drops the registers' other names, which a layout tool would take for buffers.
            "opt_clean -purge",
            yosys.WRITE_VERILOG,
            f"write_blif -conn -impltf {BLIF}",
        ],
        links={LIBRARY: liberty},
    )
    library = json.loads((folder / "library.json").read_text(encoding="utf-8"))["modules"]

    def figures(cells: Mapping[str, int]) -> Figures:
        areas = (number * float(library[kind]["attributes"].get("area", 0)) for kind, number in cells.items())
        return {"area": round(sum(areas), 3)}

    return _report(folder, figures_by_block(folder, figures), area=yosys.statistics(folder).get("area"))
