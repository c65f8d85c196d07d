"""The bank of coefficients for a skew word: calculated by Horner's rule, or looked up."""

from typing import NamedTuple

import numpy as np

from ..blocks.kernel import Samples, inlined_kernel
from ..blocks.rounding import round_words
from ..blocks.vectors import VECTOR_WORDS
from ..design.adaptive_fir.coefficients import GUARD_BITS, CoefficientBank
from ..design.formats import round_up


class Coefficients(NamedTuple):
    """One of `polynomials` and `table` has no rows. Nothing here is part of the model's state."""

    polynomials: Samples
    table: Samples
    partial: Samples
    products: Samples
    skew_limit: int
    span_bits: int
    guard_bits: int

    @classmethod
    def of(cls, design: CoefficientBank) -> "Coefficients":
        polynomials, table = (
            np.zeros((0, 0), np.int64) if rows is None else np.ascontiguousarray(rows)
            for rows in (design.polynomials, design.table)
        )
        # Rows of whole vectors, because a loop's odd remainder runs one word at a time.
        width = round_up(len(design.entries), VECTOR_WORDS)
        polynomials = np.pad(polynomials, ((0, 0), (0, width - polynomials.shape[1])))
        partial, products = np.zeros((2, width), np.int64)
        return cls(polynomials, table, partial, products, design.skew_limit, design.skew.bits - 1, GUARD_BITS)


@inlined_kernel
def make_bank(source: Coefficients, word: int, bank: Samples) -> None:
    if len(source.table):
        for k in range(len(bank)):
            bank[k] = source.table[word + source.skew_limit, k]
        return
    partial, products = source.partial, source.products
    for k in range(len(partial)):
        partial[k] = 0
    for power in range(len(source.polynomials), 0, -1):
        row = source.polynomials[power - 1]
        for k in range(len(partial)):
            products[k] = (partial[k] + row[k]) * word
        round_words(products, source.span_bits + (source.guard_bits if power == 1 else 0), partial)
    for k in range(len(bank)):
        bank[k] = partial[k]
