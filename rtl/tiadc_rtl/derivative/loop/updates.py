"""Holds each update until the frame at which it is due, so that gaps in valid cannot change the data."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop.detector import PARAMETERS

from ...blocks.pipeline import register

FLAGS = "out_of_range", "settled", "low_signal", "holding"
UPDATE = data.StructLayout({"moves": PARAMETERS, "trust": 1, "undo": 1, **dict.fromkeys(FLAGS, 1)})
"""The parameters that step; whether the estimates become the trusted ones, or return to them; the flags."""


class Updates(wiring.Component):
    """With `last`, `due` is the update from `lag` frames before, if it was `decided` two clocks ago.

    A frame that is `interrupted` cancels all that is on its way, except `low_signal`.
    """

    def __init__(self, lag: int) -> None:
        self.lag = lag
        super().__init__(
            {
                "decided": In(1),
                "update": In(UPDATE),
                "last": In(1),
                "interrupted": In(1),
                "due": Out(UPDATE),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, lag = Module(), self.lag
        writing, reading, interruptions = Signal(lag, init=1), Signal(lag, init=1), Signal(lag - 1)
        with m.If(self.decided):
            m.d.sync += writing.eq(writing.rotate_left(1))
        with m.If(self.last):
            m.d.sync += [
                reading.eq(reading.rotate_left(1)),
                interruptions.eq(Cat(self.interrupted, interruptions)),
            ]
        oldest = 0
        for place in range(lag):
            slot = Signal(UPDATE.size, name=f"slot_{place}")
            with m.If(self.decided & writing[place]):
                m.d.sync += slot.eq(self.update)
            oldest |= Mux(reading[place], slot, 0)
        due = UPDATE(register(m, oldest, "oldest"))
        m.d.comb += self.due.eq(Mux(self.interrupted | interruptions.any(), 0, due.as_value()))
        m.d.comb += self.due.low_signal.eq(due.low_signal)
        return m
