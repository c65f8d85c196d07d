"""A run of words that stays in vector registers, which numba cannot arrange for a plain loop."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

VECTOR_WORDS = 32


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, word: Any) -> None:
        self.word = word
        super().__init__(f"vector({word})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.IntType(vector.word.bitwidth), VECTOR_WORDS))


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [start])
    return builder.bitcast(first, context.get_value_type(_Vector(array_type.dtype)).as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def zeros_for(_: Any, words: Any) -> Any:
    """A vector of zeros, of the array's type."""

    def generate(context: Any, _: Any, signature: Any, __: Any) -> Any:
        return context.get_constant_null(signature.return_type)

    return _Vector(words.dtype)(words), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_product(_: Any, total: Any, weight: Any, words: Any, start: Any) -> Any:
    """`total + weight * words[start : start + VECTOR_WORDS]`. The words may be the narrower."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        sums, factor, array, first = arguments
        alone = builder.insert_element(sums, factor, ir.IntType(32)(0))
        factors = builder.shuffle_vector(alone, alone, ir.VectorType(ir.IntType(32), VECTOR_WORDS)(None))
        run = builder.load(_address(context, builder, words, array, first), align=1)
        return builder.add(sums, builder.mul(factors, builder.sext(run, sums.type)))

    return total(total, total.word, words, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, vector: Any, words: Any, start: Any) -> Any:
    """`words[start : start + VECTOR_WORDS] = vector`."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        builder.store(arguments[0], _address(context, builder, words, *arguments[1:]), align=1)

    return types.void(_Vector(words.dtype), words, types.intp), generate
