"""Finds a fault's place in another instance of its block."""

from dataclasses import replace
from functools import cache

from netlist_faults import Fault, Netlist

_ARITHMETIC = "$add", "$sub", "$gt", "$ge", "$lt", "$le"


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
        @cache
        def of_bit(bit):
            if ("rst", 0) in netlist.names[bit]:
                return "rst"
            local = [
                (name.removeprefix(prefix), at) for name, at in netlist.names[bit] if name.startswith(prefix)
            ]
            if isinstance(bit, str) or (named := [each for each in local if each[0] in shared]):
                return bit if isinstance(bit, str) else min(named)
            cell, position = netlist.drivers.get(bit, (None, 0))
            if cell is None or netlist.is_register(cell):
                # An input or a register outside the block has no twin.
                return prefix, bit
            return of_cell(cell), position

        @cache
        def of_cell(name: str) -> int:
            cell = netlist.cells[name]
            # Yosys lists the inputs of an OR in any order.
            order = sorted if cell["type"].startswith("$reduce") else list
            ports = [
                (port, *order(repr(of_bit(bit)) for bit in bits))
                for port, bits in netlist.inputs(name).items()
                if port != "CLK"
            ]
            settings = [(key, value.removeprefix(f"\\{prefix}")) for key, value in cell["parameters"].items()]
            registers = map(of_bit, netlist.output(name)) if netlist.is_register(name) else ()
            return numbers.setdefault((cell["type"], *sorted(settings), *ports, *registers), len(numbers))

        return of_cell, of_bit

    return signer(here, path), signer(there, other_path)


def same_fault(fault: Fault, here: Netlist, path: str, there: Netlist, other_path: str) -> Fault | None:
    """The fault in another instance of its block, if a cell there is the same function of the same nets."""
    (our_cell, our_bit), (their_cell, their_bit) = _signers(here, path, there, other_path)
    ours = here.cells[fault.cell]
    alike = [name for name, cell in there.cells.items() if cell["type"] == ours["type"]]
    twins = [name for name in alike if their_cell(name) == our_cell(fault.cell)]

    def is_general_form(name: str) -> bool:
        """The core holds some of a block's input bits constant, and Yosys trims the cells that read them."""
        theirs = there.inputs(name)
        return all(
            len(bits) <= len(theirs[port])
            and all(
                our_bit(our) == their_bit(their) or (isinstance(our, str) and isinstance(their, int))
                for our, their in zip(bits, theirs[port], strict=False)
            )
            and (set(map(type, bits)) != {str} or bits == theirs[port])
            for port, bits in here.inputs(fault.cell).items()
        )

    if not twins and ours["type"] in _ARITHMETIC:
        bits = ours["connections"][fault.port]
        # A top bit may stand for those that were trimmed.
        if all(isinstance(bits[at], int) and at < len(bits) - 1 for at in fault.positions):
            twins = list(filter(is_general_form, alike))
    if fault.port in ("D", "Q"):
        # Yosys groups a register's bits by their enables and resets, so a bit is found by its own name.
        port, twins = "Q", alike
    elif ours["type"].startswith("$reduce") and fault.port == "A":
        port = "A"
    else:
        return replace(fault, cell=twins[0]) if twins else None
    wanted = [our_bit(ours["connections"][port][at]) for at in fault.positions]
    for twin in twins:
        theirs = [their_bit(bit) for bit in there.cells[twin]["connections"][port]]
        if all(bit in theirs for bit in wanted):
            portbit, *ctrlbit = (str(theirs.index(bit)) for bit in wanted)
            return replace(fault, cell=twin, portbit=portbit, ctrlbit=next(iter(ctrlbit), None))
    return None
