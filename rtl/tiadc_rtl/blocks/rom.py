"""Constants by address."""

from collections.abc import Mapping

from amaranth import Module, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

MODULE_PREFIX = "rom"
"""The export writes these modules as `case` statements, which need no initial values, unlike a memory."""


class Rom(wiring.Component):
    """Combinational, and zero at any other address. The address must come from a register."""

    def __init__(self, address_bits: int, data_bits: int, contents: Mapping[int, int]) -> None:
        self._contents = contents
        super().__init__({"address": In(address_bits), "data": Out(data_bits)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        with m.Switch(self.address):
            for address, word in self._contents.items():
                with m.Case(address % (1 << len(self.address))):
                    m.d.comb += self.data.eq(word % (1 << len(self.data)))
            with m.Default():
                m.d.comb += self.data.eq(0)
        return m


def look_up(m: Module, address: Value, contents: Mapping[int, int], bits: int, name: str) -> Value:
    m.submodules[f"{MODULE_PREFIX}_{name}"] = rom = Rom(len(address), bits, contents)
    m.d.comb += rom.address.eq(address)
    return rom.data
