"""Numbers as people read them, for messages and reports alike."""

import math

import numpy as np

from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.tone.mismatch import signed_frequency
from tiadc_model.design.options import listed

_PREFIXES = {-5: "f", -4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}


def engineering(value: float, unit: str, digits: int = 6) -> str:
    power = math.floor(math.log10(abs(value)) / 3) if value and math.isfinite(value) else 0
    power = min(max(power, min(_PREFIXES)), max(_PREFIXES))
    return f"{value / 1000.0**power:.{digits}g} {_PREFIXES[power]}{unit}"


def decibels(amplitudes: Floats | float) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(amplitudes, 1e-8)))


def as_typed(value: object) -> str:
    """An option's value, as it follows its flag."""
    if isinstance(value, tuple):
        return listed(value) or "none"
    return format(value, ".9g") if isinstance(value, float) else str(value)


def named_channels(channels: tuple[int, ...]) -> str:
    if len(channels) < 2:
        return f"channel {channels[0]}" if channels else "no channel"
    if len(channels) > 3 and channels == tuple(range(1, 2 * len(channels), 2)):
        return "the odd channels"
    return f"channels {', '.join(map(str, channels[:-1]))} and {channels[-1]}"


def at_input(frequency: float, zone: int, sample_rate: float | None) -> str:
    """An aliased frequency as the user would set it on a generator."""
    true = abs(float(signed_frequency(frequency, zone)))
    return engineering(true * sample_rate, "Hz", 5) if sample_rate else f"{true:.4g} fs"
