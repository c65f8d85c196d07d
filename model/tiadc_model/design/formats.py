"""Fixed-point formats, and the whole-number arithmetic that sizes them."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Words = TypeVar("Words", int, NDArray[np.int64])


@dataclass(frozen=True)
class Format:
    """A two's-complement word of `bits` bits, of which `fraction_bits` lie below the binary point.

    For samples, the point lies just below the input's least significant bit.
    """

    bits: int
    fraction_bits: int = 0

    @classmethod
    def holding(cls, peak: int, fraction_bits: int = 0) -> "Format":
        """The narrowest format for every word from −`peak` to `peak`."""
        return cls(int(peak).bit_length() + 1, fraction_bits)

    @property
    def lowest(self) -> int:
        return -(1 << (self.bits - 1))

    @property
    def highest(self) -> int:
        return (1 << (self.bits - 1)) - 1

    def __str__(self) -> str:
        return f"s{self.bits}.{self.fraction_bits}"


@dataclass(frozen=True)
class Bounded:
    """A signal whose words never pass ±`peak`. Widths derive from peaks, so spare bits do not pile up."""

    peak: int
    fraction_bits: int = 0

    @property
    def format(self) -> Format:
        return Format.holding(self.peak, self.fraction_bits)

    @property
    def bits(self) -> int:
        return self.format.bits

    def rounded(self, fraction_bits: int) -> "Bounded":
        return Bounded(round_shift(self.peak, self.fraction_bits - fraction_bits), fraction_bits)

    def rounded_to_width(self, bits: int) -> "Bounded":
        """With as many of its fraction bits as fit in `bits`."""
        fraction_bits = self.fraction_bits
        while self.rounded(fraction_bits).bits > bits:
            fraction_bits -= 1
        return self.rounded(fraction_bits)

    def __add__(self, other: "Bounded") -> "Bounded":
        fraction_bits = max(self.fraction_bits, other.fraction_bits)
        return Bounded(self.rounded(fraction_bits).peak + other.rounded(fraction_bits).peak, fraction_bits)

    def __mul__(self, other: "Bounded") -> "Bounded":
        return Bounded(self.peak * other.peak, self.fraction_bits + other.fraction_bits)


def round_shift(words: Words, shift: int) -> Words:
    """Divides by 2 to the `shift`, to nearest, ties to even. A negative shift multiplies."""
    if shift <= 0:
        return words << -shift
    return (words + (1 << (shift - 1)) - 1 + ((words >> shift) & 1)) >> shift


def quantise(values: ArrayLike, fraction_bits: int) -> NDArray[np.int64]:
    """Real constants as words, to nearest, ties to even."""
    from fxpmath import Fxp

    scaled: Any = np.ldexp(np.asarray(values, float), fraction_bits)
    words = Fxp(scaled.ravel(), signed=True, n_word=48, n_frac=0, rounding="around").val
    return np.asarray(words, np.int64).reshape(scaled.shape)


def round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def tree_depth(terms: int) -> int:
    """Levels of two-input adders that sum this many terms."""
    return (terms - 1).bit_length()


FAN_OUT_CLOCKS = 3
"""The levels of a tree that takes one bit to 64 lanes, four ways at each level."""
DSP_BITS = 18
"""The operands that every FPGA's DSP block takes."""
