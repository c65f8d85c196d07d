"""Stimulus for the hardware loop's safeguards."""

from collections.abc import Iterator

import numpy as np

from .ports import Clocks
from .scenes import Scenes


def misleading(scenes: Scenes, move: int) -> Iterator[Clocks]:
    """`move` is the samples in which the loop makes one step."""
    config, errors, tone, play = scenes.design.config, scenes.errors, scenes.tone, scenes.beats
    yield scenes.idle(1, rst=1)
    # The long interval follows small errors in noise, until a louder noise ends that.
    small = errors(0.03)
    yield play(tone(16 * move, small, 0.15, 0.345, noise=0.07))
    yield play(tone(4 * move, small, 0.3, 0.345, noise=0.15))
    # A code at the end of the scale in about one frame of ten.
    codes = tone(6 * move, errors(0.1), 0.7, 0.155)
    ends = scenes.rng.choice([scenes.word.lowest, scenes.word.highest], len(codes))
    yield play(np.where(scenes.rng.random(len(codes)) < 0.1 / scenes.frame, ends, codes), busy=0.9)

    # A trial that fails at the limit, is tried again on another signal, and passes on a third.
    uneven = np.zeros((3, config.channels - 1))
    for gain, amplitude in ((-0.45, 0.6), (-0.36, 0.6), (-0.36, 0.4), (-0.2, 0.3), (-0.999, 0.3)):
        uneven[1, -1] = gain
        yield play(tone(5 * move, uneven, amplitude, 0.03))
    # Offsets that rotate, by half a turn for each step.
    yield play(tone(6 * move, 0 * uneven, 0.04, 1 / config.channels - 0.6 / move))

    # A step that is refused just after a load goes back to the loaded words.
    for _ in range(6):
        yield scenes.loads(scenes.value_in_range)
        yield play(tone(move, errors(4.5, spread=0) * [[0], [0], [1]], 0.3, 0.155))

    # After a load, errors within any allowed drift, far past it, and within it again.
    yield scenes.loads(lambda _: 0)
    near = errors(0.3 * min(1, (config.max_drift or 1) / config.max_gain))
    for each in (near, errors(0.4), near):
        yield play(tone(4 * move, each, 0.6, 0.155))
