"""µ and the accumulator."""

from typing import NamedTuple

import numpy as np

from ..blocks.kernel import Samples, inlined_kernel
from ..blocks.rounding import round_word
from ..design.adaptive_fir import design as numbers
from ..design.parameters import WINDOW


class Accumulator(NamedTuple):
    state: Samples
    limit: int
    step_shift: int
    direction: int
    hidden_bits: int
    """Those of the state that lie below the published estimate."""

    @classmethod
    def of(cls, design: numbers.Accumulator, estimate: int) -> "Accumulator":
        hidden_bits = design.state.fraction_bits - WINDOW.fraction_bits
        state = np.array([estimate << hidden_bits], np.int64)
        return cls(state, design.state.peak, design.step_shift, design.direction, hidden_bits)


@inlined_kernel
def accumulate(accumulator: Accumulator, total: int, mu_adjust: int) -> bool:
    """Takes one step, and says whether it met the limit."""
    shift = min(accumulator.step_shift + mu_adjust, 62)
    if shift < 0:
        # A step this large meets the limit from anywhere, and a larger one could overflow 64 bits.
        largest = ((2 * accumulator.limit) >> -shift) + 1
        total = min(max(total, -largest), largest)
    wanted = accumulator.state[0] + accumulator.direction * round_word(total, shift)
    accumulator.state[0] = min(max(wanted, -accumulator.limit), accumulator.limit)
    return bool(abs(wanted) > accumulator.limit)


@inlined_kernel
def estimate_of(accumulator: Accumulator) -> int:
    return round_word(accumulator.state[0], accumulator.hidden_bits)
