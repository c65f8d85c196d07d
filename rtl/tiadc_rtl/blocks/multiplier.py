"""A true multiplier."""

from amaranth import Module, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.formats import MULTIPLIER_LATENCY

from .pipeline import delayed, register

MODULE_PREFIX = "multiplier"
"""The export marks these modules `keep_hierarchy`. A merged register cannot sit by each DSP block."""


class Multiplier(wiring.Component):
    """a × b, signed, in `product_bits`; latency `travel_clocks` + `MULTIPLIER_LATENCY`."""

    def __init__(self, a_bits: int, b_bits: int, product_bits: int, travel_clocks: int) -> None:
        self._travel_clocks = travel_clocks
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
    m.submodules[f"{MODULE_PREFIX}_{name}"] = multiplier = Multiplier(len(a), len(b), bits, travel_clocks)
    m.d.comb += [multiplier.a.eq(a), multiplier.b.eq(b)]
    return multiplier.product
