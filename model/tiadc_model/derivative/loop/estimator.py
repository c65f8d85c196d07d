"""Decides, once a frame, whether the estimates move."""

from typing import Any, NamedTuple

import numpy as np

from ...blocks.kernel import Samples, kernel
from ...design.derivative.loop import LoopDesign
from ...design.derivative.loop.detector import COUPLED
from ...design.derivative.loop.rules import BLOCK, FEWEST_BLOCKS, MOST_BLOCKS, QUICK_LOOK
from ...design.derivative.ranges import GAIN, KINDS, OFFSET, SKEW
from ...design.flags import Flag
from .judge import Findings, Judge, weigh
from .looks import Looks, gather

_SKEW, _GAIN, _OFFSET = 1 << SKEW, 1 << GAIN, 1 << OFFSET
_OUT_OF_RANGE, _LOW_SIGNAL, _SETTLED = int(Flag.OUT_OF_RANGE), int(Flag.LOW_SIGNAL), int(Flag.SETTLED)
_QUICK, _BLOCK, _LONG = range(3)
_PROGRESS = (
    "wait",  # Frames still to be ignored.
    "count",  # Frames in the short look.
    "blocks",  # Short looks in the long one.
    "hurry",  # The short look has just restarted.
    "suspect",  # It did so because a block raised an alarm.
    "bold",  # That block asked for a bold step.
    "follow_up",  # The short look restarted because gain or skew moved.
    "refining",  # The kinds that follow the long look's running mean.
    "spent",  # The kinds that have just moved, whose long sums are out of date.
    "clamped",  # The kinds whose last move met a limit.
    "low_frames",  # How many in a row had too little signal.
)


class Estimator(NamedTuple):
    progress: Any
    """One record of `_PROGRESS`."""
    looks: Looks
    judge: Judge
    thresholds: Samples
    low_power: int
    one_code: int
    window_frames: int
    flush: int

    @classmethod
    def of(cls, design: LoopDesign) -> "Estimator":
        rules, channels = design.rules, design.channels
        progress = np.zeros(1, [(name, np.int64) for name in _PROGRESS])
        progress["wait"], progress["hurry"] = rules.warm_up, True
        return cls(
            progress=progress,
            looks=Looks.of(channels),
            judge=Judge.of(rules, channels),
            thresholds=np.array(rules.thresholds, np.int64),
            low_power=design.detector.low_power,
            one_code=design.detector.one_code,
            window_frames=design.detector.order,
            flush=rules.flush,
        )


@kernel
def _restart(now: Any, flush: int, suspect: bool) -> None:
    now.wait, now.count, now.blocks, now.hurry, now.suspect, now.refining = flush, 0, 0, True, suspect, 0
    now.follow_up = False


@kernel
def _end_block(now: Any) -> None:
    now.count, now.suspect, now.blocks = 0, False, (now.blocks + 1) % MOST_BLOCKS
    now.refining = now.refining if now.blocks else 0


@kernel
def ignore_silence(readings: Samples, one_code: int) -> None:
    """Noise alone does not show the gains, and without dither an offset shows only to the nearest code."""
    for kind in range(KINDS):
        for channel in range(1, readings.shape[1]):
            if kind != OFFSET or -one_code <= readings[kind, channel] < one_code:
                readings[kind, channel] = 0


@kernel
def _allow(now: Any, wanted: int, found: Findings, coupled: bool) -> tuple[int, bool, bool]:
    """The kinds that move, whether any was refused, and whether any is out of range."""
    far = found.far
    wanted_far = wanted & far
    if coupled and wanted & _GAIN:
        # A large gain error spoils the skew readings of a slow or a fast signal, so they prove nothing yet.
        far &= ~_SKEW
    moves = wanted & ~wanted_far & (_OFFSET if far & (_SKEW | _GAIN) else -1)
    refused, clamped = (wanted & far) != 0, moves & found.clamped
    # A single clamp may be an overshoot.
    beyond = refused or (clamped & now.clamped) != 0
    now.clamped = clamped | now.clamped & ~moves
    return moves, refused, beyond


@kernel
def _judge_long(estimator: Estimator, coupled: bool, estimates: Samples) -> tuple[int, bool]:
    now, looks = estimator.progress[0], estimator.looks
    found = weigh(estimator.judge, looks.long, looks.block_spreads, estimator.thresholds[_LONG], estimates)
    # After evidence, the estimates follow the running mean, which wastes none of a noisy signal's readings.
    now.refining = found.evident | (now.refining & ~found.surprised)
    moves, refused, beyond = _allow(now, now.refining & found.large, found, coupled)
    now.spent = moves
    if refused:
        _restart(now, estimator.flush, False)
    return moves, beyond


@kernel
def _judge_short(estimator: Estimator, coupled: bool, estimates: Samples) -> tuple[int, bool]:
    now, looks = estimator.progress[0], estimator.looks
    threshold = estimator.thresholds[_QUICK if now.hurry else _BLOCK]
    found = weigh(estimator.judge, looks.short, looks.block_spreads, threshold, estimates)
    # A follow-up or a block may straddle a change of signal. Each is believed only if it finds what was
    # expected: a small remainder, or a step like the one for which the block before raised an alarm.
    evident = found.probable if now.follow_up and not found.probable & found.bold else found.evident
    bold = (evident & found.bold) != 0
    alarm = evident != 0 and not (now.hurry or (now.suspect and (now.bold or not bold)))
    now.bold = bold if alarm else now.bold
    moves, refused, beyond = _allow(now, 0 if alarm else evident, found, coupled)
    if evident == _OFFSET and not refused:
        # Offsets cannot reach the other readings, so the long look keeps what it has gathered of those.
        _end_block(now)
        now.wait, now.hurry, now.suspect, now.spent = estimator.flush, True, alarm, moves
    elif alarm or moves or refused:
        _restart(now, estimator.flush, alarm)
    now.follow_up = (moves & ~_OFFSET) != 0
    return moves, beyond


@kernel
def estimate(
    estimator: Estimator, readings: Samples, correlation: int, estimates: Samples, interrupted: bool
) -> tuple[int, int]:
    """Returns a bit for each kind that is to take the judge's landings, and the flags."""
    now = estimator.progress[0]
    low = readings[GAIN, 0] < estimator.low_power
    now.low_frames = min(now.low_frames + 1, estimator.window_frames) if low else 0
    moves, beyond = 0, False
    if interrupted:
        _restart(now, estimator.flush, False)
        now.clamped = 0
    elif now.wait:
        now.wait -= 1
    else:
        if now.low_frames == estimator.window_frames:
            ignore_silence(readings, estimator.one_code)
        now.count += 1
        gather(estimator.looks, readings, now.count == 1, now.count == 1 and now.blocks == 0, now.spent)
        now.spent = 0
        coupled = abs(correlation) > COUPLED
        if now.count == 1 and now.blocks >= FEWEST_BLOCKS:
            moves, beyond = _judge_long(estimator, coupled, estimates)
        elif now.count == (QUICK_LOOK if now.hurry else BLOCK):
            moves, beyond = _judge_short(estimator, coupled, estimates)
        if now.count == QUICK_LOOK:
            now.hurry = False
        if now.count == BLOCK:
            _end_block(now)
    settled = not (low or now.hurry or now.suspect)
    return moves, _OUT_OF_RANGE * beyond | _LOW_SIGNAL * low | _SETTLED * settled
