"""Stimulus that loads the tables while samples flow: whole, just beside their use, and broken."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from tiadc_model.design.formats import round_up
from tiadc_model.design.parameters import WINDOW

from .ports import Clocks
from .scenes import Scenes

_FEW_ENTRIES = 1024
"""Larger tables have the same logic, so they are loaded less often."""
_Places = NDArray[np.integer]


def _flowing(scenes: Scenes, beats: int, busy: float = 1.0) -> Clocks:
    """Half of the codes choose a channel's first or last entry, which a load writes nearest to a turn."""
    rng, count, indices = scenes.rng, beats * scenes.design.lanes, scenes.design.table_indices
    ends = rng.choice([scenes.word.lowest, scenes.word.highest], count)
    clocks = scenes.beats(np.where(rng.random(count) < 0.5, ends, scenes.noise(count)), busy)
    reads = np.clip(rng.integers(-len(indices), 2 * len(indices), len(clocks)), 0, len(indices) - 1)
    clocks["estimate_index"] = indices.start + reads
    return clocks


def _write(scenes: Scenes, clocks: Clocks, when: _Places, positions: _Places, wild: bool = False) -> Clocks:
    design, loads = scenes.design, clocks[when]
    value = scenes.wild_value if wild else scenes.value_in_range
    loads["load"], loads["estimate_index"] = 1, design.table_indices.start + positions
    values = [value(design.holders[len(design.estimates) + at]) for at in positions.tolist()]
    loads["load_value"] = np.clip(values, WINDOW.lowest, WINDOW.highest)
    clocks[when] = loads
    return clocks


def table_loads(scenes: Scenes, whole: bool = True) -> Iterator[Clocks]:
    """It starts with a reset, and so knows where the frames end. Without `whole`, no load is finished."""
    design, rng = scenes.design, scenes.rng
    size, frame = len(design.table_indices), design.frame_beats
    every, span, is_small = np.arange(size), round_up(size, frame), size <= _FEW_ENTRIES
    yield scenes.idle(1, rst=1)
    if whole:
        # Each starts on the clock after a turn, and ends with a frame's last beat, or just too late for it.
        for late in (0, 0, 1) if is_small else (0,):
            when = every + (every >= size // 2) * (span - size + late)
            yield _write(scenes, _flowing(scenes, span + late * frame), when, every)
    few = every[: min(size - 1, _FEW_ENTRIES)]
    slip = int(rng.integers(1, len(few) - 1))
    broken = (
        [np.delete(every, slip), np.insert(every, slip, slip), np.r_[every, 1]] if is_small else [few[1:]]
    )
    # The first overwrites the page that was last in use, and the last is cut short by a reset.
    for turn, positions in enumerate([few, *broken, *[every] * is_small, few[:slip]]):
        clocks = _flowing(scenes, len(positions) + frame + frame // 2, busy=0.9 if turn else 1)
        clocks["clear_flags"][0], clocks["hold_loads"][: len(positions) + frame // 4] = 1, turn % 2
        yield _write(scenes, clocks, np.arange(len(positions)), positions, wild=len(positions) == size)
    if is_small:
        # A whole load that a reset overtakes before it is taken.
        yield _write(scenes, scenes.idle(size, hold_loads=1), every, every)
    yield scenes.idle(1, rst=1)
    yield _write(scenes, _flowing(scenes, 2 * frame + 1), np.arange(1), every[slip : slip + 1])


def largest_entries(scenes: Scenes, sign: int) -> Iterator[Clocks]:
    """A load that pushes every code outwards or inwards, if the tables are small."""
    design = scenes.design
    if 0 < len(design.table_indices) <= _FEW_ENTRIES:
        for table in design.tables:
            loads, is_high = (
                scenes.idle(len(table.indices), load=1),
                np.array(table.indices) >> table.entry_bits - 1 & 1,
            )
            loads["estimate_index"] = table.indices
            loads["load_value"] = sign * (2 * is_high - 1) * table.limit << table.window_shift
            yield loads


def entries_at_the_limits(scenes: Scenes) -> Iterator[Clocks]:
    """Entries that lie a power of two inside a limit, and then outside it.

    One that is only just outside shows in nothing but the frame's flag, so each has a frame to itself.
    """
    design, steps = scenes.design, 1 << np.arange(WINDOW.bits - 1)
    for table, sign in product(design.tables, (1, -1)):
        limit = table.limit << table.window_shift
        for sizes in (limit - steps[steps <= limit], *(limit + steps)[:, None]):
            clocks = scenes.beats(scenes.noise(max(design.frame_beats, len(sizes)) * design.lanes))
            loads, clocks["clear_flags"] = clocks[: len(sizes)], 1
            loads["load"], loads["estimate_index"] = 1, table.base
            loads["load_value"] = np.clip(sign * sizes, WINDOW.lowest, WINDOW.highest)
            yield clocks
