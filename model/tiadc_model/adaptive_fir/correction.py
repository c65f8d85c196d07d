"""The adaptive FIR on the odd samples, and the fixed delay beside it."""

from typing import Any, NamedTuple

import numpy as np

from ..blocks.delay_line import make_room, new_frame, new_line
from ..blocks.kernel import Samples, inlined_kernel
from ..blocks.vectors import VECTOR_WORDS, load, store, widened
from ..design.adaptive_fir import paths


class Phase(NamedTuple):
    """The even samples or the odd ones, and the half of the taps that adds odd samples to them."""

    line: Samples
    """Any code fits 16 bits, and loading them is most of the filter's time."""
    taps: Samples
    """The tap that meets each place of the odd line, oldest first."""
    scales: Samples
    """Brings each tap's word to the sum's fraction bits. It is 0 where no tap meets the place."""
    weights: Samples
    sums: Samples


class Correction(NamedTuple):
    even: Phase
    odd: Phase
    fraction_bits: int

    @classmethod
    def of(cls, design: paths.Correction, frame: int, dtype: Any, sum_type: Any = np.int64) -> "Correction":
        assert frame % (2 * VECTOR_WORDS) == 0
        fraction_bits = design.output.fraction_bits
        even, odd = (
            {(back + 1 - parity) // 2: tap for tap, back in design.phase(parity)} for parity in (0, 1)
        )
        ages = range(max(even | odd), min(even | odd) - 1, -1)

        def phase(history: int, taps_by_age: dict[int, int]) -> Phase:
            scales = {
                age: 1 << (fraction_bits - design.taps[tap].fraction_bits) for age, tap in taps_by_age.items()
            }
            return Phase(
                new_line(history, frame // 2, np.int16),
                np.array([taps_by_age.get(age, 0) for age in ages], np.int64),
                np.array([scales.get(age, 0) for age in ages], dtype),
                np.zeros(len(ages), dtype),
                new_frame(frame // 2, sum_type),
            )

        return cls(phase(design.delay // 2, even), phase(ages[0], odd), fraction_bits)


@inlined_kernel
def use_bank(correction: Correction, bank: Samples) -> None:
    for phase in (correction.even, correction.odd):
        for t in range(len(phase.weights)):
            phase.weights[t] = bank[phase.taps[t]] * phase.scales[t]


@inlined_kernel
def _filter_odd_samples(even: Phase, odd: Phase) -> None:
    """Both phases at once, so that each sample is loaded once for the two."""
    zero = odd.sums.dtype.type(0)
    for start in range(0, len(odd.sums), VECTOR_WORDS):
        even_total = odd_total = widened(zero, zero)
        for t in range(len(odd.weights)):
            samples = widened(load(odd.line, start + t), zero)
            even_total = even_total + samples * even.weights[t]
            odd_total = odd_total + samples * odd.weights[t]
        store(even_total, even.sums, start)
        store(odd_total, odd.sums, start)


@inlined_kernel
def correct(correction: Correction, codes: Samples, out: Samples) -> None:
    even, odd, pairs = correction.even, correction.odd, len(codes) // 2
    even_codes, odd_codes = even.line[make_room(even.line, pairs) :], odd.line[make_room(odd.line, pairs) :]
    # Unsigned indices spare numba its check for negative ones, which would make these loops gather.
    for i in range(pairs):
        even_codes[i], odd_codes[i] = codes[np.uint64(2 * i)], codes[np.uint64(2 * i + 1)]
    _filter_odd_samples(even, odd)
    one, odd_direct = 1 << correction.fraction_bits, odd.line[len(odd.line) - len(even.line) :]
    for i in range(pairs):
        out[np.uint64(2 * i)] = even.line[i] * one + even.sums[i]
        out[np.uint64(2 * i + 1)] = odd_direct[i] * one + odd.sums[i]
