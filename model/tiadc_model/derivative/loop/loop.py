"""Measures each corrected frame, and applies the update that has come due."""

from typing import Any, NamedTuple

import numpy as np

from ...blocks.kernel import Samples, kernel, scalar_kernel
from ...design.derivative.loop import LoopDesign
from ...design.derivative.loop.design import TOUCH_FRAMES
from ...design.derivative.loop.detector import PARAMETERS
from ...design.flags import Flag
from .detector import Detector, detect
from .estimator import TRUST, UNDO, Estimator, estimate

_LOW_SIGNAL = int(Flag.LOW_SIGNAL)


class Loop(NamedTuple):
    estimates: Samples
    """By parameter and channel."""
    trusted: Samples
    """What a refusal restores: the calibration if there is one to stay near, or those before a trial."""
    detector: Detector
    estimator: Estimator
    actions: Samples
    """With `flags`, the updates that the RTL is still working on, oldest first."""
    flags: Samples
    highest_code: int
    most_at_ends: int
    touches: Samples
    """One word, with a bit for each recent frame that had an end code."""
    limits_drift: bool

    @classmethod
    def of(cls, design: LoopDesign, dtype: Any, sum_type: Any) -> "Loop":
        estimates = np.array([entry.reset for entry in design.estimates], np.int64).reshape(PARAMETERS, -1)
        actions, flags = np.zeros((2, design.lag + 1), np.int64)
        parts = Detector.of(design.detector, dtype, sum_type), Estimator.of(design)
        return cls(
            estimates,
            estimates.copy(),
            *parts,
            actions,
            flags,
            design.code.highest,
            design.most_at_ends,
            np.zeros(1, np.int64),
            bool(design.drifts),
        )

    def load(self, position: int, word: int) -> None:
        """Call it just after a frame that was `interrupted`."""
        self.estimates.flat[position] = self.trusted.flat[position] = word
        self.estimator.progress["calibrated"] = self.limits_drift

    def signals(self) -> dict[str, Samples]:
        """Each parameter's `readings` are its normaliser, and then the errors of channels 1 and up."""
        normalisers, errors = self.detector.readings
        return {"notched": self.detector.notched[1:], "readings": np.c_[normalisers, errors[:, 1:]][None]}


@kernel
def _count_at_ends(codes: Samples, highest: int) -> int:
    count, top, bottom = 0, codes.dtype.type(highest), codes.dtype.type(~highest)
    for i in range(len(codes)):
        count += (codes[i] == top) | (codes[i] == bottom)
    return count


@scalar_kernel
def learn(
    loop: Loop, codes: Samples, corrected: Samples, slope: Samples, interrupted: bool
) -> tuple[bool, int]:
    """A freeze or a load interrupts a frame. Returns whether the estimates may have moved, and the flags."""
    estimates, trusted, detector, estimator, actions, flags, highest_code, most_at_ends, touches, _ = loop
    detect(detector, corrected, slope)
    for i in range(len(actions) - 1):
        actions[i], flags[i] = (
            (0, flags[i + 1] & _LOW_SIGNAL) if interrupted else (actions[i + 1], flags[i + 1])
        )
    at_ends, correlation = _count_at_ends(codes, highest_code), detector.correlation[0]
    clipped = at_ends > (most_at_ends if touches[0] else 0)
    touches[0] = ((touches[0] << 1) | (at_ends > 0)) % (1 << TOUCH_FRAMES)
    update = estimate(estimator, detector.readings, correlation, clipped, interrupted, estimates, trusted)
    actions[-1], flags[-1] = update
    due, now = actions[0], estimator.progress[0]
    if due:
        for parameter in range(PARAMETERS):
            for channel in range(estimates.shape[1]):
                at = parameter, channel
                if due & UNDO:
                    estimates[at] = trusted[at]
                elif (due >> parameter) & 1:
                    estimates[at] = estimator.next_estimates.words[at]
                if due & TRUST and not now.calibrated:
                    trusted[at] = estimates[at]
    return (due & ~TRUST) != 0, int(flags[0])
