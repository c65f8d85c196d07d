"""Rounding to nearest, ties to even, and saturation."""

from collections.abc import Iterator

from amaranth import Cat, Const, Module, Mux, Value

from tiadc_model.design.formats import Bounded

from .pipeline import Stage, register


def round_word(word: Value, shift: int) -> Value:
    """Drops `shift` bits of a signed word, or adds zeros if that is negative."""
    floor, carry = floor_and_carry(word, shift)
    return floor + carry if shift > 0 else floor


def floor_and_carry(word: Value, shift: int) -> tuple[Value, Value]:
    """The rounded word is their sum."""
    if shift <= 0:
        return word.shift_left(-shift), Const(0, 1)
    word = Cat(word, word[-1].replicate(max(0, shift + 1 - len(word)))).as_signed()
    return word[shift:].as_signed(), word[shift - 1] & Cat(word[: shift - 1], word[shift]).any()


def floor_with_even_ties(raised: Value, shift: int) -> Value:
    """`round_word` of a word that has been `raised` by half a step, with no adder. A tie is then exact."""
    if not shift:
        return raised
    floor = raised.shift_right(shift)
    return Cat(floor[0] & raised[:shift].any(), floor[1:], floor[-1]).as_signed()


def with_sticky_bit(word: Value, low_bits: int) -> Value:
    """The low bits as one, which says whether any was set. Rounding at a higher bit needs no more of them."""
    return Cat(word[:low_bits].any(), word.shift_right(low_bits)).as_signed()


def overflows(word: Value, bits: int) -> Value:
    top = word[bits - 1 :]
    return top.any() & ~top.all()


def overflows_once_rounded(word: Value, shift: int, bits: int) -> Value:
    """`overflows` of `round_word`, with no adder. At both ends of the range, a tie rounds up."""
    if shift <= 0:
        return overflows(word.shift_left(-shift), bits)
    halves = word.shift_right(shift - 1)
    top = halves.shift_right(bits)
    return Mux(halves[:bits].all(), (top != -1) & (top != -2), (top != 0) & (top != -1))


def saturate_word(word: Value, bits: int) -> Value:
    extreme = Cat((~word[-1]).replicate(bits - 1), word[-1])
    return Mux(overflows(word, bits), extreme, word[:bits]).as_signed()


class Rounder(Stage):
    """Rounds each sample to nearest, with ties to even."""

    def __init__(self, input: Bounded, output: Bounded, lanes: int) -> None:
        self._shift = input.fraction_bits - output.fraction_bits
        self.formats = {"i": input, "o": output}
        super().__init__(input.bits, output.bits, lanes, latency=1)

    def notes(self) -> Iterator[str]:
        if self._shift <= 0:
            yield "This one has no bit to drop, so it only registers them."

    def elaborate(self, platform: object) -> Module:
        m, bits = Module(), len(self.o.samples[0])
        self.drive_output(
            m, [register(m, round_word(word, self._shift), "rounded", bits) for word in self.i.samples]
        )
        return m
