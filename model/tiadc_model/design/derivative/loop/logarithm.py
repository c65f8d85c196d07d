"""Tables of logarithms to base 2, in which the estimator divides and compares with no multiplier."""

import math

LOG_BITS = 6
"""Fraction bits of a logarithm. A quotient is then good to about 1 %."""
OCTAVE = 1 << LOG_BITS
LOGS = tuple(min(OCTAVE - 1, round(OCTAVE * math.log2(1 + (i + 0.5) / OCTAVE))) for i in range(OCTAVE))
POWERS = tuple(round(OCTAVE * 2 ** (i / OCTAVE)) for i in range(OCTAVE))
SHORT_NOISE_BITS, LONG_NOISE_BITS = 7, 16
"""Fraction bits of the logarithm of an interval's noise energy: enough that its last term still counts."""
TRUNCATED_SQUARES = 1.3
"""A square is rounded down to half an octave before it is added, and is on average this much larger."""


def energy_increments(fraction_bits: int) -> tuple[int, ...]:
    """log(a + b) − log(a), for `b` smaller by 0, 1, 2, … whole half octaves, until it rounds to nothing."""
    exact = (math.log2(1 + 2 ** (-(halves + 0.5) / 2)) for halves in range(2 * fraction_bits + 4))
    words = [round(value * 2**fraction_bits) for value in exact]
    return tuple(words[: words.index(0) + 1])


def energy_bits(word_bits: int, fraction_bits: int) -> int:
    """A sum of such words' squared changes stops growing once it leads the largest by the table's length."""
    return (4 * word_bits + len(energy_increments(fraction_bits))).bit_length() + fraction_bits - 1
