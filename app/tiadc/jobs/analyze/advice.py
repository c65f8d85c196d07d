"""Whether calibration will help a converter."""

import shlex

from tiadc.jobs.analyze.command import LIMITS, MAX_GAIN, MAX_SKEW, Command
from tiadc_lab.capture import Capture
from tiadc_lab.diagnosis import Diagnosis
from tiadc_lab.mismatch import Mismatch
from tiadc_model.design.errors import ConfigError

_WORTHWHILE_DB = 0.5
_WORTHWHILE_SFDR_DB = 3


def advise(
    found: Diagnosis, capture: Capture, zone: int, sample_rate: float | None
) -> tuple[str, str | None]:
    """The verdict, and the command if a core can take the record."""
    if capture.is_wrapped:
        flags = shlex.join(capture.core_flags)
        return (
            f"The values look wrapped, so these figures may describe the file. Try again with {flags}.",
            None,
        )
    if found.channels == 1:
        return "One channel has no mismatch to calibrate.", None
    if capture.minimum == capture.maximum:
        return "The record is constant, so it shows nothing of the converter.", None
    if found.lane_order:
        return "Put the samples in order first: until then any figure describes the shuffle.", None
    if found.locked and found.tone:
        return (
            "This tone is locked to the sample clock, which hides the mismatch. Take another frequency.",
            None,
        )
    if found.locked:
        return (
            "The signal is locked to the sample clock, so its own pattern would pass for mismatch. "
            "None is reported. Take a record of a tone, or of any signal with its own clock."
        ), None
    if found.mismatch is None:
        return f"The record is too short to compare {found.channels} channels.", None
    if obstacle := _obstacle(found.mismatch, capture):
        return f"{_prospect(found, found.mismatch)} But {obstacle}.", None
    command = Command(found, found.mismatch, capture)
    verdict = _prospect(found, found.mismatch)
    try:
        text = command.text(zone, sample_rate)
    except ConfigError:
        return f"{verdict} But the tone is too near the edge of its Nyquist zone for a core's filter.", None
    if command.is_foreground:
        verdict += (
            " The record is too short for a core to learn from, so the command applies these estimates."
        )
    return verdict, text


def _prospect(found: Diagnosis, mismatch: Mismatch) -> str:
    tone, ceiling = found.tone, found.ceiling
    if not tone or not ceiling:
        shown = [name for name in mismatch.by_name() if mismatch.exceeds(name)]
        sight = f"The channels differ in {', '.join(shown)}" if shown else "No mismatch stands out"
        return f"{sight}. A record of one tone would show what calibration can gain."
    if (
        ceiling.sndr_db - tone.sndr_db < _WORTHWHILE_DB
        and ceiling.sfdr_db - tone.sfdr_db < _WORTHWHILE_SFDR_DB
    ):
        return "Calibration has little to gain: mismatch is not what limits this record."
    alone = ""
    if found.channels == 2:
        alone = (
            f" Skew alone, which is all that adaptive-fir corrects, gives {ceiling.skew_only_sndr_db:.1f} dB."
        )
    return (
        f"Removing the mismatch would raise SNDR from {tone.sndr_db:.1f} to {ceiling.sndr_db:.1f} dB, "
        f"and SFDR from {tone.sfdr_db:.1f} to {ceiling.sfdr_db:.1f} dB.{alone}"
    )


def _obstacle(mismatch: Mismatch, capture: Capture) -> str | None:
    if mismatch.exceeds("skew", MAX_SKEW) or mismatch.exceeds("gain", MAX_GAIN):
        return "the mismatch is beyond the range of every core"
    if capture.bits and capture.bits > LIMITS["bits"][1]:
        return f"no core takes {capture.bits}-bit codes"
    return None
