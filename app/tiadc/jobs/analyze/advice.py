"""Whether calibration will help a converter, and the command to try."""

import math
import shlex
from typing import Any

import numpy as np

from tiadc_lab.capture import Capture
from tiadc_lab.diagnosis import Diagnosis
from tiadc_lab.mismatch import Mismatch
from tiadc_model.design.config import DERIVATIVE, OPTIONS, Config
from tiadc_model.design.options import flag_of

_LIMITS = {name: option.limits for name, option in OPTIONS.items() if option.limits}
MAX_SKEW = _LIMITS["max_skew"][1]
MAX_GAIN = _LIMITS["max_gain"][1]
_DEVIATIONS = 3
_HEADROOM = 1.3
_WORTHWHILE_DB = 0.5
_WORTHWHILE_SFDR_DB = 3
_DEFAULT_OFFSET_SHARE = 0.1
_SAMPLES_TO_SETTLE = 2**18


def _surely(mismatch: Mismatch, name: str) -> float:
    """The size that the largest of these errors has, beyond doubt."""
    sizes = np.abs(getattr(mismatch, name)) - _DEVIATIONS * np.array(getattr(mismatch.uncertainty, name))
    return float(np.nanmax(sizes))


def _largest(mismatch: Mismatch, name: str) -> float:
    return float(np.nanmax(np.abs(getattr(mismatch, name)))) if _surely(mismatch, name) > 0 else 0.0


def beyond(mismatch: Mismatch, name: str, limit: float) -> bool:
    return _surely(mismatch, name) > limit


def advise(
    found: Diagnosis, capture: Capture, zone: int, sample_rate: float | None
) -> tuple[str, str | None]:
    """The verdict, and the command if a core can take the record."""
    if found.channels == 1:
        return "One channel has no mismatch to calibrate.", None
    if found.mismatch is None:
        return f"The record is too short to compare {found.channels} channels.", None
    if found.lane_order:
        return "Put the samples in order first: until then these figures describe the shuffle.", None
    if found.tone and not found.ceiling:
        return "This tone hides the mismatch. Take a record with another frequency.", None
    if capture.minimum == capture.maximum:
        return "The record is constant, so it shows nothing of the converter.", None
    if obstacle := _obstacle(found.mismatch, found.channels, capture):
        return f"{_prospect(found, found.mismatch)} But {obstacle}.", None
    words = ["tiadc", "calibrate", *(_path_word(str(path)) for path in capture.paths or ["CAPTURE"])]
    words += capture.core_flags
    for name, value in _options(found, found.mismatch, capture, zone, sample_rate).items():
        words += [flag_of(name), f"{value:.12g}" if isinstance(value, float) else str(value)]
    if capture.samples < 4 * _SAMPLES_TO_SETTLE:
        words += ["--repeat", str(math.ceil(_SAMPLES_TO_SETTLE / capture.samples) + 1)]
    return _prospect(found, found.mismatch), shlex.join(words)


def _path_word(path: str) -> str:
    return f"./{path}" if path.startswith("-") else path


def _prospect(found: Diagnosis, mismatch: Mismatch) -> str:
    tone, ceiling = found.tone, found.ceiling
    if not tone or not ceiling:
        shown = [name for name in mismatch.by_name() if beyond(mismatch, name, 1e-9)]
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


def _obstacle(mismatch: Mismatch, channels: int, capture: Capture) -> str | None:
    if channels not in OPTIONS["channels"].choices:
        return f"no core takes {channels} channels"
    if beyond(mismatch, "skew", MAX_SKEW) or beyond(mismatch, "gain", MAX_GAIN):
        return "the mismatch is beyond the range of every core"
    if capture.bits and capture.bits > _LIMITS["bits"][1]:
        return f"no core takes {capture.bits}-bit codes"
    return None


def _round_up(value: float, step: float) -> float:
    return round(math.ceil(value / step) * step, 9)


def _options(
    found: Diagnosis, mismatch: Mismatch, capture: Capture, zone: int, sample_rate: float | None
) -> dict[str, Any]:
    """The derivative core corrects all three errors and has no step size to tune, so it suits any record."""
    fewest, most = _LIMITS["bits"]
    bits = int(max(capture.bits or most, fewest))
    options: dict[str, Any] = {"architecture": DERIVATIVE, "channels": found.channels, "bits": bits}
    if zone != Config.zone:
        options["zone"] = zone
    if found.tone:
        edge = found.tone.frequency if zone == 1 else max(found.tone.frequency, 0.5 - found.tone.frequency)
        if edge > Config.bandwidth + 1e-4:
            options["bandwidth"] = min(_round_up(edge + 0.0005, 0.001), _LIMITS["bandwidth"][1])
    skew = _largest(mismatch, "skew")
    if skew * _HEADROOM > Config.max_skew:
        options["max_skew"] = min(_round_up(skew * _HEADROOM, 0.005), MAX_SKEW)
    offset = _largest(mismatch, "offset") / capture.step if capture.step else 0
    if offset * _HEADROOM > _DEFAULT_OFFSET_SHARE * 2 ** (bits - 1):
        options["max_offset"] = min(math.ceil(offset * _HEADROOM), 2 ** (bits - 2))
    if sample_rate != capture.sample_rate:
        options["sample_rate"] = sample_rate
    return options
