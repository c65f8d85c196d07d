"""What a column is for: samples, time, a counter, a flag or a constant. And what time says of the rows."""

import re
from collections.abc import Iterator
from enum import Enum

import numpy as np

from tiadc_lab.capture.settings import seconds_in
from tiadc_lab.capture.table import PIECE, Array, Column, Log, Table, quoted

_TIME_NAME = re.compile(
    r"(?i)(start_)?time(stamps?)?(?![a-z]|.interleav)|x[ _-](axis|value)|(t|seconds?)( *[(\[]\D|$)"
)
_COUNTER_NAME = re.compile(
    r"(?i)sample in (buffer|window)|(sample[ _]?)?(index|idx|no\.?)|sample[ _]?number|row|trigger"
)
_FEWEST_FOR_A_TREND = 3
_WIDEST_FLAG = 4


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
    if ((values == 0) | (values == 1)).all() or 0 < (column.width or 0) <= _WIDEST_FLAG:
        return Role.FLAG
    return Role.COUNTER if _counts(values) else Role.SAMPLES


def _clocks(table: Table, chosen: list[Column]) -> Iterator[tuple[Column, Array]]:
    """The columns that count the chosen ones' rows or give their times, with their first values."""
    rows = len(chosen[0].values)
    for column in table.columns:
        if any(column is other for other in chosen) or len(column.values) != rows or rows < 2:
            continue
        is_likely = column is table.columns[0] or seconds_in(column.unit)
        role = role_of(column) if is_likely else named_role(column)
        if role in (Role.TIME, Role.COUNTER) and column.faults is None:
            values = _good_values(column)
            if values.dtype != object and np.isfinite(values).all() and values.min() < values.max():
                yield column, values


def row_rate(table: Table, chosen: list[Column], log: Log) -> tuple[float, str] | None:
    """Rows each second and where that comes from. Warns if time or a row counter skips or runs backwards."""
    found = (table.row_rate, "the file's settings") if table.row_rate else None
    breaks = Log()
    for column, values in _clocks(table, chosen):
        step, seconds = _even_step(table, column, values, breaks), seconds_in(column.unit)
        if not found and step:
            counts_rows = (seconds is None or step == 1 == seconds) and (values == np.rint(values)).all()
            found = None if counts_rows else (1 / (step * (seconds or 1.0)), f"column {quoted(column.name)}")
    log.warnings += breaks.warnings[:1]
    return found


def _even_step(table: Table, column: Column, values: Array, log: Log) -> float | None:
    steps = np.diff(values)
    usual = float(np.median(steps[:4096]))
    if usual < 0:
        log.warnings.append(f"column {quoted(column.name)} runs backwards; the rows are taken as they stand")
        return None
    odd = np.flatnonzero(np.abs(steps - usual) > 0.6 * usual)
    # Coarse printing makes many steps uneven; missing rows make a few.
    if usual > 0 and 0 < len(odd) <= max(len(steps) // 50, 1):
        if named_role(column) or steps[odd[0]] > 0:
            place, _ = table.locate(int(odd[0]) + 1, column)
            log.warnings.append(
                f"{place}: column {quoted(column.name)} steps by {steps[odd[0]]:g}, not {usual:g}; "
                "a break in the record spoils its figures, and can swap the channels"
            )
        return usual
    mean = float(values[-1] - values[0]) / len(steps)
    return mean if 1e-18 < mean < 1e18 else None
