"""A product as a sum of rows, for a technology with no DSP blocks."""

from amaranth import Cat, Const, Module, Value

from .pipeline import named
from .rounding import floor_with_even_ties


def booth_product(m: Module, a: Value, b: Value, name: str, negated: bool = False) -> Value:
    """±a × b, by Booth's recoding in radix 4, which halves the rows. It is one sum, with no register.

    More terms can join that sum, and a tool then adds them all in one tree.
    """
    if -(-len(a) // 2) * (len(b) + 1) > -(-len(b) // 2) * (len(a) + 1):
        a, b = b, a
    digits, once, twice = Cat(0, a, a[-1]), Cat(b, b[-1]), Cat(0, b)
    rows, excess = [], 0
    for at in range(0, len(a), 2):
        low, middle, high = digits[at : at + 3]
        is_negative, label = ~high if negated else high, f"{name}_row_{at // 2}"
        is_odd = named(m, low ^ middle, f"{label}_once")
        is_double = named(m, ~is_odd & (middle ^ high), f"{label}_twice")
        size = once & is_odd.replicate(len(once)) | twice & is_double.replicate(len(once))
        row = named(m, size ^ is_negative.replicate(len(once)), label)
        # With its sign inverted, a row is too large by a constant, and needs no sign extension.
        rows += [Cat(Const(0, at), row[:-1], ~row[-1]), Cat(Const(0, at), is_negative)]
        excess += 1 << (at + len(b))
    return sum(rows[1:], rows[0]) - excess


def rounded_with_product(m: Module, total: Value, shift: int, bits: int, name: str) -> Value:
    """A `total` that holds a `booth_product`, less `shift` bits. The result must fit `bits`."""
    return floor_with_even_ties(named(m, total + (1 << shift >> 1), name, bits + shift), shift)
