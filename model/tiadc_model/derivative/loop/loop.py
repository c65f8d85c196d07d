"""The loop: measure a corrected frame, and apply the verdict that has come due."""

from typing import Any, NamedTuple

import numpy as np

from ...blocks.kernel import Samples, kernel
from ...design.derivative.loop import LoopDesign
from ...design.derivative.ranges import KINDS
from ...design.flags import Flag
from .detector import Detector, detect
from .estimator import Estimator, estimate

_LOW_SIGNAL = int(Flag.LOW_SIGNAL)


class Loop(NamedTuple):
    estimates: Samples
    """By kind and channel."""
    detector: Detector
    estimator: Estimator
    moves: Samples
    """With `flags`, the verdicts that the RTL is still working on, oldest first."""
    flags: Samples

    @classmethod
    def of(cls, design: LoopDesign, dtype: Any) -> "Loop":
        estimates = np.array([entry.reset for entry in design.estimates], np.int64).reshape(KINDS, -1)
        moves, flags = np.zeros((2, design.rules.lag + 1), np.int64)
        return cls(estimates, Detector.of(design.detector, dtype), Estimator.of(design), moves, flags)

    def load(self, position: int, word: int) -> None:
        """Call it just after a frame that was `interrupted`."""
        self.estimates.flat[position] = word

    def signals(self) -> dict[str, Samples]:
        return {"notched": self.detector.notched[1:], "readings": self.detector.readings[None]}


@kernel
def _move(estimates: Samples, landings: Samples, moves: int) -> None:
    channels = estimates.shape[1]
    for kind in range(KINDS):
        if moves >> kind & 1:
            mean = landings[kind].sum() // channels
            for channel in range(channels):
                estimates[kind, channel] = landings[kind, channel] - mean


@kernel
def learn(loop: Loop, corrected: Samples, slope: Samples, interrupted: bool) -> tuple[bool, int]:
    """A freeze or a load interrupts a frame. Returns whether the estimates moved, and the flags."""
    detector, moves, flags = loop.detector, loop.moves, loop.flags
    detect(detector, corrected, slope)
    for i in range(len(moves) - 1):
        moves[i], flags[i] = moves[i + 1], flags[i + 1]
    moves[-1], flags[-1] = estimate(
        loop.estimator, detector.readings, detector.correlation[0], loop.estimates, interrupted
    )
    if interrupted:
        for i in range(len(moves)):
            moves[i], flags[i] = 0, flags[i] & _LOW_SIGNAL
    _move(loop.estimates, loop.estimator.judge.landings, moves[0])
    return moves[0] != 0, int(flags[0])
