"""Decides, once a frame, whether the estimates move. The design's states.py has the table that it follows."""

from typing import Any, NamedTuple

import numpy as np

from ...blocks.kernel import Samples, scalar_kernel
from ...design.derivative.loop import LoopDesign
from ...design.derivative.loop.detector import COUPLED, PARAMETERS, POWER
from ...design.derivative.loop.states import (
    BLOCK,
    FEWEST_BLOCKS,
    MOST_BLOCKS,
    STEP,
    TRANSITIONS,
    State,
    Trial,
)
from ...design.derivative.ranges import OFFSET
from ...design.flags import Flag
from .detector import Statistics
from .intervals import Intervals, ignore_silence, integrate
from .next_estimates import NextEstimates, propose
from .safeguards import RECORD, Conditions, Ruling, rule
from .significance import Findings, Significance, examine

TRUST, UNDO = 1 << PARAMETERS, 2 << PARAMETERS
"""Beside a bit for each parameter that steps: the estimates become the trusted ones, or return to them."""
_OFFSET, _HOLDING = 1 << OFFSET, int(Flag.HOLDING)
_OUT_OF_RANGE, _LOW_SIGNAL, _SETTLED = int(Flag.OUT_OF_RANGE), int(Flag.LOW_SIGNAL), int(Flag.SETTLED)
_TRANSITIONS = tuple(tuple(map(int, TRANSITIONS[state])) for state in State)
_PROGRESS = (
    "state",
    "blanking",  # Frames still to be ignored, because they feel older estimates, or clipping.
    "frames",  # In the short interval.
    "blocks",  # Short intervals in the long one.
    "weak_frames",  # How many in a row had too little signal.
    "averaging",  # A bit for each parameter that follows the long interval's running mean.
    "moved",  # A bit for each that stepped at the last test.
    "calibrated",  # There is a calibration to stay near.
    "holding",  # The signal would pull the estimates away from it.
    *RECORD,
)


class Estimator(NamedTuple):
    progress: Any
    """One record of `_PROGRESS`."""
    intervals: Intervals
    significance: Significance
    next_estimates: NextEstimates
    thresholds: tuple[int, int, int]
    low_power: int
    one_code: int
    cic_order: int
    memory: int
    blanking: int

    @classmethod
    def of(cls, design: LoopDesign) -> "Estimator":
        progress, thresholds = np.zeros(1, [(name, np.int64) for name in _PROGRESS]), design.thresholds
        progress["state"], progress["blanking"] = State.ACQUIRE, design.memory
        progress["calibrated"] = design.calibrated
        return cls(
            progress=progress,
            intervals=Intervals.of(design.channels),
            significance=Significance.of(thresholds, design.channels),
            next_estimates=NextEstimates.of(design),
            thresholds=(thresholds.quick, thresholds.block, thresholds.long),
            low_power=design.detector.low_power,
            one_code=design.detector.one_code,
            cic_order=design.detector.order,
            memory=design.memory,
            blanking=design.blanking,
        )


@scalar_kernel
def _restart(now: Any, state: int, blanking: int, keep_long: bool) -> None:
    """Begins a short interval, and a long one too unless that is to be kept and has room."""
    now.state, now.blanking, now.frames = state, blanking, 0
    now.blocks = (now.blocks + 1) % MOST_BLOCKS if keep_long else 0
    now.averaging = now.averaging if now.blocks else 0


@scalar_kernel
def _significant(now: Any, found: Findings) -> int:
    """A follow-up expects a small remainder. Anything large has to pass the usual threshold."""
    as_expected = now.state == State.FOLLOW_UP and not found.remainder & found.large_step
    return found.remainder if as_expected else found.significant


@scalar_kernel
def _test(
    estimator: Estimator, long: bool, conditions: Conditions, estimates: Samples, trusted: Samples
) -> Ruling:
    now, intervals, test = estimator.progress[0], estimator.intervals, estimator.significance
    quick, block, longest = estimator.thresholds
    threshold = longest if long else block if now.frames == BLOCK else quick
    found = examine(test, intervals.long if long else intervals.short, intervals.block_noise, threshold)
    limits = propose(estimator.next_estimates, test.step_logs, test.downward, estimates, trusted)

    _, if_nothing, if_small, if_large = _TRANSITIONS[now.state]
    significant = 0 if long else _significant(now, found)
    following = if_large if significant & found.large_step else if_small
    alarm = significant != 0 and following != STEP
    wanted = 0 if alarm else significant
    if long:
        # Once an error is significant, its estimate follows the running mean, which wastes no reading.
        now.averaging = found.significant | (now.averaging & ~found.noisier)
        wanted = now.averaging & found.worthwhile
    ruling = rule(now, wanted, found, limits, conditions)

    if ruling.refused:
        now.holding = conditions.calibrated
    elif ruling.moves or (now.frames == BLOCK and not significant):
        now.holding = False
    if ruling.refused:
        _restart(now, State.ACQUIRE.value, estimator.blanking, False)
    elif alarm or (ruling.moves and not long):
        state = following if alarm or ruling.moves != _OFFSET else State.ACQUIRE.value
        # Offsets do not reach the other readings, so the long interval keeps what it has of those.
        _restart(now, state, estimator.blanking, significant == _OFFSET)
    elif now.frames == BLOCK:
        _restart(now, if_nothing, 0, True)
    elif not long:
        now.state = if_nothing
    return ruling


@scalar_kernel
def estimate(
    estimator: Estimator,
    readings: Statistics,
    correlation: int,
    clipped: bool,
    interrupted: bool,
    estimates: Samples,
    trusted: Samples,
) -> tuple[int, int]:
    """Takes one frame. Returns what is to be done with the estimates, and the flags."""
    now, actions, flags = estimator.progress[0], 0, 0
    weak = readings.normalisers[POWER] < estimator.low_power
    now.weak_frames = min(now.weak_frames + 1, estimator.cic_order) if weak else 0
    if interrupted:
        _restart(now, State.ACQUIRE.value, estimator.blanking, False)
        now.trial, now.clamped, now.holding = Trial.NONE.value, 0, False
    elif clipped or now.blanking:
        now.blanking = max(now.blanking - 1, estimator.memory if clipped else 0)
    else:
        if now.weak_frames == estimator.cic_order:
            ignore_silence(readings.errors, estimator.one_code)
        first = now.frames == 0
        integrate(estimator.intervals, readings, first, first and now.blocks == 0, now.moved)
        now.frames, now.moved, long = now.frames + 1, 0, first and now.blocks >= FEWEST_BLOCKS
        if long or now.frames == _TRANSITIONS[now.state][0]:
            conditions = Conditions(weak, abs(correlation) > COUPLED, now.calibrated != 0)
            now.moved, refused, out_of_range = _test(estimator, long, conditions, estimates, trusted)
            actions = UNDO if refused and not now.moved else now.moved | TRUST * (now.trial == Trial.NONE)
            flags = _OUT_OF_RANGE * out_of_range
    doubts = weak or now.blanking != 0 or now.at_limit != 0 or now.holding != 0 or now.trial != Trial.NONE
    settled = now.state == State.TRACK and not doubts
    return actions, flags | _LOW_SIGNAL * weak | _SETTLED * settled | _HOLDING * now.holding
