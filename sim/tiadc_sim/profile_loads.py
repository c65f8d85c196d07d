"""Stimulus that switches and loads the profiles while samples flow: whole, beside their use, and broken."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from tiadc_model.design.formats import round_up
from tiadc_model.design.parameters import WINDOW

from .ports import Clocks
from .scenes import Scenes

_Numbers = NDArray[np.integer]


def flowing(scenes: Scenes, beats: int, busy: float = 1.0) -> Clocks:
    """`profile` and the index that is read change on every clock, and take values past the last profile."""
    design, rng = scenes.design, scenes.rng
    clocks = scenes.beats(scenes.noise(beats * design.lanes), busy)
    count, banks = len(clocks), len(design.estimates)
    positions = np.where(
        rng.random(count) < 0.5, *rng.integers([[banks], [len(design.indices)]], size=(2, count))
    )
    clocks["estimate_index"] = np.take(design.indices, positions)
    if design.has_profiles:
        clocks["profile"] = rng.integers(1 << design.profile_bits, size=count)
        own = rng.integers(design.config.profiles + 2, size=count) * (rng.random(count) < 0.7)
        own = np.where(rng.random(count) < 0.05, rng.integers(1 << 8, size=count), own)
        clocks["estimate_index"] = (
            clocks["estimate_index"] | own % (1 << design.window_profile_bits) << design.index_bits
        )
    return clocks


def some_profiles(scenes: Scenes, most: int) -> list[int]:
    """All of them if it can. The first and the last are always there."""
    last = scenes.design.config.profiles - 1
    return [*sorted({0, last}), *scenes.rng.permutation(np.arange(1, last))[: max(0, most - 2)].tolist()]


def tour(scenes: Scenes, profiles: Sequence[int]) -> Clocks:
    """A frame of each profile, wherever the frames end."""
    frame = scenes.design.frame_beats
    clocks = flowing(scenes, (len(profiles) + 2) * frame)
    if scenes.design.has_profiles:
        clocks["profile"][: len(profiles) * frame] = np.repeat(profiles, frame)
    return clocks


def _write(
    scenes: Scenes,
    clocks: Clocks,
    when: _Numbers,
    own: int | _Numbers,
    positions: _Numbers,
    wild: bool = False,
) -> Clocks:
    """`own` is the window's profile."""
    design, loads = scenes.design, clocks[when]
    value = scenes.wild_value if wild else scenes.value_in_range
    loads["load"], loads["estimate_index"] = 1, own << design.index_bits | np.take(design.indices, positions)
    values = [value(design.holders[at]) for at in positions.tolist()]
    loads["load_value"] = np.clip(values, WINDOW.lowest, WINDOW.highest)
    clocks[when] = loads
    return clocks


def _beside_their_use(scenes: Scenes, every: _Numbers, profile: int) -> Iterator[Clocks]:
    """Each starts on the clock after a turn, and ends with a frame's last beat, or just too late for it."""
    frame = scenes.design.frame_beats
    span, steps = round_up(len(every), frame), np.arange(len(every))
    for turn, late in enumerate((0, 0, 1, 0)):
        clocks = flowing(scenes, span + late * frame)
        clocks["profile"][[0, -1]] = profile
        when = steps + (steps >= len(steps) // 2) * (span - len(steps) + late)
        yield _write(scenes, clocks, when, turn % 2 * (profile + 1), every)


def _any_loads(scenes: Scenes, sections: Sequence[range], turn: int) -> Clocks:
    """A few sections in a row, some of them broken in one of several ways."""
    design, rng = scenes.design, scenes.rng
    owns, positions, own = [], [], 0
    for step in range(4):
        run = np.array(sections[(step + turn // 2) % len(sections)])
        if rng.random() < 0.3:
            own = int(rng.integers(1 << design.window_profile_bits)) * (rng.random() < 0.7)
        slip, mine = int(rng.integers(1, len(run))), np.full(len(run) + 1, own)
        if step == turn % 4:
            # A word is left out, repeated or replaced, the load stops, or it strays to another profile.
            kind, other = int(rng.integers(5)), rng.choice(run)
            replaced = np.where(run == run[slip], other, run)
            run = (np.delete(run, slip), np.insert(run, slip, run[slip]), replaced, run[:slip], run)[kind]
            mine[slip:] ^= (kind == 4) << int(rng.integers(design.window_profile_bits))
        owns.append(mine[: len(run)])
        positions.append(run)
    count = sum(map(len, positions))
    clocks = flowing(scenes, count + count // 4 + design.frame_beats, busy=rng.choice([1, 0.9]))
    when = np.sort(rng.choice(count + count // 4, count, replace=False))
    clocks["clear_flags"][0], clocks["hold_loads"][: when[-1] + rng.integers(design.frame_beats)] = (
        1,
        turn % 3 == 0,
    )
    return _write(scenes, clocks, when, np.concatenate(owns), np.concatenate(positions), wild=turn % 5 == 0)


def profile_loads(scenes: Scenes, clocks: int) -> Iterator[Clocks]:
    """Each part takes about `clocks`, if that is enough. Tables that are far longer stay as they are."""
    design, frame = scenes.design, scenes.design.frame_beats
    sections = design.sections if len(design.indices) <= 2 * clocks else design.sections[:1]
    every = np.arange(sections[-1].stop)
    loaded = some_profiles(scenes, clocks // len(every))
    toured = loaded[: max(2, clocks // frame)]
    yield scenes.idle(1, rst=1)
    yield tour(scenes, toured)
    # Both pages of every profile, under one hold: first with no samples, and then with them.
    own, positions = np.repeat(loaded, len(every)) + 1, np.tile(every, len(loaded))
    for held in (scenes.idle(len(own)), flowing(scenes, round_up(len(own) + 1, frame))):
        held["hold_loads"] = 1
        yield _write(scenes, held, np.arange(len(own)), own, positions)
        yield tour(scenes, toured)
    brief = sections if 4 * len(every) <= clocks else sections[:1]
    every = np.arange(brief[-1].stop)
    yield from _beside_their_use(scenes, every, loaded[-1])
    # A frame ends just before, or just as, the tables start. They are then a load of their own.
    for early in range(2) if len(brief) > 1 else ():
        late = flowing(scenes, round_up(len(every), frame) * 2 + frame)
        yield _write(scenes, late, every + round_up(len(every), frame) - brief[1].start - early, 0, every)
    for turn in range(max(4, clocks // (3 * len(every) + frame))):
        yield _any_loads(scenes, brief, turn)
    # A reset overtakes a load that waits, and one that is unfinished.
    positions = np.r_[every, every[:-1]]
    own = 1 + np.repeat([0, 1], len(every))[:-1]
    yield _write(scenes, scenes.idle(len(own), hold_loads=1), np.arange(len(own)), own, positions)
    yield scenes.idle(1, rst=1)
    yield _write(scenes, tour(scenes, toured[:3]), np.arange(1), 2, every[-1:])
