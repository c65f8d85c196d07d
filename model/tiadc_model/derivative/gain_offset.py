"""(1 + gain) · code − offset: gives every channel the same gain and offset."""

from typing import Any, NamedTuple

import numpy as np

from ..blocks.delay_line import new_frame
from ..blocks.kernel import Samples, kernel, scalar_kernel
from ..blocks.rounding import round_word
from ..blocks.vectors import VECTOR_WORDS, load, store, vector_start, widened
from ..design.derivative import correction as numbers


class GainOffset(NamedTuple):
    factors: Samples
    """Each sample's own, for a whole frame, so that they load as vectors."""
    offsets: Samples
    output: Samples
    one: int
    shift: int
    zero: Any
    """Of the product's type."""

    @classmethod
    def of(cls, design: numbers.GainOffset, frame: int, dtype: Any, sum_type: Any = np.int64) -> "GainOffset":
        factors, offsets, output = (new_frame(frame, dtype) for _ in range(3))
        shift = design.exact.fraction_bits - design.output.fraction_bits
        return cls(factors, offsets, output, 1 << design.gain.fraction_bits, shift, sum_type(0))


@scalar_kernel
def use_gains_offsets(stage: GainOffset, gains: Samples, offsets: Samples) -> None:
    for start in range(0, len(stage.factors), len(gains)):
        for channel in range(len(gains)):
            stage.factors[start + channel] = stage.one + gains[channel]
            stage.offsets[start + channel] = offsets[channel]


@kernel
def correct_gain_offset(stage: GainOffset, codes: Samples) -> None:
    factors, offsets, output, _, shift, zero = stage
    for start in range(0, len(codes), VECTOR_WORDS):
        at = vector_start(start, codes)
        product = widened(load(codes, at), zero) * load(factors, at)
        store(round_word(product - (widened(load(offsets, at), zero) << shift), shift), output, at)
