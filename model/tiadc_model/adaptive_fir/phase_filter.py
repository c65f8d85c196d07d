"""F1 = 1 + tan φ · Hilbert (eq. 15): removes the constant phase shift that correction leaves."""

from typing import Any, NamedTuple

import numpy as np

from ..blocks.constant_fir import ConstantFir, constant_fir
from ..blocks.delay_line import new_frame
from ..blocks.kernel import Samples, inlined_kernel
from ..blocks.rounding import round_words
from ..design.adaptive_fir import paths


class PhaseFilter(NamedTuple):
    input_shift: int
    hilbert: ConstantFir
    centre_place: int
    direct_scale: int
    product_scale: int
    rounded: Samples

    @classmethod
    def of(
        cls,
        design: paths.PhaseFilter,
        corrected_fraction_bits: int,
        frame: int,
        dtype: Any,
        sum_type: Any = np.int64,
    ) -> "PhaseFilter":
        hilbert, fraction_bits = design.hilbert, design.output.fraction_bits
        return cls(
            input_shift=corrected_fraction_bits - hilbert.input.fraction_bits,
            hilbert=ConstantFir.of(hilbert, frame, dtype, sum_type, design.quadrature),
            centre_place=len(hilbert.taps) - 1 - hilbert.centre,
            direct_scale=1 << (fraction_bits - hilbert.input.fraction_bits),
            product_scale=1 << (fraction_bits - (design.quadrature * design.tangent).fraction_bits),
            rounded=new_frame(frame, dtype),
        )

    @classmethod
    def absent(cls, dtype: Any, sum_type: Any) -> "PhaseFilter":
        """Has the type of a real one, so that every configuration runs the same compiled code."""
        empty = np.zeros(0, dtype)
        return cls(0, ConstantFir(empty, empty.reshape(0, 3), 0, 0, 0, sum_type(0)), 0, 0, 0, empty)


@inlined_kernel
def remove_phase(phase_filter: PhaseFilter, tangent: int, samples: Samples) -> None:
    """Filters in place."""
    rounded = phase_filter.rounded
    round_words(samples, phase_filter.input_shift, rounded)
    constant_fir(phase_filter.hilbert, rounded, rounded)
    direct = phase_filter.hilbert.line[phase_filter.centre_place :]
    for i in range(len(samples)):
        samples[i] = direct[i] * phase_filter.direct_scale + rounded[i] * tangent * phase_filter.product_scale
