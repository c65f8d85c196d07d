"""Sums over a frame."""

from collections.abc import Sequence

from amaranth import Module, Signal, Value, signed

from tiadc_model.design.formats import tree_depth

from .adder_tree import Term, add_terms
from .pipeline import delayed_strobe, named


def frame_sum(m: Module, terms: Sequence[Term], valid: Value, last: Value, bits: int, name: str) -> Value:
    """The valid beats' total up to `last`. It comes `tree_depth(len(terms)) + 1` clocks later, and holds."""
    depth = tree_depth(len(terms))
    closing = delayed_strobe(m, last, depth, f"{name}_closing")
    summing = delayed_strobe(m, valid, depth, f"{name}_summing")
    running, total = (
        Signal(signed(bits), name=f"{name}_running"),
        Signal(signed(bits), name=name, reset_less=True),
    )
    updated = named(m, running + add_terms(m, terms, f"{name}_beat"), f"{name}_updated")
    with m.If(closing):
        m.d.sync += [total.eq(updated), running.eq(0)]
    with m.Elif(summing):
        m.d.sync += running.eq(updated)
    return total
