"""Registers that stay a copy of their own."""

from types import MappingProxyType

from amaranth import Module, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .pipeline import assignments, delayed


class Relay(wiring.Component):
    """Delays some words. Its hierarchy is kept, so that it can sit by the logic that reads it."""

    verilog_attributes = MappingProxyType({"keep_hierarchy": "yes"})

    def __init__(self, bits: int, words: int, latency: int) -> None:
        self.latency = latency
        super().__init__({"i": In(signed(bits)).array(words), "o": Out(signed(bits)).array(words)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        late = [delayed(m, word, self.latency, f"word_{at}") for at, word in enumerate(self.i)]
        m.d.comb += assignments(self.o, late)
        return m
