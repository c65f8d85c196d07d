"""A product as rows to be added, for a technology with no DSP blocks."""

from amaranth import Cat, Const, Module, Value

from .adder_tree import Term
from .pipeline import named


def booth_rows(m: Module, a: Value, b: Value, name: str, shift: int = 0, sign: int = 1) -> list[Term]:
    """Their sum is `sign` × a × b × 2 to the `shift`. Booth's recoding in radix 4 halves their number."""
    if -(-len(a) // 2) * (len(b) + 1) > -(-len(b) // 2) * (len(a) + 1):
        a, b = b, a
    digits, wide, rows, ones = Cat(0, a, a[-1]), Cat(0, b, b[-1]), [], []
    for at in range(0, len(a), 2):
        low, middle, high = digits[at : at + 3]
        is_negative, label = high if sign > 0 else ~high, f"{name}_row_{at // 2}"
        is_odd = named(m, low ^ middle, f"{label}_once")
        is_double = named(m, ~is_odd & (middle ^ high), f"{label}_twice")
        # The sign goes on first, while the other two bits are being worked out.
        turned, bits = named(m, wide ^ is_negative.replicate(len(wide)), f"{label}_turned"), len(b) + 1
        row = named(
            m, turned[1:] & is_odd.replicate(bits) | turned[:-1] & is_double.replicate(bits), label, bits
        )
        rows.append(Term(row, 1 << len(b), shift + at))
        # An inverted row is one short of its negative.
        ones += [is_negative & (is_odd | is_double), Const(0, 1)]
    return [*rows, Term(Cat(ones).as_signed(), 1 << len(a), shift)]
