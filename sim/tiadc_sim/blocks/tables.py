# amaranth: UnusedElaboratable=no
"""The script for the tables: each lookup sees them as of its own frame's start, whatever is being loaded."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from tiadc_model.design.bus import has_bus
from tiadc_model.design.derivative import DerivativeDesign
from tiadc_model.table_load import TableLoad
from tiadc_rtl.corrector import to_show
from tiadc_rtl.derivative.table_store import TableStore

from .script import Rng, Script

_MOST_WRITES = 2048
"""Further whole loads would add only time."""


def _positions(size: int, loads: int, rng: Rng) -> Iterator[int]:
    """Whole loads back to back, after one that skips an entry, and then the start of another."""
    yield from (0, 1, 3)
    for _ in range(min(loads, -(-_MOST_WRITES // size))):
        yield from range(size)
    yield from range(min(size - 1, 64 + int(rng.integers(64))))


def table_script(design: DerivativeDesign, rng: Rng) -> Script:
    block, size, bits = TableStore(design), len(design.table_indices), design.config.linearity_bits
    script, window, early = Script(block, rng), block.window, has_bus(design)
    lead, holders = design.fetch_clocks, design.holders[-size:]
    lookups = [(table, design.correction.lookups[table.kind]) for table in design.tables]
    for loads in (1, 3) if size < _MOST_WRITES else (0, 1):
        script.drive_all([window.tables, window.write, window.take], [0] * 3)
        script.drive(block.i.valid, 0)
        script.reset()
        script.now += early
        load, current, codes = TableLoad(size), list(design.resets[-size:]), list[int]()
        shown = deque([current] * (design.result_latency + 2))
        for position in _positions(size, loads, rng):
            # Most clocks write. The others read, and a take follows a load's last entry at once.
            for writing in [False] * int(rng.random() < 0.2 and position > 0) + [True]:
                at = position if writing else int(rng.choice([0, size - 1, int(rng.integers(size))]))
                table, take = holders[at], position == 0 or rng.random() < 0.02
                valid = take or rng.random() < 0.8
                chosen = 1 << [each.base for each in design.tables].index(table.base)
                script.drive_all([window.tables, window.write, window.take], [chosen, writing, take])
                script.drive(window.position, at, after=-early)
                script.drive(to_show(window, "tables"), chosen)
                script.drive(to_show(window, "position"), at, after=-early)
                beat = np.clip(
                    rng.integers(-1 << bits, 1 << bits, design.lanes), -1 << bits - 1, (1 << bits - 1) - 1
                )
                script.drive_all([block.i.valid, *block.i.samples], [valid, *beat], after=1)
                codes += beat.tolist() * valid
                for each, lookup in lookups if valid else ():
                    entries = []
                    for sample in range(len(codes) - design.lanes, len(codes)):
                        code = codes[sample - lookup.delay] if sample >= lookup.delay else 0
                        entry = (sample % design.config.channels << bits) + code + (
                            1 << bits - 1
                        ) >> bits - each.entry_bits
                        entries.append(current[each.base - design.table_indices.start + entry])
                    script.expect(getattr(block, each.name), entries, lead + lookup.clock)
                shown.popleft()
                script.expect([window.value], [shown[0][at] << table.window_shift], 1)
                current = (take and load.take()) or current
                shown.append(current)
                if writing:
                    word = int(rng.integers(-table.limit, table.limit, endpoint=True))
                    script.drive(window.word, word, after=1)
                    load.write(at, word)
                script.expect([window.incomplete], [load.is_incomplete], 1)
                script.now += 1
    script.drive_all([window.write, window.take], [0] * 2)
    return script
