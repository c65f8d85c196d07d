"""Whether calibration will help a converter, and what to run next."""

import math
from collections.abc import Iterator

from tiadc.formatting import named_channels
from tiadc.jobs import unusable
from tiadc.jobs.analyze.cautions import about_count
from tiadc.jobs.analyze.command import Command
from tiadc.jobs.analyze.timing import Timing
from tiadc.jobs.limits import largest
from tiadc_lab.capture import Capture
from tiadc_lab.reasons import Fault, Finding, Hold
from tiadc_lab.screening.channel_count import possible_counts
from tiadc_lab.screening.diagnosis import Diagnosis
from tiadc_lab.tone.metrics import decibels
from tiadc_lab.tone.mismatch import Mismatch
from tiadc_lab.tone.spurs import CLOCK, UNEQUAL
from tiadc_model.design.config import MAX_CHANNELS
from tiadc_model.design.errors import ConfigError

_WORTHWHILE_DB = 0.5
_WORTHWHILE_SFDR_DB = 3
_NEAR_THE_LIMIT_DB = 20
_DNL_SPUR = 1.5
"""A DNL of 3 codes at mid-scale leaves spurs of about this amplitude, in codes, whatever the tone's."""
_WEAK_CODES = 90
"""3 dB under the full scale of 8 bits. A stronger tone crosses so many steps that their errors show."""
_LIKE_DISTORTION = (
    "The channels differ no more than unequal distortion or DNL could explain, and no gain or skew undoes "
    "those. A tone near full scale would tell."
)


def advise(found: Diagnosis, timing: Timing, capture: Capture) -> tuple[str, str | None]:
    """The verdict, and the command if a core would help."""
    if finding := _why_unmeasured(found, timing, capture):
        return f"This record cannot show the mismatch: {finding}.", None
    assert found.mismatch
    step = capture.step or 0
    prospect = _prospect(found, found.mismatch, step, timing.is_usual)
    obstacle = _obstacle(found, found.mismatch, capture) or timing.obstacle
    if timing.invert:
        rest = prospect[0].lower() + prospect[1:] if prospect else "little other mismatch shows."
        prospect = f"With {named_channels(timing.invert)} negated, {rest}"
    if found.lane_order and found.readings[0].is_order:
        doubt = "The lanes may have been saved out of order. If so, put the samples in order first."
        if found.tone:
            return (
                f"{doubt} If not, the skews are whole samples, which tiadc fit finds from several tones.",
                None,
            )
        prospect = f"{doubt} If not, the skews are whole samples. {prospect}"
    if obstacle:
        return (f"{prospect} But {obstacle}." if prospect else f"No core would help: {obstacle}."), None
    if not prospect:
        return _nothing_to_gain(found, step), None
    prospect = " ".join([prospect, *timing.verdict()])
    command = Command(found, found.mismatch, timing, capture)
    if command.is_fit:
        across = " One tone calibrates only its own frequency, so give it several." * bool(
            found.tone and not timing.is_usual
        )
        text = f"{prospect} tiadc fit finds the calibration, and with --out writes the core.{across}"
        return text, command.fit()
    try:
        text = command.calibrate()
    except ConfigError:
        return f"{prospect} But {Fault.ZONE_EDGE.found()}.", None
    if command.is_foreground:
        why = (
            "A core should not learn from a damaged record"
            if command.is_damaged
            else "A core cannot learn from this record alone"
        )
        prospect += f" {why}, so the command applies these estimates."
    return f"{prospect} For one calibration across the band, give tiadc fit several records.", text


def what_is_left(found: Diagnosis) -> Iterator[str]:
    """The converter's own spurs that gain, skew and offset do not explain, if they limit the ceiling."""
    if not (ceiling := found.ceiling) or not found.mismatch:
        return
    limiting = [spur for spur in found.spurs if spur.level_dbc > -ceiling.sfdr_db - _NEAR_THE_LIMIT_DB]
    if unequal := [spur for spur in limiting if spur.kind == UNEQUAL]:
        gain = f" Without them, the ceiling would be {ceiling.equal_distortion_sndr_db:.1f} dB."
        yield (
            f"Spurs of up to {unequal[0].level_dbc:.0f} dBc suggest that the channels distort unequally."
            + gain * (ceiling.equal_distortion_sndr_db > ceiling.sndr_db + _WORTHWHILE_DB)
        )
    if clock := next((spur for spur in limiting if spur.kind == CLOCK), None):
        yield (
            f"The spur of {clock.level_dbc:.0f} dBc at {clock.label.split()[-1]} looks like a clock's, "
            f"which a core for {found.channels} channels leaves."
        )


def _why_unmeasured(found: Diagnosis, timing: Timing, capture: Capture) -> Finding | None:
    if finding := unusable.bad_values(capture):
        return finding
    if found.lane_order and not timing.order_is_a_skew:
        return unusable.out_of_order(found.lane_order)
    if found.count.excludes(found.channels):
        return next(about_count(found.count, found.channels))
    if found.channels == 1:
        return Fault.ONE_CHANNEL.found()
    if found.locked:
        return unusable.locked(found)
    if found.unusable and not found.differs:
        return found.unusable
    if found.mismatch is None:
        return (Fault.FRAGMENTS if len(found.damage.discontinuities) else Fault.TOO_SHORT).found(
            channels=found.channels
        )
    return None


def _prospect(found: Diagnosis, mismatch: Mismatch, step: float, is_usual: bool) -> str | None:
    """What calibration would gain, if that is worth having."""
    tone, ceiling = found.tone, found.ceiling
    if not tone or not ceiling:
        if not found.differs:
            return None
        shown = ", ".join(name for name in mismatch.by_name() if mismatch.exceeds(name))
        differ = f"The channels differ{f' in {shown}' if shown else ''}."
        if found.unusable:
            return f"{differ} Gain and skew do not show, as {found.unusable.cause}."
        if found.removable_db is None:
            return differ
        gain = f"by about {found.removable_db:.1f} dB"
        return f"{differ} Removing the mismatch would lower the noise and spurs {gain}."
    if _may_be_distortion(found, step):
        return None
    if (
        ceiling.sndr_db - tone.sndr_db < _WORTHWHILE_DB
        and ceiling.sfdr_db - tone.sfdr_db < _WORTHWHILE_SFDR_DB
    ):
        return _behind_other_lines(found, step)
    alone = ""
    if found.channels == 2 and is_usual:
        alone = (
            f" Skew alone, which is all that adaptive-fir corrects, gives {ceiling.skew_only_sndr_db:.1f} dB."
        )
    return (
        f"Removing the mismatch would raise SNDR from {tone.sndr_db:.1f} to {ceiling.sndr_db:.1f} dB, "
        f"and SFDR from {tone.sfdr_db:.1f} to {ceiling.sfdr_db:.1f} dB.{alone}"
    )


def _power(found: Diagnosis, *kinds: str) -> float:
    """Of such spurs, relative to the tone."""
    return sum(10 ** (spur.level_dbc / 10) for spur in found.spurs if spur.kind in kinds)


def _may_be_distortion(found: Diagnosis, step: float) -> bool:
    """Whether the channels' spurs are no larger than their own non-linearity could make them."""
    assert found.tone and found.ceiling
    most = 10 ** (found.ceiling.other_level_image_dbc / 10)
    if found.tone.amplitude < _WEAK_CODES * step:
        most = max(most, (_DNL_SPUR * step / found.tone.amplitude) ** 2)
    return 0 < _power(found, "image", "offset") < most


def _behind_other_lines(found: Diagnosis, step: float) -> str | None:
    """Hum or a second tone can limit the record, and hide a mismatch that would limit a clean one."""
    assert found.tone
    own, others = _power(found, "image", "offset"), _power(found, "other")
    level = decibels(own, 1)
    is_clear = own > _power(found, "harmonic") and math.sqrt(own) * found.tone.amplitude > _DNL_SPUR * step
    if not is_clear or others < 10 ** (-found.tone.sndr_db / 10) / 2:
        return None
    return f"Other lines in the input limit this record, but the mismatch adds spurs of {level:.0f} dBc."


def _nothing_to_gain(found: Diagnosis, step: float) -> str:
    if not found.tone and found.are_unlike:
        return _LIKE_DISTORTION
    if not found.tone:
        return "No mismatch stands out beyond these uncertainties. A record of one tone would show more."
    if found.damage.clipped:
        return f"This record cannot show a small mismatch: {Hold.CLIPPED.found()}."
    most = max(possible_counts(len(found.measured)).stop - 1, found.channels)
    if most < MAX_CHANNELS and not found.count.best:
        return f"No mismatch shows, but the record is too short to show more than {most} channels."
    if found.ceiling and _may_be_distortion(found, step):
        return _LIKE_DISTORTION
    return "Calibration has little to gain: mismatch is not what limits this record."


def _obstacle(found: Diagnosis, mismatch: Mismatch, capture: Capture) -> Finding | None:
    if period := found.count.longer_period:
        return Fault.TOO_MANY_CHANNELS.found(period=period, most=MAX_CHANNELS)
    if excess := next(unusable.beyond_every_core(mismatch), None):
        return excess
    if capture.bits and capture.bits > (most := largest("bits")):
        return Fault.TOO_MANY_BITS.found(bits=capture.bits, most=most)
    return None
