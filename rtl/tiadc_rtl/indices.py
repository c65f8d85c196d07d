"""What an index of the window points at. Each function takes its bits below the window's profile."""

from amaranth import Cat, Const, Mux, Value

from tiadc_model.design.base import Design
from tiadc_model.design.formats import tree_depth
from tiadc_model.design.parameters import Bank, Table, bank_base


def stride_bits(design: Design) -> int:
    """Those that hold the channel. The bank's number lies above them."""
    return tree_depth(bank_base(1, design.config.channels))


def lies_in(design: Design, index: Value, holder: Bank) -> Value:
    if isinstance(holder, Table):
        return (index >= holder.indices.start) & (index < holder.indices.stop)
    bits, first, stop = stride_bits(design), holder.channels.start, holder.channels.stop
    chosen = index[bits:] == holder.base >> bits
    if len(holder.channels) < 1 << bits:
        chosen &= index[:bits] == first if len(holder.channels) == 1 else index[:bits] < stop
    return chosen


def following(design: Design, index: Value) -> Value:
    """The next of `design.indices`, or 0 after the last."""
    bits, ends_bank = stride_bits(design), index[: stride_bits(design)] == design.config.channels - 1
    next_bank = Cat(Const(0, bits), index[bits:] + 1)
    if design.tables:
        next_bank = Mux(index == design.estimates[-1].index, design.table_indices.start, next_bank)
        ends_bank &= ~index[-1]
    return Mux(index == design.indices[-1], 0, Mux(ends_bank, next_bank, index + 1))[: len(index)]
