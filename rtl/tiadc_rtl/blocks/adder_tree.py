"""A pipelined sum of many shifted terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from amaranth import Module, Value

from tiadc_model.design.formats import Format, tree_depth

from .pipeline import delayed, register


@dataclass(frozen=True)
class Term:
    """`sign` × `value` × 2 to the `shift`, where the signed `value` stays within ±`peak`."""

    value: Value
    peak: int
    shift: int = 0
    sign: int = 1


def _add(m: Module, a: Term, b: Term, name: str, must_be_positive: bool) -> Term:
    shift = min(a.shift, b.shift)
    x, y = a.value.shift_left(a.shift - shift), b.value.shift_left(b.shift - shift)
    peak = (a.peak << (a.shift - shift)) + (b.peak << (b.shift - shift))
    if a.sign != b.sign:
        total, sign = (x - y if a.sign > 0 else y - x), 1
    elif a.sign < 0 and must_be_positive:
        total, sign = -x - y, 1
    else:
        total, sign = x + y, a.sign
    return Term(register(m, total, name, Format.holding(peak).bits), peak, shift, sign)


def add_terms(m: Module, terms: Sequence[Term], name: str, latency: int | None = None) -> Value:
    """The exact sum, one adder to a clock: `tree_depth(len(terms))` clocks later, or `latency` if given."""
    # Neighbours of like scale make narrow adders, and the narrowest term is the cheapest to carry over.
    level = sorted(terms, key=lambda term: (term.peak << term.shift, term.shift))
    depth = tree_depth(len(terms))
    for row in range(depth):
        spare = [level.pop(0)] if len(level) % 2 else []
        spare = [replace(term, value=register(m, term.value, f"{name}_carried_{row + 1}")) for term in spare]
        is_last = row == depth - 1
        level = spare + [
            _add(
                m, level[at], level[at + 1], name if is_last else f"{name}_level_{row + 1}_{at // 2}", is_last
            )
            for at in range(0, len(level), 2)
        ]
    (total,) = level
    value = delayed(
        m, total.value if total.sign > 0 else -total.value, (latency or depth) - depth, f"{name}_delayed"
    )
    return value.shift_left(total.shift)
