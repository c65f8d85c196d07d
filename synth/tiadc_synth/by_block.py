"""Shares a flat netlist's cells among the instances that they came from.

Synthesis flattens the core, and keeps only its registers' names. So a cell that holds a register belongs to
that register's instance, and any other cell to the nearest register that it feeds.
"""

import json
import re
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from pathlib import Path

_TABLE, _BLOCKS = "connections.txt", "blocks.json"
MARK_REGISTERS = "setattr -set register 1 t:$dff %co:+[Q] w:* %i"
# The table names a net only once. As a port, each register gets a row of its own.
EXPOSE_REGISTERS = ("select -set outer x:*", "expose a:register @outer %d")
WRITE_TABLE = (
    "splitnets -ports w:* @outer %d",
    f"write_table {_TABLE}",
    "delete -port x:* @outer %d",
)


def condense(folder: Path) -> None:
    """Replaces the table, which can be very large, with the counts."""
    kinds: dict[str, str] = {}
    drivers: dict[str, str] = {}
    inputs, registers = defaultdict[str, list[str]](list), dict[str, str]()
    with (folder / _TABLE).open(encoding="utf-8") as table:
        for row in table:
            _, name, kind, _, direction, signal = row.rstrip("\n").split("\t")
            if direction == "po":
                for bit in _bits(signal) if "." in name else ():
                    registers.setdefault(bit, _family(name.rpartition(".")[0]))
            elif kind != "-":
                kinds[name] = kind
                if direction == "out":
                    drivers |= dict.fromkeys(_bits(signal), name)
                else:
                    inputs[name] += _bits(signal)
    owners = {drivers[bit]: block for bit, block in registers.items() if bit in drivers}
    waiting = deque(owners)
    while waiting:
        cell = waiting.popleft()
        for source in (drivers[bit] for bit in inputs[cell] if bit in drivers):
            if source not in owners:
                owners[source] = owners[cell]
                waiting.append(source)
    counts = defaultdict[str, Counter[str]](Counter)
    for (block, kind), number in Counter((block, kinds[cell]) for cell, block in owners.items()).items():
        names = block.split(".")
        for depth in range(1, len(names) + 1):
            counts[".".join(names[:depth])][kind] += number
    (folder / _BLOCKS).write_text(json.dumps(counts, indent=1, sort_keys=True) + "\n", encoding="utf-8")
    (folder / _TABLE).unlink()


def cells_by_block(folder: Path) -> dict[str, dict[str, int]]:
    """By instance path. Each block's counts include those of the blocks inside it."""
    found: dict[str, dict[str, int]] = json.loads((folder / _BLOCKS).read_text(encoding="utf-8"))
    return found


def _family(path: str) -> str:
    """A block's multipliers count as one. Scripts know every detector's filter as `quadrature_filter`."""
    path = path.removeprefix("\\").replace("detector.hilbert_filter", "detector.quadrature_filter")
    return re.sub(r"\bmultiplier_\w+$", "multipliers", path)


def _bits(signal: str) -> Iterator[str]:
    if " " not in signal:  # Nearly every pin has one whole net.
        yield signal
        return
    for net, high, low in re.findall(r"([\\$]\S+)(?: \[(\d+)(?::(\d+))?\])?", signal):
        yield from (f"{net} {at}" for at in range(int(low or high), int(high) + 1)) if high else (net,)
