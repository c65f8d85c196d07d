"""Writes a block's script."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import SupportsInt

import numpy as np
from amaranth import Signal
from amaranth.lib import wiring
from numpy.typing import NDArray

from tiadc_model.design.formats import Bounded, round_up
from tiadc_rtl.blocks.pipeline import Stage

Words = NDArray[np.int64]
Filter = Callable[[Words], Words]
Rng = np.random.Generator
FRAME = 192
"""Samples between changes of a block's other inputs. It is whole beats at a loop's counts of lanes."""


class Script:
    """What to drive before each clock's edge, and what to expect after it. Inputs start at 0 and hold."""

    def __init__(self, block: wiring.Component, rng: Rng) -> None:
        self.block, self.rng, self.now = block, rng, 0
        self.driven: defaultdict[int, list[tuple[Signal | None, int]]] = defaultdict(list)
        """A port of None is `rst`."""
        self.expected: defaultdict[int, list[tuple[Signal, int]]] = defaultdict(list)
        for _, member, port in block.signature.flatten(block):
            if member.flow == wiring.In:
                self.drive(port, 0)

    def drive(self, port: Signal | None, value: SupportsInt, after: int = 0) -> None:
        self.driven[self.now + after].append((port, int(value)))

    def drive_all(self, ports: Iterable[Signal], values: Iterable[SupportsInt], after: int = 0) -> None:
        for port, value in zip(ports, values, strict=True):
            self.drive(port, value, after)

    def pulse(self, port: Signal | None) -> None:
        self.drive(port, 1)
        self.drive(port, 0, after=1)

    def expect(self, ports: Sequence[Signal], values: Iterable[SupportsInt], latency: int) -> None:
        self.expected[self.now + latency - 1] += zip(ports, map(int, values), strict=True)

    def reset(self) -> None:
        """One clock of reset, which drops whatever was on its way."""
        for clock in [clock for clock in self.expected if clock >= self.now]:
            del self.expected[clock]
        self.pulse(None)
        self.now += 1

    def gap(self, on_idle_clock: Callable[[], None] = lambda: None) -> None:
        """Sometimes leaves `i` invalid for a few clocks, with rubbish on its samples."""
        while self.rng.random() < 0.2:
            self.drive(self.block.i.valid, 0)
            rubbish = self.rng.integers(-2, 2, len(self.block.i.samples))
            self.drive_all(self.block.i.samples, rubbish, getattr(self.block, "lead_clocks", 0))
            on_idle_clock()
            self.now += 1

    def stream(
        self,
        inputs: Sequence[tuple[Sequence[Signal], Words, int]],
        outputs: Sequence[tuple[Sequence[Signal], Words]],
    ) -> None:
        """For a `Stage`: plays beats with gaps, and expects the outputs, and `o.valid` on every clock.

        Each input and output has a port for each lane and a word for each sample. An input also has its
        clocks of delay.
        """
        stage: Stage = self.block
        for at in range(0, len(outputs[0][1]), stage.lanes):
            self.gap(lambda: self.expect([stage.o.valid], [0], stage.latency))
            self.drive(stage.i.valid, 1)
            for ports, words, after in inputs:
                self.drive_all(ports, words[at : at + stage.lanes], after)
            self.expect([stage.o.valid], [1], stage.latency)
            for ports, words in outputs:
                self.expect(ports, words[at : at + stage.lanes], stage.latency)
            self.now += 1


def hard_words(rng: Rng, count: int, lowest: int, highest: int) -> Words:
    """A tone, noise, full-scale steps and the most negative word, in turn."""
    part = count // 4
    tone = np.round(highest * np.cos(rng.uniform(0.1, 3) * np.arange(part)))
    noise = rng.integers(lowest, highest, part, endpoint=True)
    steps = rng.choice([lowest, highest], count - 2 * part - part // 4)
    return np.concatenate([tone, noise, steps, np.full(part // 4, lowest)]).astype(np.int64)


def any_words(rng: Rng, word: Bounded, count: int) -> Words:
    """Half of them are at an end of the range."""
    return np.clip(rng.integers(-2 * word.peak, 2 * word.peak, count), -word.peak, word.peak)


def stage_script(
    stage: Stage, rng: Rng, limits: tuple[int, int], start_model: Callable[[Script], Filter]
) -> Script:
    """Frames of hard words, from reset and again from a reset in mid-stream.

    `start_model` gives a fresh function from a frame to its outputs. It may drive other inputs too.
    """
    script = Script(stage, rng)
    for frames in (1, 2):
        script.reset()
        for clock in range(stage.latency):
            script.expect([stage.o.valid], [0], clock)
        model = start_model(script)
        for _ in range(frames):
            samples = hard_words(rng, round_up(FRAME, stage.lanes), *limits)
            script.stream(
                [(stage.i.samples, samples, stage.lead_clocks)], [(stage.o.samples, model(samples))]
            )
    script.drive(stage.i.valid, 0)
    return script
