"""A true multiplier."""

from collections.abc import Iterator
from enum import Enum, auto

from amaranth import Cat, Module, Mux, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.build import Build
from tiadc_model.design.formats import DSP_BITS

from .pipeline import delayed, register
from .relay import Relay

_MOST_ROWS = 4
"""More would take longer to add than a synthesis tool's own chain of DSP blocks."""


class Padding(Enum):
    """Where the operands get zeros below them.

    Sign extension would give the sign's register many loads, and nextpnr then strands it far away.
    """

    NONE = auto()
    BEFORE_REGISTERS = auto()
    """Each of the DSP block's inputs then has a register of its own."""
    AFTER_REGISTERS = auto()
    """The zeros then need no routes, which a full chip cannot spare."""


class Multiplier(wiring.Component):
    """a × b, signed. The design has shown that the product fits its port."""

    def __init__(
        self, a_bits: int, b_bits: int, product_bits: int, build: Build, latency: int, padding: Padding
    ) -> None:
        self._build, self.latency = build, latency
        self.verilog_attributes = Relay.verilog_attributes if build.dsp_bits else {}
        has_room = min(a_bits, b_bits) < DSP_BITS and max(a_bits, b_bits) <= DSP_BITS
        self._padding = padding if has_room and build.pads_operands else Padding.NONE
        ports = {"a": In(signed(a_bits)), "b": In(signed(b_bits)), "product": Out(signed(product_bits))}
        super().__init__(ports if self._padding is Padding.NONE else ports | {"zero": In(1)})

    def notes(self) -> Iterator[str]:
        if self.verilog_attributes:
            yield (
                "Its hierarchy is kept, so that its registers can sit by its own DSP block and are not "
                "merged with others'."
            )
        if self._padding is not Padding.NONE:
            yield "`zero` is tied low, and pads each operand from below to a DSP block's width."

    def elaborate(self, platform: object) -> Module:
        m, build = Module(), self._build
        a, b = delayed(m, self.a, build.travel_clocks, "a"), delayed(m, self.b, build.travel_clocks, "b")
        a, b = self._held(m, a, "a_held"), self._held(m, b, "b_held")
        clocks, block = self.latency - build.travel_clocks - 1, build.dsp_bits or (len(a), len(b))
        a_most, b_most = sorted(block, reverse=len(a) >= len(b))
        a_low, b_low = max(0, len(a) - a_most), max(0, len(b) - b_most)
        if 0 < a_low + b_low <= _MOST_ROWS:
            product = self._with_rows(m, a, b, a_low, b_low, clocks)
        elif a_low + b_low and build.packs_registers:
            product = self._in_parts(m, _parts(a, a_most), _parts(b, b_most), clocks)
        else:
            padding = len(a) + len(b) - len(self.a) - len(self.b)
            whole = (a * b).shift_right(padding) if padding else a * b
            product = delayed(m, register(m, whole, "product_0", len(self.product)), clocks - 1, "product")
        m.d.comb += self.product.eq(product)
        return m

    def _held(self, m: Module, operand: Value, name: str) -> Value:
        def padded(word: Value, place: Padding) -> Value:
            if self._padding is not place:
                return word
            return Cat(self.zero.replicate(DSP_BITS - len(word)), word).as_signed()

        return padded(register(m, padded(operand, Padding.BEFORE_REGISTERS), name), Padding.AFTER_REGISTERS)

    def _with_rows(self, m: Module, a: Value, b: Value, a_low: int, b_low: int, clocks: int) -> Value:
        """The top bits go to one DSP block, and each low bit adds a row beside it, on the same clock."""
        a_top, b_top = a[a_low:].as_signed(), b[b_low:].as_signed()
        rows = [Mux(a[at], b, 0).shift_left(at) for at in range(a_low)]
        rows += [Mux(b[at], a_top, 0).shift_left(a_low + at) for at in range(b_low)]
        top, low = register(m, a_top * b_top, "top_product"), register(m, sum(rows[1:], rows[0]), "low_rows")
        shift, bits, spare = len(rows), len(self.product), clocks - 2
        if self._build.packs_registers:
            # The block's own adder lies between its two product registers, and takes an unshifted product.
            upper = register(m, top + low.shift_right(shift), "upper_bits", bits - shift)
            whole = Cat(register(m, low[:shift], "lower_bits"), upper).as_signed()
            return delayed(m, whole, spare, "whole_product")
        top, low = delayed(m, top, spare, "top_product"), delayed(m, low, spare, "low_rows")
        return register(m, top.shift_left(shift) + low, "whole_product", bits)

    def _in_parts(self, m: Module, a: dict[int, Value], b: dict[int, Value], clocks: int) -> Value:
        """A DSP block for each pair of parts. A tool's own chain would have no product registers."""
        products = [
            delayed(m, a[i] * b[j], 2, f"from_bits_{i}_and_{j}_product").shift_left(i + j)
            for i in a
            for j in b
        ]
        whole = sum(products[1:], products[0])[: len(self.product)].as_signed()
        return delayed(m, whole, clocks - 2, "whole_product")


def _parts(word: Value, most_bits: int) -> dict[int, Value]:
    """Signed words of up to that width, by their lowest bit's place. Only the top one can be negative."""
    top = max(0, len(word) - most_bits)
    lower = {at: Cat(word[at:top][: most_bits - 1], 0).as_signed() for at in range(0, top, most_bits - 1)}
    return lower | {top: word[top:].as_signed()}


def multiply(
    m: Module,
    build: Build,
    a: Value,
    b: Value,
    name: str,
    product_bits: int | None = None,
    latency: int | None = None,
    padding: Padding | None = None,
) -> Value:
    """The product, `build.multiplier_latency` clocks later unless told."""
    bits = min(product_bits or len(a) + len(b), len(a) + len(b))
    padding = padding or (Padding.AFTER_REGISTERS if build.travel_clocks else Padding.NONE)
    m.submodules[f"multiplier_{name}"] = multiplier = Multiplier(
        len(a), len(b), bits, build, latency or build.multiplier_latency, padding
    )
    m.d.comb += [multiplier.a.eq(a), multiplier.b.eq(b)]
    if "zero" in multiplier.signature.members:
        m.d.comb += multiplier.zero.eq(0)
    return multiplier.product
