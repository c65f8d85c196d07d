"""Recovers a converter's codes from the volts that an instrument made of them."""

import numpy as np

from tiadc_lab.capture.coding import Coding, Extent
from tiadc_lab.capture.options import FileOptions
from tiadc_lab.capture.table import Array

_MOST_LEVELS = 1 << 16
_FEWEST_LEVELS = 16


def _grid(values: Array, extent: Extent) -> tuple[float, float] | None:
    """The step and one point of the even grid that the values lie on, allowing for their printing."""
    levels = np.unique(values.astype(np.float64))
    levels = levels[np.diff(levels, prepend=-np.inf) > 1e-7 * (extent.high - extent.low)]
    if len(levels) < 3:
        return None
    gaps = np.diff(levels)
    step = float(gaps[gaps < 1.6 * gaps.min()].mean())
    # Each pass sharpens the step enough to count the codes across wider gaps.
    for widest in (2, 8, 64, np.inf):
        counts = np.rint(gaps / step)
        step = float(gaps[counts <= widest].sum() / counts[counts <= widest].sum())
    if extent.high - extent.low >= step * _MOST_LEVELS:
        return None
    codes = np.concatenate([[0], np.cumsum(np.rint(gaps / step))])
    step, point = np.polyfit(codes, levels, 1)
    tolerance = 0.25 if len(levels) >= _FEWEST_LEVELS else 0.01
    return (
        (float(step), float(point))
        if np.abs(point + step * codes - levels).max() < tolerance * step
        else None
    )


def volts_coding(values: Array, extent: Extent, options: FileOptions) -> Coding:
    step, point = options.get("file_step"), 0.0
    if grid := _grid(values, extent):
        step = step or float(f"{grid[0]:.12g}")
        point = grid[1] - step * round(grid[1] / step) if abs(step / grid[0] - 1) < 1e-3 else 0.0
    zero = options.get("file_zero")
    if zero is None:
        zero = 0.0 if step is None or abs(point) < 0.01 * step else point
    return Coding("volts", zero, step, may_centre="file_zero" not in options)
