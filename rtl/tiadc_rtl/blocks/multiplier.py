"""A true multiplier."""

from types import MappingProxyType

from amaranth import Module, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.formats import MULTIPLIER_LATENCY

from .pipeline import delayed, register


class Multiplier(wiring.Component):
    """a × b, signed. The design has shown that the product fits its port.

    Its hierarchy is kept, so that its registers can sit by its own DSP block and are not merged with others'.
    """

    verilog_attributes = MappingProxyType({"keep_hierarchy": "yes"})

    def __init__(self, a_bits: int, b_bits: int, product_bits: int, travel_clocks: int) -> None:
        self._travel_clocks, self.latency = travel_clocks, travel_clocks + MULTIPLIER_LATENCY
        super().__init__(
            {"a": In(signed(a_bits)), "b": In(signed(b_bits)), "product": Out(signed(product_bits))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        a, b = delayed(m, self.a, self._travel_clocks, "a"), delayed(m, self.b, self._travel_clocks, "b")
        product = register(m, a, "a_held") * register(m, b, "b_held")
        first = register(m, product, "product_0", len(self.product))
        m.d.comb += self.product.eq(delayed(m, first, MULTIPLIER_LATENCY - 2, "product"))
        return m


def multiply(
    m: Module, a: Value, b: Value, name: str, product_bits: int | None = None, travel_clocks: int = 0
) -> Value:
    bits = min(product_bits or len(a) + len(b), len(a) + len(b))
    m.submodules[f"multiplier_{name}"] = multiplier = Multiplier(len(a), len(b), bits, travel_clocks)
    m.d.comb += [multiplier.a.eq(a), multiplier.b.eq(b)]
    return multiplier.product
