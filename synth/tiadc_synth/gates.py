"""Simulates a netlist of library cells a clock at a time, with no delays, and counts each net's toggles."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiadc_synth.liberty import Floats, Group, Library, function_of

Nets = NDArray[np.intp]
CLOCKS = "clk", "s_axi_aclk"


class Cells(NamedTuple):
    """Instances of one cell, with the net of each at every pin."""

    cell: Group
    inputs: dict[str, Nets]
    outputs: dict[str, Nets]

    @property
    def number(self) -> int:
        return len(next(iter(self.outputs.values())))

    def only(self, chosen: NDArray[np.bool_]) -> "Cells":
        inputs, outputs = ({pin: nets[chosen] for pin, nets in side.items()} for side in self[1:])
        return Cells(self.cell, inputs, outputs)


class Netlist:
    """From Yosys's BLIF. `gates` are in an order in which each comes after those that drive it."""

    def __init__(self, blif: Path, liberty: Path) -> None:
        number = defaultdict[str, int](count().__next__)
        ports, drivers, instances = (
            list[str](),
            dict[str, str](),
            defaultdict[str, list[dict[str, str]]](list),
        )
        for keyword, *words in filter(None, map(str.split, blif.read_text(encoding="utf-8").splitlines())):
            if keyword in (".inputs", ".outputs"):
                ports += words
            elif keyword == ".conn":
                drivers[words[1]] = words[0]
            elif keyword == ".subckt":
                instances[words[0]].append(dict(word.split("=", 1) for word in words[1:]))
        self.library = library = Library(liberty, instances)

        def net(name: str) -> int:
            return net(drivers[name]) if name in drivers else number[name]

        def nets(kind: str, direction: str) -> dict[str, Nets]:
            # An open pin gets a net of its own.
            return {
                pin: np.array([net(pins.get(pin) or f"open {len(number)}") for pins in instances[kind]])
                for pin in library.cells[kind].pins(direction)
            }

        self.ports = dict[str, list[int]]()
        """The nets of each, from its lowest bit."""
        for bit in ports:
            self.ports.setdefault(re.sub(r"\[\d+\]$", "", bit), []).append(net(bit))
        kinds = [Cells(library.cells[kind], nets(kind, "input"), nets(kind, "output")) for kind in instances]
        self.high, self.nets = net("$true"), len(number)
        self.flip_flops = [cells for cells in kinds if cells.cell.each("ff")]
        self.gates = list(self._by_level([cells for cells in kinds if not cells.cell.each("ff")]))

    def _by_level(self, kinds: list[Cells]) -> Iterator[Cells]:
        known = np.ones(self.nets, bool)
        for cells in kinds:
            known[list(cells.outputs.values())] = False
        while kinds:
            ready = [np.asarray(known[list(cells.inputs.values())].all(axis=0)) for cells in kinds]
            level = [cells.only(now) for cells, now in zip(kinds, ready, strict=True) if now.any()]
            assert level, "the netlist has a combinational loop"
            for cells in level:
                known[list(cells.outputs.values())] = True
            yield from level
            kinds = [cells.only(~now) for cells, now in zip(kinds, ready, strict=True) if not now.all()]


class GateSimulation:
    """Everything starts at 0. All clocks tick together, and a reset that needs no clock waits for one."""

    def __init__(self, netlist: Netlist) -> None:
        self._netlist, self._values = netlist, np.zeros(netlist.nets, bool)
        self._values[netlist.high] = True
        self._states = [np.zeros(cells.number, bool) for cells in netlist.flip_flops]
        self._outputs = {
            cells.cell.name: {
                name: function_of(pin["function"]) for name, pin in cells.cell.pins("output").items()
            }
            for cells in (*netlist.flip_flops, *netlist.gates)
        }
        self.start_counting()

    def start_counting(self) -> None:
        self._toggles, self._clocks = np.zeros(self._netlist.nets, np.int32), 0

    def __getitem__(self, port: str) -> int:
        """Its value just before the latest edge."""
        return int.from_bytes(
            np.packbits(self._values[self._netlist.ports[port]], bitorder="little"), "little"
        )

    def clock(self, **inputs: int) -> None:
        """Sets these inputs, which then hold, and gives an edge."""
        netlist, values, before = self._netlist, self._values, self._values.copy()
        for port, value in inputs.items():
            values[netlist.ports[port]] = [value >> bit & 1 for bit in range(len(netlist.ports[port]))]
        for cells, state in zip(netlist.flip_flops, self._states, strict=True):
            self._drive(cells, _stored(cells, state))
        for cells in netlist.gates:
            self._drive(cells, self._read(cells))
        for cells, state in zip(netlist.flip_flops, self._states, strict=True):
            pins, (flip_flop,) = self._read(cells) | _stored(cells, state), cells.cell.each("ff")
            following, preset, clear = (
                function_of(flip_flop.attributes.get(name, "0"))(pins)
                for name in ("next_state", "preset", "clear")
            )
            state[:] = (following | preset) & ~clear
        self._toggles += values != before
        self._clocks += 1

    def toggle_rates(self) -> Floats:
        """Each net's changes in a clock, on average. A clock's own net has two."""
        clocked = np.zeros(self._netlist.nets, bool)
        clocked[[net for name in CLOCKS for net in self._netlist.ports.get(name, ())]] = True
        for cells in self._netlist.gates:
            clocked[list(cells.outputs.values())] = clocked[list(cells.inputs.values())].any(axis=0)
        return np.where(clocked, 2, self._toggles / self._clocks)

    def _read(self, cells: Cells) -> dict[str, NDArray[np.bool_]]:
        return {pin: self._values.take(nets) for pin, nets in cells.inputs.items()}

    def _drive(self, cells: Cells, pins: dict[str, NDArray[np.bool_]]) -> None:
        for pin, function in self._outputs[cells.cell.name].items():
            self._values[cells.outputs[pin]] = function(pins)


def _stored(cells: Cells, state: NDArray[np.bool_]) -> dict[str, NDArray[np.bool_]]:
    """A flip-flop's group is named after its state, and then the inverse."""
    return dict(zip(re.split(r"[\s,]+", cells.cell.each("ff")[0].name), (state, ~state), strict=False))
