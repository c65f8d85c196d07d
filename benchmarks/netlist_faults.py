"""Single faults in a netlist of word-wide cells, made by Yosys's `mutate`."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

from tiadc_synth.yosys import FLATTEN, NETLIST, run_yosys

_ANONYMOUS = re.compile(r"^\$|(^|\.)(n|unused_bits)$")


@dataclass(frozen=True)
class Fault:
    """One bit of a cell's port is stuck or inverted, or is inverted by another bit of that port."""

    mode: str
    cell: str
    port: str
    portbit: str
    ctrlbit: str | None


class Netlist:
    def __init__(self, verilog: str, top: str, trimmed: str = "t:$*dff* t:$mux") -> None:
        """`trimmed` selects the cells that are cut up, so that their unread bits can go."""
        commands = ["read_verilog core.v", f"hierarchy -check -top {top}", "proc -norom", *FLATTEN]
        # Synthesis would drop these constant and unused bits too, so they are no part of the hardware.
        commands += [
            *["opt -full -keepdc", "wreduce"] * 2,
            *["opt_clean", f"splitcells {trimmed}"] * 3,
            "opt_clean",
        ]
        folder = run_yosys(verilog, [*commands, "write_rtlil sound.il", "write_json sound.json"])
        module = json.loads((folder / "sound.json").read_text())["modules"][top]
        self._top, self._sound, self.cells = top, folder / "sound.il", module["cells"]
        self.nets = {
            name: net["bits"] for name, net in module["netnames"].items() if not _ANONYMOUS.search(name)
        }
        self.names = defaultdict(list)
        for name, bits in self.nets.items():
            for position, bit in enumerate(bits):
                self.names[bit].append((name, position))
        self.drivers = {
            bit: (name, position) for name in self.cells for position, bit in enumerate(self.output(name))
        }

    def output(self, cell: str) -> list[int]:
        connections = self.cells[cell]["connections"]
        return connections.get("Y") or connections.get("Q", [])

    def _run(self, *commands: str):
        return run_yosys("", ["read_rtlil sound.il", *commands], {"sound.il": self._sound})

    def draw_faults(self, count: int, seed: int) -> list[Fault]:
        listed = (self._run(f"mutate -list {count} -seed {seed} -o faults.ys") / "faults.ys").read_text()
        flags = (dict(re.findall(r" -(\w+) (\S+)", line)) for line in listed.splitlines())
        return [Fault(*map(each.get, ("mode", "cell", "port", "portbit", "ctrlbit"))) for each in flags]

    def with_faults(self, faults: Mapping[int, Fault]) -> str:
        """Verilog that holds them all. A new input, `fault`, picks one by its number."""
        commands = [
            f"mutate -ctrl fault 16 {number} -module {self._top} "
            + " ".join(f"-{flag} {value}" for flag, value in vars(fault).items() if value is not None)
            for number, fault in faults.items()
        ]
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
        bits = [bit for bit in (fault.portbit, fault.ctrlbit) if bit is not None]
        nets = (
            f"{fault.port}[{bit}] ({self._name(cell['connections'][fault.port][int(bit)])})" for bit in bits
        )
        return f"{fault.mode} on {' by '.join(nets)} of a {cell['type']} towards {self.towards(fault.cell)}"

    def towards(self, cell: str) -> str:
        """The first named net at or after a cell's output."""
        while not (named := [bit for bit in self.output(cell) if self.names[bit]]):
            bits = set(self.output(cell))
            cell = next(
                name
                for name, other in self.cells.items()
                if name != cell and any(bits.intersection(port) for port in other["connections"].values())
            )
        return self._name(named[0]).rpartition("[")[0]


@cache
def _signers(here: Netlist, path: str, there: Netlist, other_path: str):
    """For each side, functions that give a cell and a bit the same signature as their twins."""
    shared = {
        name.removeprefix(path)
        for name, bits in here.nets.items()
        if name.startswith(path)
        and len(there.nets.get(other_path + name.removeprefix(path), ())) == len(bits)
    }
    numbers = {}

    def signer(netlist: Netlist, prefix: str):
        signed = {}

        @cache
        def of_bit(bit):
            local = [
                (name.removeprefix(prefix), at) for name, at in netlist.names[bit] if name.startswith(prefix)
            ]
            if isinstance(bit, str) or (named := [each for each in local if each[0] in shared]):
                return bit if isinstance(bit, str) else min(named)
            cell, position = netlist.drivers.get(bit, (None, 0))
            if cell is None or (not local and "Q" in netlist.cells[cell]["connections"]):
                # An input or a register outside the block has no twin.
                return prefix, bit
            return of_cell(cell), position

        def of_cell(name: str) -> int:
            if name not in signed:
                # A register that feeds itself meets this.
                signed[name], cell = -1, netlist.cells[name]
                # Yosys lists the inputs of an OR in any order.
                order = sorted if cell["type"].startswith("$reduce") else list
                inputs = {port: bits for port, bits in cell["connections"].items() if port != "Y"}
                ports = [(port, *order(repr(of_bit(bit)) for bit in bits)) for port, bits in inputs.items()]
                signature = cell["type"], *sorted(cell["parameters"].items()), *ports
                signed[name] = numbers.setdefault(signature, len(numbers))
            return signed[name]

        return of_cell, of_bit

    return signer(here, path), signer(there, other_path)


def same_fault(fault: Fault, here: Netlist, path: str, there: Netlist, other_path: str) -> Fault | None:
    """The fault in another instance of its block, if a cell there is the same function of the same nets."""
    (our_cell, our_bit), (their_cell, their_bit) = _signers(here, path, there, other_path)
    ours = here.cells[fault.cell]
    alike = [name for name, cell in there.cells.items() if cell["type"] == ours["type"]]
    twins = (name for name in alike if their_cell(name) == our_cell(fault.cell))
    if fault.port in ("D", "Q"):
        # Registers are cut where their readers differ, so a bit is found by its own name.
        port, twins = "Q", alike
    elif ours["type"].startswith("$reduce") and fault.port == "A":
        port = "A"
    else:
        return next((replace(fault, cell=twin) for twin in twins), None)
    wanted = [
        our_bit(ours["connections"][port][int(at)]) for at in (fault.portbit, fault.ctrlbit or fault.portbit)
    ]
    for twin in twins:
        theirs = [their_bit(bit) for bit in there.cells[twin]["connections"][port]]
        if all(bit in theirs for bit in wanted):
            portbit, ctrlbit = (str(theirs.index(bit)) for bit in wanted)
            return replace(fault, cell=twin, portbit=portbit, ctrlbit=fault.ctrlbit and ctrlbit)
    return None
