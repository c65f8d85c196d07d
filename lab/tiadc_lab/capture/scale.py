"""Between a file's units and the codes of a core."""

import math
from dataclasses import dataclass

import numpy as np

from tiadc_lab.capture.coding import Coding, Extent, signed_bits
from tiadc_lab.capture.table import Array

CORE_BITS = range(6, 17)


@dataclass(frozen=True)
class Scale:
    zero: float
    step: float
    bits: int
    """The narrowest core that holds the record at this scale."""
    highest_code: int
    is_fitted: bool = False
    """The zero or the step was chosen to suit this record, so another record may get others."""

    def to_codes(self, values: Array) -> Array:
        if self.step == 1 and values.dtype.kind == "i" and self.zero == int(self.zero):
            return values - int(self.zero)
        codes: Array = np.minimum(np.rint((values - self.zero) / self.step), self.highest_code)
        return codes.astype(np.int64)

    def to_units(self, codes: Array) -> Array:
        return codes * self.step + self.zero


def scale_for(coding: Coding, extent: Extent, core_bits: int) -> Scale:
    low, high = extent.low, extent.high
    zero, step, top = coding.zero, coding.step, (1 << (core_bits - 1)) - 1
    if step is None and coding.left_aligned:
        return Scale(zero, 1 << max((coding.word_bits or 0) - core_bits, 0), core_bits, top)
    if step is None:
        if coding.may_centre and low * high > 0:
            zero = (low + high) / 2
        peak = max(high - zero, zero - low, 1e-30)
        step = 2.0 ** math.ceil(math.log2(peak / top))

    def bits_about(zero: float) -> int:
        return signed_bits(max((low - zero) / step, -1e18), min((high - zero) / step, 1e18))

    if coding.may_centre and bits_about(zero) > core_bits and abs(low + high) < 1e15 * step:
        zero += step * math.floor(((low + high) / 2 - zero) / step + 0.75)
    return Scale(zero, step, bits_about(zero), top, is_fitted=(zero, step) != (coding.zero, coding.step))
