"""A true multiplier."""

from types import MappingProxyType

from amaranth import Cat, Module, Mux, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.formats import DSP_BITS, MULTIPLIER_LATENCY, far_multiplier_latency

from .pipeline import delayed, register

_MOST_ROWS = 4
"""More would take longer to add than a synthesis tool's own chain of DSP blocks."""


class Multiplier(wiring.Component):
    """a × b, signed. The design has shown that the product fits its port.

    Its hierarchy is kept, so that its registers can sit by its own DSP block and are not merged with others'.
    If there is a `zero`, it is tied low, and pads each operand from below to a DSP block's width.
    """

    verilog_attributes = MappingProxyType({"keep_hierarchy": "yes"})

    def __init__(
        self, a_bits: int, b_bits: int, product_bits: int, travel_clocks: int, latency: int, padded: bool
    ) -> None:
        self._travel_clocks, self.latency = travel_clocks, travel_clocks + latency
        # Sign extension would give the sign's register many loads, and nextpnr then strands it far away.
        self._padded = padded and min(a_bits, b_bits) < DSP_BITS and max(a_bits, b_bits) <= DSP_BITS
        ports = {"a": In(signed(a_bits)), "b": In(signed(b_bits)), "product": Out(signed(product_bits))}
        super().__init__(ports | {"zero": In(1)} if self._padded else ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        a, b = delayed(m, self.a, self._travel_clocks, "a"), delayed(m, self.b, self._travel_clocks, "b")
        a, b, bits = register(m, a, "a_held"), register(m, b, "b_held"), len(self.product)
        if self._padded:
            a, b = (Cat(self.zero.replicate(DSP_BITS - len(each)), each).as_signed() for each in (a, b))
        spare = self.latency - self._travel_clocks - MULTIPLIER_LATENCY
        a_low, b_low = (max(0, len(operand) - DSP_BITS) for operand in (a, b))
        if not 0 < a_low + b_low <= _MOST_ROWS:
            padding = len(a) + len(b) - len(self.a) - len(self.b)
            first = register(m, (a * b).shift_right(padding) if padding else a * b, "product_0", bits)
            m.d.comb += self.product.eq(delayed(m, first, MULTIPLIER_LATENCY - 2 + spare, "product"))
            return m
        # The top bits go to one DSP block, and each low bit adds a row beside it, on the same clock.
        a_top, b_top = a[a_low:].as_signed(), b[b_low:].as_signed()
        rows = [Mux(a[at], b, 0).shift_left(at) for at in range(a_low)]
        rows += [Mux(b[at], a_top, 0).shift_left(a_low + at) for at in range(b_low)]
        top, low = register(m, a_top * b_top, "top_product"), register(m, sum(rows[1:], rows[0]), "low_rows")
        top, low = delayed(m, top, spare, "top_product"), delayed(m, low, spare, "low_rows")
        m.d.comb += self.product.eq(register(m, top.shift_left(a_low + b_low) + low, "whole_product", bits))
        return m


def multiply(
    m: Module,
    a: Value,
    b: Value,
    name: str,
    product_bits: int | None = None,
    travel_clocks: int = 0,
    latency: int = MULTIPLIER_LATENCY,
    padded: bool = False,
) -> Value:
    bits = min(product_bits or len(a) + len(b), len(a) + len(b))
    m.submodules[f"multiplier_{name}"] = multiplier = Multiplier(
        len(a), len(b), bits, travel_clocks, latency, padded
    )
    m.d.comb += [multiplier.a.eq(a), multiplier.b.eq(b)]
    if "zero" in multiplier.signature.members:
        m.d.comb += multiplier.zero.eq(0)
    return multiplier.product


def multiply_afar(m: Module, a: Value, b: Value, name: str, product_bits: int, travel_clocks: int) -> Value:
    latency = far_multiplier_latency(travel_clocks) - travel_clocks
    return multiply(m, a, b, name, product_bits, travel_clocks, latency, padded=travel_clocks > 0)
