"""The adaptive FIR on the odd samples, and the fixed delay beside it."""

from typing import Any, NamedTuple

import numpy as np

from ..blocks.constant_fir import weighted_sum
from ..blocks.delay_line import make_room, new_frame, new_line
from ..blocks.kernel import Samples, kernel
from ..design.adaptive_fir import paths


class Phase(NamedTuple):
    """The even samples or the odd ones, and the half of the taps that adds odd samples to them."""

    line: Samples
    taps: Samples
    places: Samples
    scales: Samples
    """Brings each tap's word to the sum's fraction bits."""
    weights: Samples
    sums: Samples


class Correction(NamedTuple):
    even: Phase
    odd: Phase
    fraction_bits: int

    @classmethod
    def of(cls, design: paths.Correction, frame: int, dtype: Any) -> "Correction":
        history, fraction_bits = (design.delay + len(design.taps) // 2) // 2 + 1, design.output.fraction_bits

        def phase(parity: int) -> Phase:
            pairs = design.phase(parity)
            scales = np.array(
                [1 << fraction_bits - design.taps[tap].fraction_bits for tap, _ in pairs], dtype
            )
            return Phase(
                new_line(history if parity else design.delay // 2, frame // 2, dtype),
                np.array([tap for tap, _ in pairs], np.int64),
                np.array([history + (parity - back - 1) // 2 for _, back in pairs], np.int64),
                scales,
                np.zeros_like(scales),
                new_frame(frame // 2, dtype),
            )

        return cls(phase(0), phase(1), fraction_bits)


@kernel
def use_bank(correction: Correction, bank: Samples) -> None:
    for phase in (correction.even, correction.odd):
        for t in range(len(phase.weights)):
            phase.weights[t] = bank[phase.taps[t]] * phase.scales[t]


@kernel
def correct(correction: Correction, codes: Samples, out: Samples) -> None:
    even, odd, pairs = correction.even, correction.odd, len(codes) // 2
    even_codes, odd_codes = even.line[make_room(even.line, pairs) :], odd.line[make_room(odd.line, pairs) :]
    # Unsigned indices spare numba its check for negative ones, which would make these loops gather.
    for i in range(pairs):
        even_codes[i], odd_codes[i] = codes[np.uint64(2 * i)], codes[np.uint64(2 * i + 1)]
    weighted_sum(odd.line, even.places, even.weights, even.sums)
    weighted_sum(odd.line, odd.places, odd.weights, odd.sums)
    one, odd_direct = 1 << correction.fraction_bits, odd.line[len(odd.line) - len(even.line) :]
    for i in range(pairs):
        out[np.uint64(2 * i)] = even.line[i] * one + even.sums[i]
        out[np.uint64(2 * i + 1)] = odd_direct[i] * one + odd.sums[i]
