"""The bank of coefficients for a skew word: calculated by Horner's rule, or looked up."""

from typing import NamedTuple

import numpy as np

from ..blocks.kernel import Samples, kernel
from ..blocks.rounding import round_word
from ..design.adaptive_fir.coefficients import GUARD_BITS, CoefficientBank


class Coefficients(NamedTuple):
    """One of `polynomials` and `table` has no rows. They are constants, and so no part of the model's state."""

    polynomials: Samples
    table: Samples
    skew_limit: int
    span_bits: int
    guard_bits: int

    @classmethod
    def of(cls, design: CoefficientBank) -> "Coefficients":
        polynomials, table = (
            np.zeros((0, 0), np.int64) if rows is None else np.ascontiguousarray(rows)
            for rows in (design.polynomials, design.table)
        )
        return cls(polynomials, table, design.skew_limit, design.skew.bits - 1, GUARD_BITS)


@kernel
def make_bank(source: Coefficients, word: int, bank: Samples) -> None:
    if len(source.table):
        for k in range(len(bank)):
            bank[k] = source.table[word + source.skew_limit, k]
        return
    for k in range(len(bank)):
        bank[k] = 0
    for power in range(len(source.polynomials), 0, -1):
        row = source.polynomials[power - 1]
        shift = source.span_bits + (source.guard_bits if power == 1 else 0)
        for k in range(len(bank)):
            bank[k] = round_word((bank[k] + row[k]) * word, shift)
