"""Counts valid beats."""

from amaranth import Module, Mux, Signal, Value


def every_nth_beat(m: Module, valid: Value, period: int, first: int) -> Value:
    """High with beat number `first`, counted from 1, and with each `period`th beat after it."""
    # The count runs down to −1, so that its sign is the answer and no comparison lies in the path.
    beats_left = Signal(range(-1, max(period, first)), init=first - 2)
    with m.If(valid):
        m.d.sync += beats_left.eq(Mux(beats_left[-1], period - 2, beats_left - 1))
    return valid & beats_left[-1]


def odd_beat(m: Module, valid: Value) -> Value:
    """Whether the present beat is an odd one, counted from 0."""
    odd = Signal()
    m.d.sync += odd.eq(odd ^ valid)
    return odd
