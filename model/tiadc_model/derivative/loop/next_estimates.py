"""Where the estimates would be after their steps, and whether that is within their ranges."""

from typing import NamedTuple

import numpy as np

from ...blocks.kernel import Samples, scalar_kernel
from ...design.derivative.loop import LoopDesign
from ...design.derivative.loop.detector import PARAMETERS
from ...design.derivative.ranges import SKEW
from .logarithm import power_of


class Limits(NamedTuple):
    """Each has a bit for each parameter, set if it is so for any channel."""

    at_limit: int
    """The estimate is at a limit now."""
    clamped: int
    """It would be after the step."""
    impossible: int
    """The step would end so far past the range that the signal, and no mismatch, must be asking for it."""
    drifted: int
    """The step would end too far from the trusted estimate."""


class NextEstimates(NamedTuple):
    words: Samples
    """By parameter and channel. Each parameter sums to zero, so that the channels cannot drift together."""
    ends: Samples
    drifts: Samples
    step_bits: int

    @classmethod
    def of(cls, design: LoopDesign) -> "NextEstimates":
        ends = np.array([(held.lowest, held.highest, held.far) for held in design.ranges], np.int64)
        drifts = np.array(design.drifts or [0] * PARAMETERS, np.int64)
        return cls(np.zeros((PARAMETERS, design.channels), np.int64), ends, drifts, design.step_bits)


@scalar_kernel
def propose(
    proposal: NextEstimates, step_logs: Samples, downward: Samples, estimates: Samples, trusted: Samples
) -> Limits:
    at_limit = clamped = impossible = drifted = 0
    for parameter in range(PARAMETERS):
        words, ends, step = proposal.words[parameter], proposal.ends[parameter], 0
        lowest, highest, far, words[0] = ends[0], ends[1], ends[2], 0
        for channel in range(1, len(words)):
            size = power_of(step_logs[parameter, channel], proposal.step_bits)
            # A channel's skew is the sum of the differential skews up to it.
            step = (step if parameter == SKEW else 0) + (-size if downward[parameter, channel] else size)
            present = estimates[parameter, channel] - estimates[parameter, 0]
            wanted = present + step
            drift = wanted - (trusted[parameter, channel] - trusted[parameter, 0])
            words[channel] = min(max(wanted, lowest), highest)
            at_limit |= (not lowest < present < highest) << parameter
            clamped |= (not lowest < wanted < highest) << parameter
            drifted |= (abs(drift) > proposal.drifts[parameter]) << parameter
            impossible |= (abs(wanted) > far) << parameter
        mean = sum(words) // len(words)
        for channel in range(len(words)):
            words[channel] -= mean
    return Limits(at_limit, clamped, impossible, drifted)
