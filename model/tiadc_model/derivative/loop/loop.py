"""Measures each corrected frame, and applies the update that has come due."""

from typing import Any, NamedTuple

import numpy as np

from ...blocks.kernel import Samples, kernel
from ...design.derivative.loop import LoopDesign
from ...design.derivative.loop.detector import PARAMETERS
from ...design.flags import Flag
from .detector import Detector, detect
from .estimator import Estimator, estimate

_LOW_SIGNAL = int(Flag.LOW_SIGNAL)


class Loop(NamedTuple):
    estimates: Samples
    """By parameter and channel."""
    detector: Detector
    estimator: Estimator
    moves: Samples
    """With `flags`, the updates that the RTL is still working on, oldest first."""
    flags: Samples

    @classmethod
    def of(cls, design: LoopDesign, dtype: Any) -> "Loop":
        estimates = np.array([entry.reset for entry in design.estimates], np.int64).reshape(PARAMETERS, -1)
        moves, flags = np.zeros((2, design.lag + 1), np.int64)
        return cls(estimates, Detector.of(design.detector, dtype), Estimator.of(design), moves, flags)

    def load(self, position: int, word: int) -> None:
        """Call it just after a frame that was `interrupted`."""
        self.estimates.flat[position] = word

    def signals(self) -> dict[str, Samples]:
        """Each parameter's `readings` are its normaliser, and then the errors of channels 1 and up."""
        normalisers, errors = self.detector.readings
        return {"notched": self.detector.notched[1:], "readings": np.c_[normalisers, errors[:, 1:]][None]}


@kernel
def learn(loop: Loop, corrected: Samples, slope: Samples, interrupted: bool) -> tuple[bool, int]:
    """A freeze or a load interrupts a frame. Returns whether the estimates moved, and the flags."""
    estimates, detector, estimator, moves, flags = loop
    detect(detector, corrected, slope)
    for i in range(len(moves) - 1):
        moves[i], flags[i] = (0, flags[i + 1] & _LOW_SIGNAL) if interrupted else (moves[i + 1], flags[i + 1])
    update = estimate(estimator, detector.readings, detector.correlation[0], estimates, interrupted)
    moves[-1], flags[-1] = update
    for parameter in range(PARAMETERS):
        if (moves[0] >> parameter) & 1:
            for channel in range(estimates.shape[1]):
                estimates[parameter, channel] = estimator.next_estimates.words[parameter, channel]
    return moves[0] != 0, int(flags[0])
