"""Decides whether a significant step is taken, tried or refused. A refusal restores the trusted estimates."""

from typing import Any, NamedTuple

from ...blocks.kernel import scalar_kernel
from ...design.derivative.loop.states import Trial
from ...design.derivative.loop.thresholds import OTHER_SIGNAL
from ...design.derivative.ranges import GAIN, OFFSET, SKEW
from .next_estimates import Limits
from .significance import Findings

_SKEW, _GAIN, _OFFSET = 1 << SKEW, 1 << GAIN, 1 << OFFSET
RECORD = (
    "trial",
    "trial_power",  # With the slope, how the signal looked when the trial began.
    "trial_slope",
    "clamped",  # A bit for each parameter whose last step met a limit.
    "at_limit",  # Whether the last test left any estimate at one.
)


class Conditions(NamedTuple):
    weak: bool
    coupled: bool
    """Neighbouring samples are correlated."""
    calibrated: bool
    """There is a calibration to stay near."""


class Ruling(NamedTuple):
    moves: int
    refused: bool
    out_of_range: bool


@scalar_kernel
def rule(now: Any, wanted: int, found: Findings, limits: Limits, conditions: Conditions) -> Ruling:
    """`wanted` has a bit for each parameter that would step. `now` is a `RECORD`, which this updates."""
    impossible = limits.impossible & found.measurable
    # A large gain error can spoil the skew readings, so they may prove nothing yet.
    excused = _SKEW if conditions.coupled and wanted & found.spoiling & _GAIN else 0
    believed = impossible & ~excused
    # Such a gain step is only tried. So is a huge one, and so are huge offsets that come with no signal.
    huge = found.huge & (_OFFSET if conditions.weak else _GAIN)
    doubtful = (impossible & excused) != 0 or (wanted & huge) != 0

    # One step to a limit may be an overshoot, but not two. Offsets need only one step, unless they rotate.
    clamped_again = wanted & limits.clamped & now.clamped
    fails = now.trial == Trial.OPEN and (clamped_again & _GAIN | wanted & huge & _OFFSET) != 0
    change = max(abs(found.power - now.trial_power), abs(found.slope - now.trial_slope))
    failed_before = now.trial == Trial.FAILED and doubtful and (conditions.weak or change <= OTHER_SIGNAL)
    out_of_range = (wanted & believed) != 0 or fails or failed_before
    refused = out_of_range or (conditions.calibrated and (wanted & limits.drifted & ~impossible) != 0)

    # A signal that mimics either of gain and skew is not to be trusted with the other.
    distrusted = _SKEW | _GAIN if believed & (_SKEW | _GAIN) else impossible
    # A refusal stops every step, except that a skew which is merely out of range leaves the offsets free.
    free = _OFFSET if believed == _SKEW and now.trial == Trial.NONE and not conditions.calibrated else 0
    moves = wanted & ~distrusted & (free if refused else -1)
    if refused:
        now.trial = Trial.NONE.value if now.trial == Trial.NONE else Trial.FAILED.value
    elif doubtful and moves:
        if now.trial != Trial.OPEN:
            now.trial, now.trial_power, now.trial_slope = Trial.OPEN.value, found.power, found.slope
    elif not (impossible & _SKEW or huge or moves & limits.clamped & _GAIN):
        now.trial = Trial.NONE.value
    now.clamped = moves & limits.clamped | now.clamped & ~moves
    now.at_limit = (moves & limits.clamped | ~moves & limits.at_limit) != 0
    return Ruling(moves, refused, out_of_range or (moves & clamped_again) != 0)
