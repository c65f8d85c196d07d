"""One module's nets, and the operations on them. Equal operations are shared, and constant ones are folded.

A word is a tuple of bits, the lowest first. The bits 0 and 1 are constants, and any other belongs to a
source. So slices, concatenations and aliases cost nothing, and leave no trace.
"""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Word = tuple[int, ...]
HIGH: Word = (1,)
LOW: Word = (0,)

SUMS = ("+", "-", "negate")
BITWISE = ("&", "|", "^")
COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
MODULAR = (*SUMS, *BITWISE, "*", "~", "?", "<<")
"""Their low bits depend only on their operands' low bits, so they can be worked out at any width."""
_FOLDS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "~": operator.invert,
    "negate": operator.neg,
}


def constant(value: int, width: int) -> Word:
    return tuple(map(int, reversed(format(value % (1 << width), f"0{width}b")))) if width else ()


def is_constant(word: Word) -> bool:
    return max(word, default=0) <= 1


class Number(NamedTuple):
    """A word, and how to extend it."""

    word: Word
    signed: bool = False

    def resized(self, width: int) -> Word:
        fill = self.word[-1:] if self.signed and self.word else LOW
        return self.word[:width] + fill * (width - len(self.word))

    @property
    def value(self) -> int:
        """Of a constant."""
        unsigned = int("".join(map(str, reversed(self.word))) or "0", 2)
        return unsigned - (self.word[-1] << len(self.word)) if self.signed and self.word else unsigned

    @property
    def limits(self) -> tuple[int, int]:
        if is_constant(self.word):
            return self.value, self.value
        ends = [[bit if bit <= 1 else fill for bit in self.word] for fill in (0, 1)]
        if self.signed:
            ends[0][-1], ends[1][-1] = ends[1][-1], ends[0][-1]
        lowest, highest = (Number(tuple(end), self.signed).value for end in ends)
        return lowest, highest


def common_shape(*numbers: Number) -> tuple[int, bool]:
    """The width and the signedness that hold every one of them."""
    signed = any(number.signed for number in numbers)
    return max((len(number.word) + (signed and not number.signed) for number in numbers), default=0), signed


@dataclass(eq=False)
class Source:
    bits: Word
    signed: bool
    name: str = ""
    labels: Mapping[int, str] = field(default_factory=dict)
    is_port: bool = False


@dataclass(eq=False)
class Net(Source):
    """An input, an instance's output, a register, a memory's row, or the target of an `always @*`."""

    init: int = 0
    attributes: Mapping[str, Any] = field(default_factory=dict)
    depth: int | None = None
    """A memory's rows."""


@dataclass(eq=False)
class Operation(Source):
    """Its result is exact, as in Amaranth: it is wide enough never to wrap."""

    operator: str = ""
    operands: tuple[Number, ...] = ()
    control: Word = ()
    """What chooses, shifts or addresses. Unlike the operands, it is never resized."""
    memory: Net | None = None
    variable: str = ""
    """What the Python source calls it."""
    weight: int = 1
    """Roughly how many terms it takes to write."""

    def inputs(self, width: int) -> list[Word]:
        """What its lowest `width` bits need."""
        words = [number.word[:width] if self.operator in MODULAR else number.word for number in self.operands]
        return [*words, self.control, self.memory.bits if self.memory else ()]


class Logic:
    def __init__(self) -> None:
        self._sources: list[Any] = [None, None]
        self.nets: list[Net] = []
        self.operations: dict[object, Operation] = {}
        """Each comes after its operands."""

    def source(self, bit: int) -> Source:
        source: Source = self._sources[bit]
        return source

    def sources(self, word: Word) -> list[Source]:
        return [source for source in dict.fromkeys(map(self._sources.__getitem__, word)) if source]

    def leading(self, word: Word) -> Source | None:
        """The source of which `word` is just the lowest bits, if there is one."""
        source = self.source(word[0]) if word else None
        return source if source and source.bits[: len(word)] == word else None

    def net(self, name: str, width: int, signed: bool, **details: Any) -> Net:
        net = Net(self._next_bits(width), signed and width > 1, name, **details)
        self._sources += [net] * width
        self.nets.append(net)
        return net

    def _next_bits(self, width: int) -> Word:
        return tuple(range(len(self._sources), len(self._sources) + width))

    def operate(
        self,
        kind: str,
        shape: tuple[int, bool],
        *operands: Number,
        control: Word = (),
        memory: Net | None = None,
    ) -> Number:
        width, signed = shape
        if not width:
            return Number(())
        if kind in _FOLDS and all(is_constant(number.word) for number in operands):
            fold: Any = _FOLDS[kind]
            return Number(constant(fold(*(number.value for number in operands)), width), signed)
        key = kind, shape, operands, control, memory
        if key not in self.operations:
            words = [control, *(number.word for number in operands)]
            inner = [source for word in words for source in self.sources(word)]
            weight = sum(
                each.weight if isinstance(each, Operation) and not each.name else 1 for each in inner
            )
            made = Operation(self._next_bits(width), signed and width > 1, weight=weight)
            made.operator, made.operands, made.control, made.memory = kind, operands, control, memory
            self._sources += [made] * width
            self.operations[key] = made
        return Number(self.operations[key].bits, signed)

    def binary(self, kind: str, a: Number, b: Number) -> Number:
        """+, −, × and the bitwise operators, with Amaranth's shapes."""
        width, signed = common_shape(a, b)
        if kind == "*":
            width = len(a.word) + len(b.word)
        elif kind in SUMS:
            width, signed = width + 1, signed or kind == "-"
        for kept, other in ((a, b), (b, a))[: 1 if kind == "-" else 2]:
            if is_constant(other.word):
                ones = kind in BITWISE and set(other.resized(width)) == {1}
                if (kind, other.value) in (("&", 0), ("*", 0)) or (kind == "|" and ones):
                    return Number(other.resized(width), signed)
                if ones if kind == "&" else other.value == (kind == "*"):
                    return Number(kept.resized(width), signed)
        return self.operate(kind, (width, signed), a, b)

    def invert(self, word: Word) -> Word:
        inner = self.leading(word)
        if isinstance(inner, Operation) and inner.operator == "~" and not inner.name:
            return inner.operands[0].word[: len(word)]
        return self.operate("~", (len(word), False), Number(word)).word

    def both(self, a: Word, b: Word) -> Word:
        return self.binary("&", Number(a), Number(b)).word

    def reduce(self, kind: str, word: Word) -> Word:
        """`kind` is the bitwise operator between all of the word's bits."""
        neutral = int(kind == "&")
        if kind != "^" and 1 - neutral in word:
            return (1 - neutral,)
        word = tuple(bit for bit in (word if kind == "^" else dict.fromkeys(word)) if bit != neutral)
        if len(word) <= 1 or is_constant(word):
            return word if len(word) == 1 else (neutral ^ (len(word) % 2),)
        return self.operate(f"reduce {kind}", (1, False), Number(word)).word

    def compare(self, kind: str, a: Number, b: Number) -> Word:
        (a_low, a_high), (b_low, b_high) = a.limits, b.limits
        differences = a_low - b_high, a_high - b_low
        nearest = min(max(0, differences[0]), differences[1])
        outcomes = {COMPARISONS[kind](difference, 0) for difference in (*differences, nearest)}
        if len(outcomes) == 1:
            return (int(outcomes.pop()),)
        # A constant that leaves the outcome open fits the other side's shape.
        width, signed = common_shape(*(number for number in (a, b) if not is_constant(number.word)))
        a, b = Number(a.resized(width), signed), Number(b.resized(width), signed)
        if width == 1 and kind in ("==", "!=") and is_constant(b.word):
            return a.word if (b.word == HIGH) == (kind == "==") else self.invert(a.word)
        return self.operate(kind, (1, False), a, b).word

    def choose(self, condition: Word, if_high: Number, if_low: Number) -> Number:
        width, signed = shape = common_shape(if_high, if_low)
        high, low = if_high.resized(width), if_low.resized(width)
        if is_constant(condition) or high == low:
            return Number(high if condition == HIGH else low, signed)
        if width == 1 and LOW in (high, low):
            return Number(
                self.both(*((condition, high) if low == LOW else (self.invert(condition), low))), signed
            )
        return self.operate("?", shape, if_high, if_low, control=condition)

    def shift(self, kind: str, number: Number, amount: Word) -> Number:
        width = len(number.word) + ((1 << len(amount)) - 1 if kind == "<<" else 0)
        if not is_constant(amount):
            return self.operate(kind, (width, number.signed), number, control=amount)
        places = Number(amount).value
        word = (
            LOW * places + number.resized(width) if kind == "<<" else number.resized(width + places)[places:]
        )
        return Number(word[:width], number.signed)

    def divide(self, kind: str, a: Number, b: Number) -> Number:
        """Amaranth rounds down and gives 0 for a divisor of 0. Verilog rounds towards zero and gives X."""
        width, signed = common_shape(a, b)
        shape = width + signed, signed
        exact = [Number(number.resized(shape[0]), signed) for number in (a, b)]
        remainder = self.operate("%", shape, *exact)
        result = remainder if kind == "%" else self.operate("/", shape, *exact)
        if signed:
            opposed = self.binary("^", Number(remainder.word[-1:]), Number(exact[1].word[-1:])).word
            too_high = self.both(self.reduce("|", remainder.word), opposed)
            mended = self.binary("+", result, b) if kind == "%" else self.binary("-", result, Number(HIGH))
            result = self.choose(too_high, mended, result)
        result = self.choose(self.reduce("|", b.word), result, Number(LOW))
        if kind == "%":
            return Number(result.resized(len(b.word)), b.signed)
        return Number(result.resized(len(a.word) + b.signed), signed)
