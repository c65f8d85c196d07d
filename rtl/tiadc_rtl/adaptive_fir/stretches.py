"""A filter that fills a chip, cut into stretches that each have their own copy of a strobe."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from amaranth import Module, Value

from ..blocks.relay import fanned_out

_STRETCHES = 16
_Item = TypeVar("_Item")


def stretches(
    m: Module, strobe: Value, clocks: int, items: Sequence[_Item], name: str
) -> Iterator[tuple[Value, Sequence[_Item]]]:
    """Each run of items along the filter, with the strobe `clocks` later. At 0, they are all one run."""
    copies = fanned_out(m, strobe, _STRETCHES, clocks, name) if clocks else [strobe]
    for at, copy in enumerate(copies):
        yield copy, items[at * len(items) // len(copies) : (at + 1) * len(items) // len(copies)]


def update_on(m: Module, strobe: Value, clocks: int, updates: Sequence[object], name: str) -> None:
    for copy, run in stretches(m, strobe, clocks, updates, name):
        with m.If(copy):
            m.d.sync += run
