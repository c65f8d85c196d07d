"""Decides, once a frame, whether the estimates move. The design's states.py has the table that it follows."""

from typing import Any, NamedTuple

import numpy as np

from ...blocks.kernel import Samples, kernel
from ...design.derivative.loop import LoopDesign
from ...design.derivative.loop.detector import COUPLED, POWER
from ...design.derivative.loop.states import BLOCK, FEWEST_BLOCKS, MOST_BLOCKS, STEP, TRANSITIONS, State
from ...design.derivative.ranges import GAIN, OFFSET, SKEW
from ...design.flags import Flag
from .detector import Statistics
from .intervals import Intervals, ignore_silence, integrate
from .next_estimates import Limits, NextEstimates, propose
from .significance import Findings, Significance, examine

_SKEW, _GAIN, _OFFSET = 1 << SKEW, 1 << GAIN, 1 << OFFSET
_OUT_OF_RANGE, _LOW_SIGNAL, _SETTLED = int(Flag.OUT_OF_RANGE), int(Flag.LOW_SIGNAL), int(Flag.SETTLED)
_TRANSITIONS = tuple(tuple(map(int, TRANSITIONS[state])) for state in State)
_PROGRESS = (
    "state",
    "blanking",  # Frames still to be ignored, because their readings come from older estimates.
    "frames",  # In the short interval.
    "blocks",  # Short intervals in the long one.
    "weak_frames",  # How many in a row had too little signal.
    # The rest have a bit for each parameter.
    "averaging",  # It follows the long interval's running mean.
    "moved",  # It stepped on the last frame.
    "clamped",  # Its last step met a limit.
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
    blanking: int

    @classmethod
    def of(cls, design: LoopDesign) -> "Estimator":
        progress, thresholds = np.zeros(1, [(name, np.int64) for name in _PROGRESS]), design.thresholds
        progress["state"], progress["blanking"] = State.ACQUIRE, design.memory
        return cls(
            progress=progress,
            intervals=Intervals.of(design.channels),
            significance=Significance.of(thresholds, design.channels),
            next_estimates=NextEstimates.of(design),
            thresholds=(thresholds.quick, thresholds.block, thresholds.long),
            low_power=design.detector.low_power,
            one_code=design.detector.one_code,
            cic_order=design.detector.order,
            blanking=design.blanking,
        )


@kernel
def _restart(now: Any, state: int, blanking: int, keep_long: bool) -> None:
    """Begins a short interval, and a long one too unless that is to be kept and has room."""
    now.state, now.blanking, now.frames = state, blanking, 0
    now.blocks = (now.blocks + 1) % MOST_BLOCKS if keep_long else 0
    now.averaging = now.averaging if now.blocks else 0


@kernel
def _permit(wanted: int, limits: Limits, coupled: bool) -> tuple[int, bool]:
    """The parameters that step, and whether any was refused."""
    # A large gain error spoils the skew readings of a slow or a fast signal, so they prove nothing yet.
    impossible = limits.impossible & ~(_SKEW if coupled and wanted & _GAIN else 0)
    # A signal that mimics either of gain and skew is not to be trusted with the other.
    distrusted = _SKEW | _GAIN if impossible & (_SKEW | _GAIN) else 0
    return wanted & ~limits.impossible & ~distrusted, (wanted & impossible) != 0


@kernel
def _after_long_test(now: Any, found: Findings, limits: Limits, coupled: bool, blanking: int) -> bool:
    """Once an error is significant, its estimate follows the running mean, which wastes no reading."""
    now.averaging = found.significant | (now.averaging & ~found.noisier)
    now.moved, refused = _permit(now.averaging & found.worthwhile, limits, coupled)
    if refused:
        _restart(now, State.ACQUIRE.value, blanking, False)
    return refused


@kernel
def _after_short_test(now: Any, found: Findings, limits: Limits, coupled: bool, blanking: int) -> bool:
    _, if_nothing, if_small, if_large = _TRANSITIONS[now.state]
    # A follow-up expects a small remainder. Anything large has to pass the usual threshold.
    as_expected = now.state == State.FOLLOW_UP and not found.remainder & found.large_step
    significant = found.remainder if as_expected else found.significant
    following = if_large if significant & found.large_step else if_small
    alarm = significant != 0 and following != STEP
    now.moved, refused = _permit(0 if alarm else significant, limits, coupled)
    if alarm or now.moved or refused:
        state = following if alarm or now.moved & ~_OFFSET else State.ACQUIRE.value
        # Offsets do not reach the other readings, so the long interval keeps what it has of those.
        _restart(now, state, blanking, significant == _OFFSET and not refused)
    elif now.frames == BLOCK:
        _restart(now, if_nothing, 0, True)
    else:
        now.state = if_nothing
    return refused


@kernel
def _test(estimator: Estimator, long: bool, coupled: bool, estimates: Samples) -> bool:
    """Returns whether an estimate is out of range."""
    now, intervals, test = estimator.progress[0], estimator.intervals, estimator.significance
    quick, block, longest = estimator.thresholds
    threshold = longest if long else block if now.frames == BLOCK else quick
    found = examine(test, intervals.long if long else intervals.short, intervals.block_noise, threshold)
    limits = propose(estimator.next_estimates, test.step_logs, test.downward, found.measurable, estimates)
    if long:
        refused = _after_long_test(now, found, limits, coupled, estimator.blanking)
    else:
        refused = _after_short_test(now, found, limits, coupled, estimator.blanking)
    # One step to a limit may be an overshoot. Two in a row are not.
    clamped_again = now.moved & limits.clamped & now.clamped
    now.clamped = now.moved & limits.clamped | now.clamped & ~now.moved
    return refused or clamped_again != 0


@kernel
def estimate(
    estimator: Estimator, readings: Statistics, correlation: int, estimates: Samples, interrupted: bool
) -> tuple[int, int]:
    """Returns a bit for each parameter that is to take its next estimates, and the flags."""
    now, moves, out_of_range = estimator.progress[0], 0, False
    weak = readings.normalisers[POWER] < estimator.low_power
    now.weak_frames = min(now.weak_frames + 1, estimator.cic_order) if weak else 0
    if interrupted:
        _restart(now, State.ACQUIRE.value, estimator.blanking, False)
        now.clamped = 0
    elif now.blanking:
        now.blanking -= 1
    else:
        if now.weak_frames == estimator.cic_order:
            ignore_silence(readings.errors, estimator.one_code)
        first = now.frames == 0
        integrate(estimator.intervals, readings, first, first and now.blocks == 0, now.moved)
        now.frames, now.moved, long = now.frames + 1, 0, first and now.blocks >= FEWEST_BLOCKS
        if long or now.frames == _TRANSITIONS[now.state][0]:
            out_of_range = _test(estimator, long, abs(correlation) > COUPLED, estimates)
        moves = now.moved
    settled = now.state == State.TRACK and not weak
    return moves, _OUT_OF_RANGE * out_of_range | _LOW_SIGNAL * weak | _SETTLED * settled
