"""A long delay, kept in a small memory."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from .pipeline import delayed, register
from .relay import Relay

_SHORTEST = 8
"""A shorter delay would save too few registers to pay for its pointer."""
_REGISTERS = 3


class Ring(wiring.Component):
    """Delays a word in a memory, with a register before it and two after it in which to travel.

    Its hierarchy is kept, so that each ring has a pointer of its own.
    """

    verilog_attributes = Relay.verilog_attributes

    def __init__(self, bits: int, latency: int) -> None:
        self.latency = latency
        super().__init__({"i": In(signed(bits)), "o": Out(signed(bits))})

    def elaborate(self, platform: object) -> Module:
        m, depth = Module(), self.latency - _REGISTERS
        m.submodules.words = words = Memory(shape=self.i.shape(), depth=depth, init=[])
        oldest, write, read = Signal(range(depth)), words.write_port(), words.read_port(domain="comb")
        m.d.sync += oldest.eq(Mux(oldest == depth - 1, 0, oldest + 1))
        m.d.comb += [write.addr.eq(oldest), write.data.eq(register(m, self.i, "newest")), write.en.eq(1)]
        m.d.comb += [read.addr.eq(oldest), self.o.eq(delayed(m, read.data, _REGISTERS - 1, "leaving"))]
        return m


def delayed_long(m: Module, word: Value, clocks: int, name: str) -> Value:
    """Like `delayed`, for a core that would otherwise fill a chip's flip-flops."""
    if clocks < _SHORTEST:
        return delayed(m, word, clocks, name)
    m.submodules[name] = ring = Ring(len(word), clocks)
    m.d.comb += ring.i.eq(word)
    return ring.o
