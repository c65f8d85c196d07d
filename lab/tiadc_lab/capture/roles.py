"""What a column is for: samples, time, a counter, a flag or a constant."""

import re
from enum import Enum

import numpy as np

from tiadc_lab.capture.table import PIECE, Array, Column

_TIME_NAME = re.compile(
    r"(?i)(start_)?time(stamps?)?(?![a-z]|.interleav)|x[ _-](axis|value)|(t|seconds?)( *[(\[]\D|$)"
)
_COUNTER_NAME = re.compile(
    r"(?i)sample in (buffer|window)|(sample[ _]?)?(index|idx|no\.?)|sample[ _]?number|row|trigger"
)
_FEWEST_FOR_A_TREND = 3
WIDEST_FLAG = 4


class Role(Enum):
    SAMPLES = "samples"
    TIME = "time"
    COUNTER = "a counter"
    FLAG = "a flag"
    CONSTANT = "constant"


def _good_values(column: Column) -> Array:
    values = column.values[:PIECE]
    if column.faults is not None:
        values = values[column.faults[:PIECE] == 0]
    return values if values.dtype == object else values.astype(np.float64)


def named_role(column: Column) -> Role | None:
    if _TIME_NAME.match(column.name):
        return Role.TIME
    return Role.COUNTER if _COUNTER_NAME.fullmatch(column.name) else None


def _counts(values: Array) -> bool:
    """Whether the values step evenly, allowing for coarse printing, gaps, and a counter that wraps."""
    if len(values) < _FEWEST_FOR_A_TREND:
        return False
    steps = np.diff(values)
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not (rising and falling):
        return len(values) >= 64 or bool(np.ptp(steps) <= 0.1 * abs(steps).max())
    if rising < 2 * falling:
        return False
    return len(np.unique(steps[steps > 0][:4096])) == 1 and len(np.unique(steps[steps < 0][:4096])) == 1


def role_of(column: Column) -> Role:
    if role := named_role(column):
        return role
    values = _good_values(column)
    if len(values) == 0 or (len(values) > 1 and values.min() == values.max()):
        return Role.CONSTANT
    if ((values == 0) | (values == 1)).all() or 0 < (column.width or 0) <= WIDEST_FLAG:
        return Role.FLAG
    return Role.COUNTER if _counts(values) else Role.SAMPLES
