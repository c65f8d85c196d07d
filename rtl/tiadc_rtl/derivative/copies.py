"""Which of a word's three copies counts."""

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value

from ..blocks.pipeline import assignments, delayed_strobe, named, register

COPIES = 3
BUILT_IN = 3
_FIRST_CHOICE_BITS = 3


class Copies(NamedTuple):
    """Which copy of each channel's word counts: its two bits, each as a vector over the channels."""

    low: Value
    high: Value

    @classmethod
    def held(cls, channels: int, name: str) -> "Copies":
        return cls(*(Signal(channels, init=(1 << channels) - 1, name=f"{name}_{bit}") for bit in cls._fields))

    def spare(self) -> "Copies":
        """0, 1, 2, and 0 again, as after 3."""
        return Copies(~(self.low | self.high), self.low & ~self.high)

    def as_of(self, m: Module, strobe: Value, name: str) -> "Copies":
        later = Copies.held(len(self.low), name)
        with m.If(strobe):
            m.d.sync += assignments(later, self)
        return later

    def of(self, m: Module, at: Value, name: str, channels: slice = slice(None)) -> Value:
        return named(m, Cat(bits[channels].bit_select(at, 1) for bits in self), name)

    def a_clock_later(self, m: Module, channel: Value, loaded: Value, take: Value) -> "Copies":
        """One channel's copy, as it is on the next clock. The choice is spread over both clocks."""
        near, far = channel[:_FIRST_CHOICE_BITS], register(m, channel[_FIRST_CHOICE_BITS:], "its_eight")
        chosen = []
        for name, bits in {**self._asdict(), "loaded": loaded}.items():
            eights = (bits[at:][: 1 << len(near)] for at in range(0, len(bits), 1 << len(near)))
            few = register(m, Cat(eight.bit_select(near, 1) for eight in eights), f"near_{name}")
            chosen.append(named(m, few.bit_select(far, 1), f"its_{name}"))
        before, turned = Copies(*chosen[:2]), chosen[2] & delayed_strobe(m, take, 1, "took")
        return Copies(*named(m, Mux(turned, Cat(before.spare()), Cat(before)), "its_copy"))
