"""A memory that an FPGA's block RAM can hold."""

from amaranth import Module, Value
from amaranth.lib.memory import Memory


def ram(m: Module, depth: int, writing: Value, to: Value, word: Value, address: Value, name: str) -> Value:
    """The word at `address`, a clock later. Nothing may use a word that is read as it is written."""
    # So synthesis need add nothing for that case.
    memory = Memory(shape=word.shape(), depth=depth, init=[], attrs={"no_rw_check": 1})
    m.submodules[name], write, read = memory, memory.write_port(), memory.read_port()
    m.d.comb += [write.en.eq(writing), write.addr.eq(to), write.data.eq(word), read.addr.eq(address)]
    return read.data
