"""The adaptive FIR on the odd samples, and the fixed delay beside it."""

from typing import Any, NamedTuple

import numpy as np

from ..blocks.constant_fir import weighted_sum, whole_passes
from ..blocks.delay_line import make_room, push
from ..blocks.kernel import Samples, kernel
from ..design.adaptive_fir import paths


class Phase(NamedTuple):
    """The half of the taps that meets odd samples, for the even outputs or for the odd ones."""

    taps: Samples
    places: Samples
    scales: Samples
    """Brings each tap's word to the sum's fraction bits."""
    weights: Samples
    sums: Samples


class Correction(NamedTuple):
    line: Samples
    odd_line: Samples
    even: Phase
    odd: Phase
    fraction_bits: int

    @classmethod
    def of(cls, design: paths.Correction, frame: int, dtype: Any) -> "Correction":
        history, fraction_bits = (design.delay + len(design.taps) // 2) // 2 + 1, design.output.fraction_bits

        def phase(parity: int) -> Phase:
            pairs = design.phase(parity)
            scales = whole_passes(
                [1 << fraction_bits - design.taps[tap].fraction_bits for tap, _ in pairs], dtype
            )
            return Phase(
                whole_passes([tap for tap, _ in pairs], np.int64),
                whole_passes([history + (parity - back - 1) // 2 for _, back in pairs], np.int64),
                scales,
                np.zeros_like(scales),
                np.zeros(frame // 2, dtype),
            )

        lines = np.zeros(design.delay + frame, dtype), np.zeros(history + frame // 2, dtype)
        return cls(*lines, phase(0), phase(1), fraction_bits)


@kernel
def use_bank(correction: Correction, bank: Samples) -> None:
    for phase in (correction.even, correction.odd):
        for t in range(len(phase.weights)):
            phase.weights[t] = bank[phase.taps[t]] * phase.scales[t]


@kernel
def correct(correction: Correction, codes: Samples, out: Samples) -> None:
    line, even, odd = correction.line, correction.even, correction.odd
    push(line, codes)
    odd_codes = correction.odd_line[make_room(correction.odd_line, len(codes) // 2) :]
    for i in range(len(odd_codes)):
        odd_codes[i] = codes[2 * i + 1]
    weighted_sum(correction.odd_line, even.places, even.weights, even.sums)
    weighted_sum(correction.odd_line, odd.places, odd.weights, odd.sums)
    one = 1 << correction.fraction_bits
    for i in range(len(odd_codes)):
        out[2 * i] = line[2 * i] * one + even.sums[i]
        out[2 * i + 1] = line[2 * i + 1] * one + odd.sums[i]
