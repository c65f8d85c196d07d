"""Rounding to nearest, ties to even, and saturation."""

from typing import Any

from numba.extending import intrinsic

from .kernel import Samples, inlined_kernel, kernel


@intrinsic  # type: ignore[untyped-decorator]
def shift_right(_: Any, word: Any, shift: Any) -> Any:
    """`word >> shift` in the word's own type. numba's operator widens it, which halves the vectors."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.ashr(arguments[0], context.cast(builder, arguments[1], shift, word))

    return word(word, shift), generate


@inlined_kernel
def round_word(word: int, shift: int) -> int:
    """Drops `shift` bits, or adds zeros if that is negative. It takes a vector too."""
    if shift <= 0:
        return word << -shift
    return (word + ((1 << (shift - 1)) - 1) + ((word >> shift) & 1)) >> shift


@kernel
def round_words(words: Samples, shift: int, out: Samples) -> None:
    """`round_word` for each of the words. If `out` overlaps them, the loop runs without its vectors."""
    if shift <= 0:
        for i in range(len(out)):
            out[i] = words[i] << -shift
        return
    under_half = (1 << (shift - 1)) - 1
    for i in range(len(out)):
        odd = shift_right(words[i], shift) & 1
        out[i] = shift_right(words.dtype.type(words[i] + under_half + odd), shift)


@kernel
def saturate_words(words: Samples, bits: int) -> bool:
    """Clamps in place to `bits`, and says whether any word needed it."""
    lowest, highest = words.dtype.type(-(1 << (bits - 1))), words.dtype.type((1 << (bits - 1)) - 1)
    overflowed = False
    for i in range(len(words)):
        clamped = min(max(words[i], lowest), highest)
        overflowed |= clamped != words[i]
        words[i] = clamped
    return overflowed
