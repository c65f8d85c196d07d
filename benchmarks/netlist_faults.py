"""Single faults in a netlist of word-wide cells, made by Yosys's `mutate`."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from tiadc_synth.yosys import FLATTEN, NETLIST, run_yosys

_ANONYMOUS = re.compile(r"^\$|(^|\.)(n|unused_bits)$")
_WORDS = "A", "B", "Y", "D", "Q"


@dataclass(frozen=True)
class Fault:
    """One bit of a cell's port is stuck or inverted, or is inverted by another bit of that port."""

    mode: str
    cell: str
    port: str
    portbit: str
    ctrlbit: str | None

    @property
    def flags(self) -> str:
        return " ".join(f"-{flag} {value}" for flag, value in vars(self).items() if value is not None)

    @property
    def positions(self) -> list[int]:
        return [int(bit) for bit in (self.portbit, self.ctrlbit) if bit is not None]


Faults = Mapping[int, Fault]


class Netlist:
    def __init__(self, verilog: str, top: str, watched: Sequence[str] = ()) -> None:
        """The `watched` nets stay, for a bench to read."""
        commands = ["read_verilog core.v", f"hierarchy -check -top {top}", "proc -norom", *FLATTEN]
        commands += [f"setattr -set keep 1 w:{net}" for net in watched]
        # Synthesis would drop these constant and unused bits too, so they are no part of the hardware.
        commands += [*["opt -full -keepdc", "wreduce"] * 2, "opt_clean"]
        folder = run_yosys(verilog, [*commands, "write_rtlil sound.il", "write_json sound.json"])
        module = json.loads((folder / "sound.json").read_text())["modules"][top]
        self._top, self._sound = top, folder / "sound.il"
        self.cells = {name: cell for name, cell in module["cells"].items() if cell["connections"]}
        self.ports = {name: len(port["bits"]) for name, port in module["ports"].items()}
        self.outputs = {
            bit for port in module["ports"].values() if port["direction"] == "output" for bit in port["bits"]
        }
        self.nets = {
            name: net["bits"] for name, net in module["netnames"].items() if not _ANONYMOUS.search(name)
        }
        self.names, self.readers, self.drivers = defaultdict(list), defaultdict(list), {}
        for name, bits in self.nets.items():
            for position, bit in enumerate(bits):
                self.names[bit].append((name, position))
        for name in self.cells:
            self.drivers |= {bit: (name, position) for position, bit in enumerate(self.output(name))}
            for bit in self.input_bits(name):
                self.readers[bit].append(name)

    def inputs(self, cell: str) -> dict[str, list[int | str]]:
        connections, directions = self.cells[cell]["connections"], self.cells[cell]["port_directions"]
        return {port: bits for port, bits in connections.items() if directions[port] == "input"}

    def input_bits(self, cell: str) -> list[int]:
        return [bit for bits in self.inputs(cell).values() for bit in bits if isinstance(bit, int)]

    def output(self, cell: str) -> list[int]:
        inputs = self.inputs(cell)
        return next(
            (bits for port, bits in self.cells[cell]["connections"].items() if port not in inputs), []
        )

    def is_register(self, cell: str) -> bool:
        return "Q" in self.cells[cell]["connections"]

    def _is_bitwise(self, cell: str) -> bool:
        return self.is_register(cell) or self.cells[cell]["type"] == "$mux"

    @cached_property
    def _read(self) -> set[int]:
        """The bits that lead to an output or into a memory."""
        writers = (name for name in self.cells if not self.output(name))
        found, bits = set(), [*self.outputs, *(bit for name in writers for bit in self.input_bits(name))]
        while bits:
            if (bit := bits.pop()) not in found and bit in self.drivers:
                found.add(bit)
                cell, at = self.drivers[bit]
                for port, inputs in self.inputs(cell).items():
                    bits += inputs[at : at + 1] if port in _WORDS and self._is_bitwise(cell) else inputs
        return found

    def _is_in_hardware(self, fault: Fault) -> bool:
        """An unread bit of a register or a multiplexer is not. Nor is the clock of a memory's read port."""
        output = self.output(fault.cell)
        if self._is_bitwise(fault.cell) and fault.port in _WORDS:
            return all(output[at] in self._read for at in fault.positions)
        return not self.cells[fault.cell]["type"].startswith("$memrd") or fault.port in ("ADDR", "DATA")

    def _run(self, *commands: str):
        return run_yosys("", ["read_rtlil sound.il", *commands], {"sound.il": self._sound})

    def draw_faults(self, count: int, seed: int, within: str = "") -> list[Fault]:
        """Only in the cells that lead first to a net whose path matches the pattern `within`."""
        cells = (name for name in self.cells if not self.output(name) or self._read & set(self.output(name)))
        chosen = "".join(f"{self._top}/{name}\n" for name in cells if re.search(within, self.towards(name)))
        if not chosen:
            raise SystemExit(f"no net of the core matches {within}")
        asked, select = count, [f"write_file cells.txt <<END\n{chosen}END", "select -read cells.txt"]
        while True:
            folder = self._run(*select, f"mutate -list {asked} -seed {seed} -o faults.ys")
            lines = (folder / "faults.ys").read_text().splitlines()
            flags = (dict(re.findall(r" -(\w+) (\S+)", line)) for line in lines)
            faults = [Fault(*map(each.get, ("mode", "cell", "port", "portbit", "ctrlbit"))) for each in flags]
            faults = list(filter(self._is_in_hardware, faults))
            if len(faults) >= count or len(lines) < asked:
                return faults[:count]
            asked += count - len(faults)

    def with_faults(self, faults: Faults) -> str:
        """Verilog that holds them all. A new input, `fault`, picks one by its number."""
        commands = (
            f"mutate -ctrl fault 16 {at} -module {self._top} {each.flags}" for at, each in faults.items()
        )
        folder = self._run(*commands, "opt_clean -purge", f"write_verilog -noattr -noparallelcase {NETLIST}")
        return (folder / NETLIST).read_text()

    def _name(self, bit: int | str) -> str:
        if isinstance(bit, str):
            return f"constant {bit}"
        if not self.names[bit]:
            return f"out of {self.cells[self.drivers[bit][0]]['type']}"
        return "{}[{}]".format(*max(self.names[bit], key=lambda named: (named[0].count("."), -len(named[0]))))

    def describe(self, fault: Fault) -> str:
        cell = self.cells[fault.cell]
        nets = (
            f"{fault.port}[{at}] ({self._name(cell['connections'][fault.port][at])})"
            for at in fault.positions
        )
        return f"{fault.mode} on {' by '.join(nets)} of a {cell['type']} towards {self.towards(fault.cell)}"

    def towards(self, cell: str) -> str:
        """The first named net at or after a cell's output, or else the memory that it writes."""
        while not (named := [bit for bit in self.output(cell) if self.names[bit]]):
            if memory := self.cells[cell]["parameters"].get("MEMID"):
                return memory.lstrip("\\")
            cell = next(reader for bit in self.output(cell) for reader in self.readers[bit])
        return self._name(named[0]).rpartition("[")[0]

    def _logic_around(self, cells: Iterable[str], step) -> set[str]:
        """These cells, and all that `step` reaches from them short of a register or a memory."""
        found, cells = set(), list(cells)
        while cells:
            cell = cells.pop()
            if cell not in found and not self.is_register(cell) and "$mem" not in self.cells[cell]["type"]:
                found.add(cell)
                cells += step(cell)
        return found

    def _cone(self, cell: str) -> dict | None:
        """As a module: the logic that a cell can change within one clock, with all the logic before that."""
        after = self._logic_around(
            [cell], lambda at: (c for bit in self.output(at) for c in self.readers[bit])
        )
        if not after or self.cells[cell]["type"] == "$pmux":
            return None
        cells = self._logic_around(
            after, lambda at: (self.drivers[bit][0] for bit in self.input_bits(at) if bit in self.drivers)
        )
        free = {bit for at in cells for bit in self.input_bits(at)}
        free -= {bit for at in cells for bit in self.output(at)}
        leaving = [
            bit
            for at in sorted(after)
            for bit in self.output(at)
            if bit in self._read and (bit in self.outputs or not after.issuperset(self.readers[bit]))
        ]
        # Tools disagree on a case with two rows chosen, so the choice must not change either.
        leaving += [
            bit for at in sorted(after) if self.cells[at]["type"] == "$pmux" for bit in self.inputs(at)["S"]
        ]
        ports = {"input": sorted(free), "output": leaving}
        return {
            "ports": {f"{side}s": {"direction": side, "bits": bits} for side, bits in ports.items()},
            "cells": {at: self.cells[at] for at in sorted(cells)},
        }

    def proved_harmless(self, faults: Faults) -> set[int]:
        """The faults that change no output and no register's input, from any state and for any inputs."""
        cones = {at: cone for at, fault in faults.items() if (cone := self._cone(fault.cell))}
        commands = []
        for at, cone in cones.items():
            commands += [
                "design -reset",
                f"read_json <<END\n{json.dumps({'modules': {'sound': cone}})}\nEND",
                "copy sound faulty",
                f"mutate -module faulty {faults[at].flags}",
                "miter -equiv -flatten sound faulty miter",
                "opt_merge miter",
                f"tee -q -o {at}.txt sat -timeout 10 -prove trigger 0 miter",
            ]
        folder = run_yosys("", commands)
        return {at for at in cones if "no model found: SUCCESS" in (folder / f"{at}.txt").read_text()}
