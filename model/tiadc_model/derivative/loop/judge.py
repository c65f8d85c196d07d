"""Weighs a look: whether it is evidence, and where the estimates would land if it were believed."""

from typing import NamedTuple

import numpy as np

from ...blocks.kernel import Samples, kernel
from ...design.derivative.loop import rules as numbers
from ...design.derivative.loop.rules import (
    LOG_BITS,
    SHORT_SPREAD_BITS,
    SMALLEST_STEP_LOG,
    SURPRISE_LOG,
)
from ...design.derivative.ranges import GAIN, KINDS, OFFSET, SKEW
from .logarithm import log_of, power_of
from .looks import Look


class Findings(NamedTuple):
    """Each has a bit for each kind, set if it is so for any channel."""

    evident: int
    probable: int
    """Evident enough for a follow-up."""
    bold: int
    large: int
    """The step is worth taking."""
    surprised: int
    """The last block was much noisier than the look as a whole."""
    far: int
    clamped: int


class Judge(NamedTuple):
    landings: Samples
    """By kind and channel, as differences from channel 0."""
    logs: Samples
    powers: Samples
    step_logs: Samples
    lowest: Samples
    highest: Samples
    far: Samples
    step_bits: int
    tilt_is_negative: bool
    least_tilt_log: int
    probable: int
    bold_step_log: int

    @classmethod
    def of(cls, design: numbers.Rules, channels: int) -> "Judge":
        ends = [[getattr(held, end) for held in design.ranges] for end in ("lowest", "highest", "far")]
        logs, powers, step_logs, lowest, highest, far = (
            np.array(table, np.int64) for table in (numbers.LOGS, numbers.POWERS, design.step_logs, *ends)
        )
        rules = design.step_bits, design.tilt_is_negative, design.least_tilt_log
        evidence = design.probable, design.bold_step_log
        return cls(
            np.zeros((KINDS, channels), np.int64),
            logs,
            powers,
            step_logs,
            lowest,
            highest,
            far,
            *rules,
            *evidence,
        )


@kernel
def _tells_skew(judge: Judge, tilt: int, power: int) -> bool:
    steep = log_of(tilt, judge.logs) - log_of(power, judge.logs) >= judge.least_tilt_log
    return steep and (tilt < 0) == judge.tilt_is_negative


@kernel
def weigh(judge: Judge, look: Look, block_spreads: Samples, threshold: int, estimates: Samples) -> Findings:
    evident = probable = bold = large = surprised = far = clamped = 0
    sums, count_log = look.sums, log_of(look.sums[OFFSET, 0], judge.logs)
    for kind in range(KINDS):
        if kind == SKEW and not _tells_skew(judge, sums[SKEW, 0], sums[GAIN, 0]):
            continue
        scale = judge.step_logs[kind] - log_of(sums[kind, 0], judge.logs)
        opposes = kind == GAIN or (kind == SKEW and judge.tilt_is_negative)
        step = 0
        for channel in range(1, sums.shape[1]):
            size = log_of(sums[kind, channel], judge.logs)
            spread = look.spreads[kind, channel] >> look.spread_bits - LOG_BITS
            block_spread = block_spreads[kind, channel] >> SHORT_SPREAD_BITS - LOG_BITS
            surprised |= (block_spread + count_log - spread > SURPRISE_LOG) << kind
            if size + scale >= SMALLEST_STEP_LOG:
                large |= 1 << kind
                evident |= (size - (spread >> 1) > threshold) << kind
                probable |= (size - (spread >> 1) > judge.probable) << kind
                bold |= (size + scale >= judge.bold_step_log) << kind

            own = power_of(size + scale, judge.powers, judge.step_bits)
            # A channel's skew is the sum of the gaps up to it.
            step = (step if kind == SKEW else 0) + (-own if (sums[kind, channel] < 0) != opposes else own)
            landing = estimates[kind, channel] - estimates[kind, 0] + step
            held = min(max(landing, judge.lowest[kind]), judge.highest[kind])
            far |= (abs(landing) > judge.far[kind]) << kind
            clamped |= (held != landing) << kind
            judge.landings[kind, channel] = held
    return Findings(evident, probable, bold, large, surprised, far, clamped)
