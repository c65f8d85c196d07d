"""A pipelined sum of many shifted terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from amaranth import Cat, Const, Module, Value

from tiadc_model.design.build import Build
from tiadc_model.design.formats import Format, tree_depth

from .pipeline import delayed, named, register
from .rounding import floor_with_even_ties, round_word


@dataclass(frozen=True)
class Term:
    """`sign` × `value` × 2 to the `shift`, where the signed `value` stays within ±`peak`."""

    value: Value
    peak: int
    shift: int = 0
    sign: int = 1


def _add(pair: Sequence[Term], must_be_positive: bool) -> Term:
    a, b = pair
    shift = min(a.shift, b.shift)
    x, y = a.value.shift_left(a.shift - shift), b.value.shift_left(b.shift - shift)
    peak = (a.peak << (a.shift - shift)) + (b.peak << (b.shift - shift))
    if a.sign != b.sign:
        total, sign = (x - y if a.sign > 0 else y - x), 1
    elif a.sign < 0 and must_be_positive:
        total, sign = -x - y, 1
    else:
        total, sign = x + y, a.sign
    return Term(total, peak, shift, sign)


def _add_at_once(terms: Sequence[Term]) -> Term:
    """As one sum of words of one width, which a tool builds as a carry-save tree and a single fast adder."""
    shift = min(term.shift for term in terms)
    peak = sum(term.peak << (term.shift - shift) for term in terms)
    bits, rows, excess = Format.holding(peak).bits, [], 0
    for term in terms:
        word, place = term.value, term.shift - shift
        # With its sign inverted, a word is too large by a constant, and needs no sign extension.
        row, half = Cat(word[:-1], ~word[-1]), 1 << (len(word) - 1)
        rows.append(Cat(Const(0, place), row if term.sign > 0 else ~row, Const(0, bits))[:bits])
        excess += (half - (term.sign < 0)) << place
    total: Value = Const(-excess % (1 << bits), bits)
    for row in rows:
        total = (total + row)[:bits]
    return Term(total.as_signed(), peak, shift)


def _tree(m: Module, terms: Sequence[Term], name: str, levels: int, ends_in_register: bool) -> Term:
    # Neighbours of like scale make narrow adders, and the narrowest term is the cheapest to carry over.
    level = sorted(terms, key=lambda term: (term.peak << term.shift, term.shift))
    depth, each = -(-tree_depth(len(terms)) // levels), 1 << levels
    for row in range(1, depth + 1):
        spare = [level.pop(0)] if len(level) % each == 1 else []
        spare = [replace(term, value=register(m, term.value, f"{name}_carried_{row}")) for term in spare]
        count = -(-len(level) // each)
        groups = [level[len(level) * at // count : len(level) * (at + 1) // count] for at in range(count)]
        sums = [_add_at_once(group) if group[2:] else _add(group, row == depth) for group in groups]
        level, held = spare, register if ends_in_register or row < depth else named
        for at, term in enumerate(sums):
            label, bits = name if row == depth else f"{name}_level_{row}_{at}", Format.holding(term.peak).bits
            level.append(replace(term, value=held(m, term.value, label, bits)))
    return level[0]


def add_terms(
    m: Module, terms: Sequence[Term], name: str, latency: int | None = None, levels: int = 1
) -> Value:
    """The exact sum, of up to 2 to the `levels` terms on each clock. It takes `latency` clocks, if given."""
    total, clocks = _tree(m, terms, name, levels, True), -(-tree_depth(len(terms)) // levels)
    value = delayed(
        m, total.value if total.sign > 0 else -total.value, (latency or clocks) - clocks, f"{name}_delayed"
    )
    return value.shift_left(total.shift)


def sum_to_round(m: Module, build: Build, terms: Sequence[Term], name: str) -> Value:
    """The exact sum, whose last adders leave their clock to the rounding that follows."""
    total = _tree(m, terms, name, build.sum_levels, False)
    return total.value.shift_left(total.shift)


def rounded_sum(m: Module, build: Build, terms: Sequence[Term], name: str) -> Value:
    """The sum in steps of the first term, for a register that completes `build.rounded_sum_latency`."""
    first, *rest = terms
    shift = first.shift
    if not build.rounds_in_sum:
        return round_word(add_terms(m, terms, name, levels=build.sum_levels), shift)
    if shift:
        # Half a step fits below the first term, and so needs no adder.
        first = Term(Cat(1, first.value).as_signed(), 2 * first.peak + 1, shift - 1)
    levels = tree_depth(len(terms)) if build.fuses_products else build.sum_levels
    total = _tree(m, [first, *rest], name, levels, False)
    return floor_with_even_ties(total.value.shift_left(total.shift), shift)
