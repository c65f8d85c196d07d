"""A run of words that stays in vector registers, which numba cannot arrange for a plain loop.

Vectors take + − × & << >>, with each other or with a number on the right, and the result has the type of the
left one. So a product of words needs `widened` first. LLVM sees that its operands were narrow, and uses the
32 × 32 → 64 multiplier, which is three times as fast as a whole 64-bit product.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .kernel import Samples, inlined_kernel

VECTOR_WORDS = 32
_HALF = VECTOR_WORDS // 2
_EVENS_FIRST = [*range(0, VECTOR_WORDS, 2), *range(1, VECTOR_WORDS, 2)]
"""The order of 64-bit words in a vector. Widening then moves no word from one register's lane to another."""
_IN_ORDER = [_EVENS_FIRST.index(place) for place in range(VECTOR_WORDS)]


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, word: Any) -> None:
        self.bits = word.bitwidth
        super().__init__(f"vector({self.bits})")


def _words(bits: int, count: int = VECTOR_WORDS) -> Any:
    return ir.VectorType(ir.IntType(bits), count)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _words(vector.bits))


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, _words(32)(order))


def _resized(builder: Any, value: Any, wanted: Any, was: int, bits: int) -> Any:
    return builder.trunc(value, wanted) if bits < was else builder.sext(value, wanted)


def _converted(builder: Any, value: Any, bits: int) -> Any:
    """A number or a vector, as a vector of words of `bits`."""
    if isinstance(value.type, ir.IntType):
        word = _resized(builder, value, ir.IntType(bits), value.type.width, bits)
        alone = builder.insert_element(_words(bits)(None), word, ir.IntType(32)(0))
        return builder.shuffle_vector(alone, alone, _words(32)(None))
    if (was := value.type.element.width) == bits:
        return value
    if bits == 64:
        pairs = builder.bitcast(builder.sext(value, _words(32)), _words(64, _HALF))
        shift = _words(64, _HALF)([32] * _HALF)
        evens, odds = builder.ashr(builder.shl(pairs, shift), shift), builder.ashr(pairs, shift)
        return builder.shuffle_vector(evens, odds, _words(32)(list(range(VECTOR_WORDS))))
    resized = _resized(builder, value, _words(bits), was, bits)
    return _shuffled(builder, resized, _IN_ORDER) if was == 64 else resized


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @type_callable(operation)  # type: ignore[untyped-decorator]
    def result(_: Any) -> Any:
        return lambda left, right: left if isinstance(left, _Vector) else None

    def generate(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        return getattr(builder, instruction)(left, _converted(builder, right, signature.return_type.bits))

    for right in (_Vector, types.Integer):
        lower_builtin(operation, _Vector, right)(generate)


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.and_, "and_")
_define(operator.lshift, "shl")
_define(operator.rshift, "ashr")


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    assert array_type.layout == "C", "a vector's words must lie side by side"
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [start])
    return builder.bitcast(first, _words(array_type.dtype.bitwidth).as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def widened(_: Any, words: Any, like: Any) -> Any:
    """A vector, or a number in every place, with the type of the number `like`."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return _converted(builder, arguments[0], like.bitwidth)

    return _Vector(like)(words, like), generate


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, words: Any, start: Any) -> Any:
    """`words[start : start + VECTOR_WORDS]`."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        run = builder.load(_address(context, builder, words, *arguments), align=1)
        return _shuffled(builder, run, _EVENS_FIRST) if words.dtype.bitwidth == 64 else run

    return _Vector(words.dtype)(words, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, vector: Any, words: Any, start: Any) -> Any:
    """`words[start : start + VECTOR_WORDS] = vector`."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        run = _converted(builder, arguments[0], words.dtype.bitwidth)
        run = _shuffled(builder, run, _IN_ORDER) if words.dtype.bitwidth == 64 else run
        builder.store(run, _address(context, builder, words, *arguments[1:]), align=1)

    return types.void(vector, words, types.intp), generate


@inlined_kernel
def vector_start(start: int, words: Samples) -> int:
    """The last vector overlaps the one before it, if the words do not fill a whole number of them."""
    return min(start, len(words) - VECTOR_WORDS)
