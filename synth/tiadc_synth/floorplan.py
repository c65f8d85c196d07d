"""Pins a core's multipliers to an ECP5's DSP blocks, lane by lane.

nextpnr finds a free block for a multiplier by displacing others at random. When few are free, that scatters
every lane over the chip, and the rest of the placement never recovers.
"""

import re
from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

BLOCK = "MULT18X18D"
Json = dict[str, Any]


def probe(blocks: int) -> Json:
    """A netlist of bare multipliers. Once it is placed, it names every site of a chip that has so many."""
    cells = {f"block_{at}": {"type": BLOCK, "connections": {}} for at in range(blocks)}
    return {"modules": {"top": {"attributes": {"top": 1}, "cells": cells}}}


def sites_in(placed: Json) -> list[str]:
    (module,) = placed["modules"].values()
    return [cell["attributes"]["NEXTPNR_BEL"] for cell in module["cells"].values() if cell["type"] == BLOCK]


def pin(netlist: Json, sites: Sequence[str]) -> None:
    """Gives each lane a band of columns, through all the rows of blocks. Spare sites are spread evenly."""
    modules = netlist["modules"]
    (top,) = (module for module in modules.values() if "top" in module["attributes"])
    lanes: dict[int, list[Json]] = {}
    for name, cell in sorted(_multipliers(modules, top), key=lambda each: _in_natural_order(each[0])):
        lanes.setdefault(_lane_of(name), []).append(cell)
    by_column = sorted(sites, key=_place)
    used = np.linspace(0, len(sites) - 1, sum(map(len, lanes.values()))).round().astype(int)
    free = (by_column[at] for at in used)
    for _, cells in sorted(lanes.items()):
        band = sorted((next(free) for _ in cells), key=lambda site: _place(site)[::-1])
        for cell, site in zip(cells, band, strict=True):
            cell["attributes"]["BEL"] = site


def _multipliers(modules: Json, module: Json, instance: str = "") -> Iterator[tuple[str, Json]]:
    """By instance. Each instance gets a copy of its module, so that its cells can have sites of their own."""
    for name, cell in module["cells"].items():
        if cell["type"] == BLOCK:
            yield instance or name, cell
        elif (kept := modules.get(cell["type"])) and "keep_hierarchy" in kept["attributes"]:
            cell["type"] += f"_copy_{len(modules)}"
            modules[cell["type"]] = deepcopy(kept)
            yield from _multipliers(modules, modules[cell["type"]], name)


def _lane_of(instance: str) -> int:
    """The number after `lane_` in the instance's own name, or else the first."""
    name = instance.rpartition(".")[2]
    found = re.search(r"lane_(\d+)", name) or re.search(r"(\d+)", name)
    return int(found[1]) if found else 0


def _in_natural_order(name: str) -> list[int | str]:
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _place(site: str) -> tuple[int, int]:
    """The column and the row of a site such as X4/Y10/MULT18_0."""
    column, row, _ = site.split("/")
    return int(column[1:]), int(row[1:])
