"""Registers that stay a copy of their own."""

from types import MappingProxyType

from amaranth import Module, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .pipeline import assignments, delayed, delayed_strobe

NEIGHBOURS = 4
"""Lanes that lie close enough to share a register, in a core that fills a chip."""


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


class StrobeRelay(wiring.Component):
    """Delays a strobe. Its hierarchy is kept, so that each lane can have its own."""

    verilog_attributes = Relay.verilog_attributes

    def __init__(self, latency: int) -> None:
        self.latency = latency
        super().__init__({"i": In(1), "o": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.o.eq(delayed_strobe(m, self.i, self.latency, "strobe"))
        return m


def strobe_by_lane(m: Module, strobe: Value, lanes: int, travel_clocks: int, name: str) -> list[Value]:
    """The strobe, `travel_clocks` later. One register cannot reach every lane of a core that fills a chip."""
    if not travel_clocks:
        return [strobe] * lanes
    relays = [StrobeRelay(travel_clocks) for _ in range(lanes)]
    for lane, relay in enumerate(relays):
        m.submodules[f"{name}_relay_{lane}"] = relay
        m.d.comb += relay.i.eq(strobe)
    return [relay.o for relay in relays]
