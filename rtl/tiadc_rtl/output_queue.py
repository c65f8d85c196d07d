"""`--backpressure`: where beats wait for the receiver."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from .blocks.pipeline import named


class OutputQueue(wiring.Component):
    """The output register, and a FIFO of `depth` beats behind it. The pipeline before it never stalls.

    Each beat that is `accepted` into the pipeline takes a credit, and gives it back as the receiver takes it.
    There is a credit for each place here, so a beat always finds one when it arrives. It skips an empty FIFO,
    which therefore adds no latency. Every output is a register.
    """

    def __init__(self, bits: int, latency_clocks: int) -> None:
        # With the output register, that is one more than a full pipeline, so `has_room` need never fall.
        self.depth = latency_clocks
        super().__init__(
            {
                "accepted": In(1),
                "has_room": Out(1, init=1),
                "i_valid": In(1),
                "i_beat": In(bits),
                "o_valid": Out(1),
                "o_ready": In(1),
                "o_beat": Out(bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        credits = Signal(range(self.depth + 2), init=self.depth + 1)
        delivered = named(m, self.o_valid & self.o_ready, "delivered")
        with m.If(self.accepted & ~delivered):
            m.d.sync += [credits.eq(credits - 1), self.has_room.eq(credits != 1)]
        with m.Elif(delivered & ~self.accepted):
            m.d.sync += [credits.eq(credits + 1), self.has_room.eq(1)]

        m.submodules.fifo = fifo = Memory(shape=len(self.i_beat), depth=self.depth, init=[])
        write, read, level = fifo.write_port(), fifo.read_port(domain="comb"), Signal(range(self.depth + 1))
        waiting, free = named(m, level.any(), "waiting"), named(m, ~self.o_valid | self.o_ready, "free")
        advancing = named(m, free & (waiting | self.i_valid), "advancing")
        m.d.comb += [
            write.addr.eq(self._pointer(m, self.i_valid, "tail")),
            write.data.eq(self.i_beat),
            write.en.eq(self.i_valid),
            read.addr.eq(self._pointer(m, advancing, "head")),
        ]
        m.d.sync += [level.eq(level + self.i_valid - advancing), self.o_valid.eq(advancing | ~free)]
        with m.If(advancing):
            m.d.sync += self.o_beat.eq(Mux(waiting, read.data, self.i_beat))
        return m

    def _pointer(self, m: Module, step: Value, name: str) -> Signal:
        pointer = Signal(range(self.depth), name=name)
        with m.If(step):
            m.d.sync += pointer.eq(Mux(pointer == self.depth - 1, 0, pointer + 1))
        return pointer
