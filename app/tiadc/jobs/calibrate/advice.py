"""Says why a loop did not finish its work, and what to change."""

import math
from collections.abc import Iterator

import numpy as np

from tiadc.jobs import unusable
from tiadc.jobs.calibrate.firmware import EstimatorStatus
from tiadc.jobs.calibrate.playback import Outcome, Playback
from tiadc.jobs.limits import widest_range
from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.errors import RecordError
from tiadc_lab.reasons import Fault, Finding, Hold
from tiadc_lab.screening.diagnosis import Diagnosis, diagnose
from tiadc_lab.screening.loop_checks import loop_gain, wanders, went_astray
from tiadc_lab.tone.blind_spots import Method, is_too_near
from tiadc_model.design.alignment import Alignment
from tiadc_model.design.base import StepSize
from tiadc_model.design.kinds import OPTIONAL, SKEW, SMALL_SKEW, follows_frequency

_EXAMINED = 1 << 17
_FEWEST_EXAMINED = 1024
_TIME_CONSTANTS = 12
"""In a run that is this long, the part that is measured has settled."""
_LARGE_OFFSET = 0.01
"""As a share of half of the converter's span."""
_SAFER = "`tiadc fit` on tones, with --max-drift or --estimator external, is safe from such signals"


def advice_for(playback: Playback, outcome: Outcome) -> Iterator[str]:
    """The loop's own flags cannot tell a misleading signal from mismatch, so it also examines the record."""
    channels = playback.design.config.channels
    start = max(playback.capture.samples - _EXAMINED, 0)
    start += -(start + playback.capture.first_channel) % channels
    codes = playback.scale.to_codes(playback.capture.read(start, playback.capture.samples)).astype(np.float64)
    codes = Alignment.of(playback.design.config).applied(codes)
    found = _diagnosis(codes, playback)
    if found and found.out_of_zone and found.unusable:
        yield f"do not trust the estimates: {found.unusable}"
    elif outcome.estimator:
        yield from _for_estimator(outcome.estimator, found)
    elif cause := found and _misleading(found, playback, outcome):
        yield cause
    else:
        yield from _for_flags(playback, outcome, found, codes)
    if "holding" in outcome.flags:
        yield (
            "the loop is holding: the signal would pull it further than --max-drift from its calibration, so "
            "it went back to that. If the converter has really changed so much, run `tiadc fit` again"
        )


def _diagnosis(codes: Floats, playback: Playback) -> Diagnosis | None:
    config, top = playback.design.config, playback.scale.highest_code
    if len(codes) < _FEWEST_EXAMINED or codes.min() == codes.max():
        return None
    try:
        return diagnose(codes, config.channels, zone=config.zone, rails=(-top - 1, top))
    except RecordError:
        return None


def _misplaced_tone(found: Diagnosis | None, method: Method, samples: int) -> Finding | None:
    """If the tone is on a blind spot, or too near one for this method."""
    if not found or not found.tone:
        return None
    tone, channels, measured = found.tone.frequency, found.channels, len(found.measured)
    if is_too_near(tone, channels, Method.SPECTRUM, measured) or is_too_near(tone, channels, method, samples):
        return unusable.near_blind_spot(tone, channels, measured)
    return None


def _for_estimator(status: EstimatorStatus, found: Diagnosis | None) -> Iterator[str]:
    if status.snapshots < 2:
        yield str(Fault.TOO_FEW_SNAPSHOTS.found(samples=status.snapshot_samples))
        return
    reason = max(status.holds, key=lambda reason: status.holds[reason], default=None)
    if reason and 2 * status.holds[reason] > status.snapshots:
        misplaced = _misplaced_tone(found, Method.SPECTRAL_ESTIMATOR, status.snapshot_samples)
        cause = misplaced or Hold[reason.upper()].found()
        yield f"the estimator held on {status.holds[reason]:,} of {status.snapshots:,} snapshots: {cause}"


def _misleading(found: Diagnosis, playback: Playback, outcome: Outcome) -> str | None:
    config, flags = playback.design.config, set(outcome.flags)
    first, *_, last = [*outcome.history.values()] * 2
    is_stuck = bool({"low_signal", "out_of_range"} & flags) or (
        "settled" not in flags and not playback.design.step_size
    )
    if misplaced := _misplaced_tone(
        found, Method.HARDWARE_LOOP if is_stuck else Method.SPECTRUM, len(found.measured)
    ):
        return str(misplaced)
    if found.locked:
        effect = "do not trust the estimates" if first != last else "the estimates did not move"
        return f"{effect}: {unusable.locked(found)}. {_SAFER}"
    if found.mismatch and not follows_frequency(config) and went_astray(found.mismatch, first, last):
        if found.damage.clipped:
            return f"the loop was led away from the true mismatch: {Hold.CLIPPED.found()}"
        return f"{Fault.MISLEADING.found()}. {_SAFER}"
    if last.offset and not found.tone and not found.damage.clipped:
        moved = np.abs(np.subtract(last.offset, first.offset)).max()
        deviation = np.max(found.mismatch.uncertainty.offset) if found.mismatch else math.inf
        if min(moved, 2 * deviation) > _LARGE_OFFSET * playback.scale.highest_code:
            return f"{Fault.FALSE_OFFSETS.found(channels=config.channels)}. {_SAFER}"
    return None


def _for_flags(playback: Playback, outcome: Outcome, found: Diagnosis | None, codes: Floats) -> Iterator[str]:
    step_size = playback.design.step_size
    if "out_of_range" in outcome.flags:
        yield f"an estimate met the end of its range{_wider_ranges(playback, found)}"
    if "low_signal" in outcome.flags:
        yield "at the end there was too little signal to learn from, so the estimates were held"
    if {"out_of_range", "low_signal", "holding"} & {*outcome.flags}:
        return
    if step_size:
        yield from _for_step_size(step_size, playback, outcome, codes)
    elif "settled" not in outcome.flags:
        yield "the core had not settled by the end; a longer record or --repeat gives it more time"


def _wider_ranges(playback: Playback, found: Diagnosis | None) -> str:
    config = playback.design.config
    if not found or not found.mismatch:
        return "; `tiadc analyze` on a tone shows whether the mismatch is really so large"
    flags = []
    for kind in playback.design.kinds:
        # At the very end of a range, the loop's own noise reaches the limit.
        if kind not in OPTIONAL and found.mismatch.exceeds(name := kind.name, 0.8 * kind.limit(config)):
            size = float(np.nanmax(np.abs(getattr(found.mismatch, name))))
            most = SMALL_SKEW if kind is SKEW else widest_range(kind, config.bits)
            if size > most and kind is SKEW:
                return f", and the record's skew of {size:.3g} is beyond every loop; `tiadc fit` corrects it"
            if size > most:
                return f", and the record's {name} of {size:.3g} is beyond every core; see `tiadc analyze`"
            flags.append(f"--max-{name} {min(float(f'{1.5 * size:.2g}'), most):g}")
    if flags:
        return f", so part of the mismatch remains; give {' '.join(flags)}"
    return ", though the record shows no mismatch so large. The signal misled the loop, at least for a time"


def _for_step_size(step_size: StepSize, playback: Playback, outcome: Outcome, codes: Floats) -> Iterator[str]:
    if len(codes) < 64:
        return
    gain = loop_gain(codes, playback.scale.highest_code + 1, step_size.gain)
    if not gain > 0:
        return
    suited = math.floor(math.log2(playback.total * gain / _TIME_CONSTANTS))
    if step_size.shift > suited + 1:
        shift = max(suited, min(step_size.safe_shift, step_size.shift))
        changes = [f"--mu-shift {shift}"] * (shift < step_size.shift)
        changes += [f"--repeat {playback.repeat << (shift - suited)}"] * (shift > suited)
        yield (
            f"the estimate was still moving at the end, with a time constant of "
            f"{2.0**step_size.shift / gain:,.0f} samples; give {' '.join(changes)}"
        )
    elif step_size.shift < suited and wanders(np.array([each.skew[1] for each in outcome.history.values()])):
        yield f"the estimate was still moving at the end, with noise; give --mu-shift {suited} to calm it"
