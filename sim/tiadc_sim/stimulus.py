"""The regression's stimulus: a short one for either simulator, and a long one for slow states."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiadc_model.design.adaptive_fir import AdaptiveFirDesign
from tiadc_model.design.base import MU_ADJUST, Design
from tiadc_model.design.derivative import DerivativeDesign
from tiadc_model.design.parameters import Estimate

from .images import image_loads
from .misleading import misleading
from .ports import Clocks, at_rest
from .profile_loads import profile_loads
from .scenes import Scenes
from .table_loads import entries_at_the_limits, largest_entries, table_loads

_MOVE = 20
"""Frames in which a core that waits for evidence makes one move."""
_SHORT_PART, _LONG_PART = 1 << 11, 1 << 16
"""Clocks for each part of the stimulus for the profiles and the loader."""


class Pace(NamedTuple):
    """The frames that each part of the stimulus needs."""

    learning: int
    commanded: int
    worst_case: int
    long_commanded: int
    awkward_loads: int
    every_skew_word: bool


# The paper's loop moves on every frame, so it needs few frames to learn, and gains more from commands.
PACES: dict[type[Design], Pace] = {
    AdaptiveFirDesign: Pace(4, 6, 3, 200, 600, every_skew_word=True),
    DerivativeDesign: Pace(_MOVE, 2, 2, 60, 100, every_skew_word=False),
}


def regression(design: Design, seed: int, whole_tables: bool = True) -> Clocks:
    """Tones, noise, full-scale steps, the most negative code, gaps, a mid-stream reset and all controls.

    A whole load of the tables takes a clock for each entry. Without `whole_tables`, loads are only started.
    """
    scenes, frame = Scenes(design, seed), design.frame_samples
    pace = PACES[type(design)]
    learning, commanded = pace.learning, pace.commanded
    tone = scenes.tone((2 + learning) * frame, scenes.errors(0.4))
    parts = [
        scenes.idle(1, rst=1),
        # With every other input at 0, reset alone must start calibration.
        at_rest(design, scenes.beats(tone[: 2 * frame])),
        scenes.beats(tone[2 * frame :], busy=0.95),
        scenes.idle(design.frame_beats // 4 + design.latency_clocks),
        scenes.commands(scenes.beats(scenes.noise(commanded * frame), busy=0.8)),
        scenes.commands(scenes.beats(scenes.tone(commanded * frame, scenes.errors(0.5)))),
        *_worst_cases(scenes, pace.worst_case),
        scenes.beats(np.full(frame, design.input.lowest)),
        _interrupted(scenes, frame + frame // 2),
        scenes.loads(scenes.any_value),
        scenes.beats(scenes.tone(2 * frame + frame // 2, scenes.errors(3)), busy=0.7),
        *_reloads(scenes, 5 if design.stored else 0),
        *(table_loads(scenes, whole_tables) if design.tables else ()),
        *_calibrations(scenes, _SHORT_PART),
        scenes.idle(design.latency_clocks + len(design.estimates)),
    ]
    return np.concatenate(parts)


def long_run(design: Design, seed: int) -> Clocks:
    """Each kind of signal, for long enough that a loop can make up its mind, between bursts of commands."""
    scenes, frame = Scenes(design, seed), design.frame_samples
    pace, rng, parts = PACES[type(design)], scenes.rng, [scenes.idle(1, rst=1)]
    for turn, codes in enumerate(_signals(scenes)):
        clocks = scenes.beats(codes, busy=rng.choice([1, 1, 0.9]))
        clocks["clear_flags"] = rng.random(len(clocks)) < 0.5 / design.frame_beats
        if design.step_size:
            clocks["mu_adjust"] += np.int8(rng.integers(6))
            clocks["mu_adjust"] = np.minimum(clocks["mu_adjust"], MU_ADJUST.highest)
        parts.append(clocks)
        if turn % 3 == 2:
            # The length keeps the next signal's changes off the frames' boundaries.
            parts.append(_interrupted(scenes, int(rng.integers(frame, 2 * frame))))
    if design.loop_flags:  # A loop that judges its signal has safeguards to try.
        parts += misleading(scenes, _MOVE * frame)
    commanded = pace.long_commanded * frame
    parts += [
        scenes.commands(scenes.beats(scenes.noise(commanded), busy=0.8)),
        scenes.commands(scenes.beats(scenes.tone(commanded, scenes.errors(0.5)))),
        scenes.commands(scenes.beats(scenes.extremes(commanded))),
        *_worst_cases(scenes, 6),
        *_frames_after_loads(scenes, [scenes.awkward_value] * pace.awkward_loads),
        *_reloads(scenes, 40 if design.stored else 0),
        *(table_loads(scenes) if design.tables else ()),
        *entries_at_the_limits(scenes),
        *_calibrations(scenes, _LONG_PART),
        *_frames_after_loads(scenes, _every_skew_word(design) if pace.every_skew_word else ()),
    ]
    for _ in range(12):
        # A reset on any clock of a frame, and a state that only it can have cleared.
        parts.append(_interrupted(scenes, int(rng.integers(3 * frame, 4 * frame))))
    return np.concatenate([*parts, scenes.idle(design.latency_clocks + len(design.estimates))])


def _signals(scenes: Scenes) -> Iterator[NDArray[np.integer]]:
    """Each three follow a reset."""
    rng, move, channels = scenes.rng, _MOVE * scenes.frame, scenes.design.config.channels
    code, errors, tone = 1 / scenes.word.highest, scenes.errors, scenes.tone

    # Errors so small beside the noise that only a long interval shows them; then a louder noise, and a step.
    small = errors(0.02)
    yield tone(20 * move, small, 0.3, 0.345, noise=0.15)
    yield tone(4 * move, small, 0.3, 0.345, noise=0.4)
    yield tone(4 * move, errors(0.5), 0.6, 0.345)

    # A clean tone, until only the last bits still move; then a slight step, and silence.
    settled = errors(0.3)
    yield tone(12 * move, settled, 0.7, 0.155, noise=code / 2)
    yield tone(10 * move, settled + errors(0.002), 0.7, 0.155, noise=code / 2)
    yield tone(4 * move, errors(0.5), 0, noise=code / 2)

    # Just past the range, where estimates are clamped, and far past it, where they are refused.
    for kind in range(3):
        edge = errors(0.1)
        edge[kind] = np.sign(edge[kind]) * 1.3 * abs(errors(1, spread=0)[kind])
        yield tone(3 * move, edge, 0.5)
        edge[kind] *= -1
        yield tone(4 * move, edge, 0.5)
        edge[kind] *= 2.5
        yield tone(2 * move, edge, 0.4)

    # Signals that hide the mismatch, or mimic it.
    yield tone(3 * move, errors(0.7), 0.7, 0.004)
    yield tone(3 * move, errors(0.7), 0.7, 0.03)
    yield tone(3 * move, errors(0.7), 0.7, 0.47)
    yield tone(2 * move, errors(0.2), 0.9, 0.5 / channels)
    yield scenes.extremes(3 * move)
    yield scenes.noise(3 * move)

    # Anything else: from below the low-signal level to hard clipping.
    for amplitude in rng.permutation(np.geomspace(code, 2, 12)):
        size, aliased = rng.choice([0.01, 0.1, 0.5, 1, 2]), rng.uniform(0.01, 0.49)
        yield tone(int(rng.integers(move, 4 * move)), errors(size), amplitude, aliased, rng.choice([0, code]))


def _worst_cases(scenes: Scenes, frames: int) -> Iterator[Clocks]:
    """The largest corrections on the largest inputs, which is where a sum could wrap."""
    for sign in (1, -1):
        yield scenes.loads(lambda entry, sign=sign: sign * entry.limit << entry.window_shift)  # type: ignore[misc]
        yield from largest_entries(scenes, sign)
        frozen = scenes.beats(scenes.extremes(frames * scenes.frame))
        frozen["freeze"] = 1
        yield frozen
        yield scenes.idle(1, clear_flags=1)


def _reloads(scenes: Scenes, frames: int) -> Iterator[Clocks]:
    """A load on most clocks while samples flow, so that stored words are written just beside their use."""
    rng, entries = scenes.rng, scenes.design.estimates
    for frame in range(frames):
        clocks = scenes.beats(scenes.noise(scenes.frame), busy=rng.choice([1, 1, 0.9]))
        chosen = [entries[at] for at in rng.integers(len(entries), size=len(clocks))]
        clocks["estimate_index"] = [entry.index for entry in chosen]
        clocks["load_value"] = [scenes.value_in_range(entry) for entry in chosen]
        clocks["load"], clocks["hold_loads"] = rng.random(len(clocks)) < 0.7, frame % 5 == 1
        yield clocks


def _calibrations(scenes: Scenes, clocks: int) -> Iterator[Clocks]:
    if scenes.design.has_profiles:
        yield from profile_loads(scenes, clocks)
    if scenes.design.config.loader:
        yield from image_loads(scenes, 2 * clocks)


def _every_skew_word(design: Design) -> Iterator[Callable[[Estimate], int]]:
    """Coefficients depend on the skew word alone, so up to 13 bits this tries all that there are."""
    steps = 1 << min(13, design.estimate_bits)
    for step in range(steps):
        yield lambda entry, step=step: entry.limit * (2 * step - steps + 1) // (steps - 1)  # type: ignore[misc]


def _frames_after_loads(scenes: Scenes, values: Iterable[Callable[[Estimate], int]]) -> Iterator[Clocks]:
    for value in values:
        loads = scenes.loads(value)
        loads["clear_flags"] = 1
        yield loads
        yield scenes.beats(scenes.noise(scenes.frame))


def _interrupted(scenes: Scenes, samples: int) -> Clocks:
    clocks = scenes.commands(scenes.beats(scenes.noise(samples)))
    clocks["rst"][-1] = 1
    return clocks
