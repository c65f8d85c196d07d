"""Logarithms to base 2, in which the estimator divides, squares and compares."""

import math

import numpy as np

from ...blocks.kernel import Samples, scalar_kernel
from ...design.derivative.loop.logarithm import LOG_BITS, LOGS, OCTAVE, POWERS

_LOGS, _POWERS = np.array(LOGS), np.array(POWERS)


@scalar_kernel
def _split(word: int, bits: int) -> tuple[int, int]:
    """The place of a magnitude's leading one, and the `bits` below it. Zero counts as one."""
    magnitude = max(1, ~word if word < 0 else word)
    octave = math.frexp(np.float64(magnitude))[1] - 1
    return octave, (magnitude << bits >> octave) - (1 << bits)


@scalar_kernel
def log_of(word: int) -> int:
    octave, mantissa = _split(word, LOG_BITS)
    return int(octave * OCTAVE + _LOGS[mantissa])


@scalar_kernel
def power_of(log: int, bits: int) -> int:
    """Rounded down, and kept below 2 to the `bits`."""
    octave = min(log >> LOG_BITS, bits - 1)
    return 0 if octave < 0 else int(_POWERS[log % OCTAVE] << octave >> LOG_BITS)


@scalar_kernel
def half_octaves_of_square(word: int) -> int:
    octave, mantissa = _split(word, 2)
    return 4 * octave + mantissa


@scalar_kernel
def add_square(log: int, half_octaves: int, fraction_bits: int, increments: Samples) -> int:
    """The logarithm of a sum of squares, after one more."""
    lead = (log >> (fraction_bits - 1)) - half_octaves
    larger, apart = (log, lead) if lead >= 0 else (half_octaves << (fraction_bits - 1), ~lead)
    return int(larger + increments[min(apart, len(increments) - 1)])
