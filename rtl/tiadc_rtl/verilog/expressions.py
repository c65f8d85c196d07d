"""Writes words as Verilog expressions.

Verilog sizes an expression by its context, and makes it unsigned if any operand is. So that neither rule can
change a value, each operand is written at exactly its operator's width, and with the same signedness as the
others. The one exception is a whole right-hand side such as `a + b` or `a * b`, whose target extends them.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from .layout import wrapped
from .logic import BITWISE, COMPARISONS, MODULAR, SUMS, Logic, Number, Operation, Source, Word, is_constant
from .names import Names
from .trimming import Usage

_ATOM, _UNARY = "atom", "unary"
_LOGICAL = {"&": "&&", "|": "||", "~": "!"}
_ROLES = {"+": "sum", "-": "difference", "negate": "negated", "*": "product", "?": "choice", "read": "row"}
_ROLES |= {"<<": "shifted", ">>": "shifted", "/": "quotient", "%": "remainder", "~": "inverted"}
_MOST_NESTED_TERMS = 6
_MOST_REPEATED_TERMS = 2
_MOST_SPARE_BITS = 2
"""A sum inside another may be this much wider than it needs, to save a wire."""
_MOST_LITERAL_BITS = 128
_LARGEST_DECIMAL = (1 << 16) - 1


class Text(NamedTuple):
    code: str
    signed: bool
    form: str = _ATOM
    """The outermost operator."""

    def cast(self, signed: bool) -> "Text":
        return self if signed == self.signed else Text(f"${'un' * self.signed}signed({self.code})", signed)

    def nested(self, *bare: str) -> str:
        """In parentheses, unless it is an atom or has one of these forms."""
        return self.code if self.form in (_ATOM, *bare) else f"({self.code})"


class Run(NamedTuple):
    """Neighbouring bits of one source, or one bit `copies` times. Constants have no source."""

    source: Source | None
    word: Word
    copies: int = 1


def declared_type(width: int, signed: bool) -> str:
    return f"{'signed ' * signed}[{width - 1}:0] " if width > 1 else ""


def literal(word: Word, signed: bool) -> Text:
    width, value = len(word), Number(word, signed).value
    if width > _MOST_LITERAL_BITS:
        parts = [word[at : at + _MOST_LITERAL_BITS] for at in range(0, width, _MOST_LITERAL_BITS)]
        return Text("{" + ", ".join(literal(part, False).code for part in parts[::-1]) + "}", False).cast(
            signed
        )
    if width == 1 and not signed:
        return Text(f"1'b{value}", False)
    if (value > _LARGEST_DECIMAL and not signed) or value == -(1 << (width - 1)):
        return Text(f"{width}'{'s' * signed}h{Number(word).value:x}", signed)
    return Text(
        f"{'-' * (value < 0)}{width}'{'s' * signed}d{abs(value)}", signed, _UNARY if value < 0 else _ATOM
    )


class Expressions:
    """An operation that is shared, sliced or long gets a wire, which `take_wires` then declares."""

    def __init__(self, logic: Logic, usage: Usage, names: Names) -> None:
        self._logic, self._usage, self._names = logic, usage, names
        self._wires: list[str] = []
        self._label_names: dict[tuple[str, Word], str] = {}
        self.wired: dict[Operation, None] = {}
        self.bits_read: set[int] = set()
        self.subject = ""
        """What is being written, after which new wires are named."""

    def take_wires(self) -> list[str]:
        wires, self._wires = self._wires, []
        return wires

    def label_declarations(self) -> Iterator[str]:
        for (_, word), name in sorted(self._label_names.items(), key=lambda item: item[0][1][::-1]):
            yield f"localparam [{len(word) - 1}:0] {name} = {literal(word, False).code};"

    def width(self, source: Source) -> int:
        return self._usage.widths[source] if isinstance(source, Operation) else len(source.bits)

    def assigned(self, word: Word, signed: bool, labels: Mapping[int, str]) -> str:
        """A whole right-hand side, for a target of exactly this word's width."""
        operation = self._as_operation(word, inside="=")
        if operation is None:
            return self.text(word, signed, labels).cast(signed).code
        return self._whole_side(operation, len(word), signed, labels)

    def text(
        self, word: Word, signed: bool = False, labels: Mapping[int, str] = {}, inside: str = ""
    ) -> Text:
        """At exactly the word's width. Its signedness is `signed` only where that costs no cast."""
        if is_constant(word):
            label = None if signed else labels.get(Number(word).value)
            return Text(self._label(label, word), False) if label else literal(word, signed)
        if operation := self._as_operation(word, inside):
            return self._operation(operation, len(word), signed, labels)
        runs = list(self._runs(word))
        sources = [run.source for run in runs]
        parts = [self._run(run, may_inline=len(runs) > 1 and sources.count(run.source) == 1) for run in runs]
        return (
            parts[0] if len(parts) == 1 else Text("{" + ", ".join(p.code for p in parts[::-1]) + "}", False)
        )

    def connected(self, word: Word, signed: bool) -> str:
        """For an instance's input. Yosys fails there on a cast of a whole net, so that takes a wire."""
        text, whole = self.text(word, signed), self._logic.leading(word)
        if text.signed == signed or whole is None or text.code != whole.name:
            return text.cast(signed).code
        name = self._names.take(self.subject)
        self._wires += wrapped(
            f"wire {declared_type(len(word), signed)}{name} = {text.cast(signed).code};", 1
        )
        return name

    def selected(self, source: Source, start: int, width: int) -> Text:
        if width == self.width(source):
            return Text(source.name, source.signed and width > 1)
        return Text(f"{source.name}[{start + width - 1}{f':{start}' * (width > 1)}]", False)

    def row(self, memory: Source, address: Word) -> str:
        return f"{memory.name}[{self.text(address).cast(False).code if address else 0}]"

    def wire(self, operation: Operation) -> None:
        if operation in self.wired:
            return
        self.wired[operation] = None
        width, subject = self.width(operation), self.subject
        role = _ROLES.get(operation.operator, "test" if width == 1 else "bits")
        self.subject = operation.name or subject
        signed = operation.signed and width > 1
        code = self._whole_side(operation, width, signed, operation.labels)
        self.subject = subject
        operation.name = operation.name or self._names.take(operation.variable or f"{subject}_{role}")
        keyword = "assign " if operation.is_port else f"wire {declared_type(width, signed)}"
        self._wires += wrapped(f"{keyword}{operation.name} = {code};", 1)

    def _label(self, label: str, word: Word) -> str:
        if (label, word) not in self._label_names:
            self._label_names[label, word] = self._names.take(label.upper())
        return self._label_names[label, word]

    def _may_inline(self, operation: Operation, inside: str) -> bool:
        if operation.name or operation in self.wired:
            return False
        if self._usage.readers[operation] > 1:
            is_flat = not any(
                isinstance(source, Operation) and not source.name
                for word in operation.inputs(1)
                for source in self._logic.sources(word)
            )
            return len(operation.bits) == 1 and operation.weight <= _MOST_REPEATED_TERMS and is_flat
        if inside == "=":
            return True
        continues = operation.operator == inside or (operation.operator in SUMS and inside in SUMS)
        return operation.operator != "*" and (continues or operation.weight <= _MOST_NESTED_TERMS)

    def _as_operation(self, word: Word, inside: str) -> Operation | None:
        """The operation that gives this very word when it is worked out at the word's width."""
        operation = self._logic.source(word[0])
        if not isinstance(operation, Operation) or not self._may_inline(operation, inside):
            return None
        spare, kind = len(word) - len(operation.bits), operation.operator
        if kind in SUMS:
            fits = spare <= (_MOST_SPARE_BITS if inside in SUMS else 0)
        else:
            fits = spare == 0 or (
                kind in MODULAR and (spare < 0 or (operation.signed and kind in ("?", *BITWISE)))
            )
        is_extension = word == Number(operation.bits, operation.signed).resized(len(word))
        return operation if fits and is_extension and (spare <= 0 or len(operation.bits) > 1) else None

    def _runs(self, word: Word) -> Iterator[Run]:
        start = 0
        while start < len(word):
            source, end = self._logic.source(word[start]), start + 1
            is_repeated = word[end : end + 1] == word[start:end]
            while end < len(word) and self._logic.source(word[end]) is source:
                if source and word[end] != word[end - 1] + (not is_repeated):
                    break
                end += 1
            yield (
                Run(source, word[start : start + 1], end - start)
                if source and is_repeated
                else Run(source, word[start:end])
            )
            start = end

    def _run(self, run: Run, may_inline: bool) -> Text:
        source, word = run.source, run.word
        if source is None:
            return literal(word, False)
        if (
            (may_inline or run.copies > 1)
            and self._is_all_of(word, may_inline)
            and self._as_operation(word, "")
        ):
            text = self.text(word)
        else:
            if isinstance(source, Operation):
                self.wire(source)
            self.bits_read.update(word)
            text = self.selected(source, word[0] - source.bits[0], len(word))
        return Text(f"{{{run.copies}{{{text.code}}}}}", False) if run.copies > 1 else text

    def _is_all_of(self, word: Word, is_alone: bool) -> bool:
        return is_alone or len(self._logic.source(word[0]).bits) == 1

    def _whole_side(self, operation: Operation, width: int, signed: bool, labels: Mapping[int, str]) -> str:
        kind, operands = operation.operator, operation.operands
        words = [number.word[:width] for number in operands]
        if kind == "*":
            # Tools choose a DSP block by the operands' own widths.
            is_signed = any(number.signed for number in operands)
            words = [n.resized(min(width, len(n.word) + (is_signed and not n.signed))) for n in operands]
            may_grow = is_signed == signed
        else:
            may_grow = kind in SUMS and width > 2
            may_grow &= all(len(n.word) == width - 1 and n.signed == signed for n in operands)
        if not may_grow:
            return self._operation(operation, width, signed, labels).cast(signed).code
        for source in (source for word in words for source in self._logic.sources(word)):
            if isinstance(source, Operation):
                self.wire(source)
        codes = [self.text(word, signed).cast(signed).nested() for word in words]
        return f"-{codes[0]}" if kind == "negate" else f" {kind} ".join(codes)

    def _alike(
        self, words: Sequence[Word], signed: bool, labels: Mapping[int, str], inside: Sequence[str]
    ) -> list[Text]:
        """With one signedness: their own if they agree, or else `signed`."""
        texts = {
            at: self.text(word, signed, labels, inside[at])
            for at, word in enumerate(words)
            if not is_constant(word)
        }
        own = {text.signed for text in texts.values()}
        if len(own) == 1 and not (signed and any(is_constant(word) and word[-1] for word in words)):
            signed = own.pop()
        return [
            (texts.get(at) or self.text(word, signed, labels)).cast(signed) for at, word in enumerate(words)
        ]

    def _operation(self, operation: Operation, width: int, signed: bool, labels: Mapping[int, str]) -> Text:
        kind, operands = operation.operator, operation.operands
        if operation.memory:
            self.bits_read.update(operation.memory.bits)
            return Text(self.row(operation.memory, operation.control), operation.memory.signed)
        if kind.startswith("reduce"):
            return self._reduction(kind[-1], operands[0].word)
        if kind not in MODULAR:
            return self._by_sign(operation)
        words, signed = [number.resized(width) for number in operands], signed and width > 1
        if kind == "?":
            condition = self.text(operation.control).nested(_UNARY)
            high, low = self._alike(words, signed, labels, ("", "?"))
            return Text(f"{condition} ? {high.nested(_UNARY)} : {low.nested(_UNARY, '?')}", high.signed, "?")
        if kind in ("+", "-") and not any(words[1]):
            return self.text(words[0], signed)
        a, *others = self._alike(words, signed, {}, (kind, "" if kind in SUMS else kind))
        symbol = _LOGICAL.get(kind, kind) if width == 1 else kind
        if kind == "<<":
            return Text(
                f"{a.nested()} << {self.text(operation.control).cast(False).nested()}", a.signed, kind
            )
        if not others:
            return Text(f"{'-' if kind == 'negate' else symbol}{a.nested()}", a.signed, _UNARY)
        left = a.nested(_UNARY, *(("+", "-") if kind in SUMS else (kind,)))
        right = others[0].nested(*((_UNARY, kind) if kind in BITWISE else ()))
        return Text(f"{left} {symbol} {right}", a.signed, kind)

    def _reduction(self, kind: str, word: Word) -> Text:
        if len(self._logic.sources(word)) == len(word) <= _MOST_NESTED_TERMS:
            codes = [self.text((bit,), inside=kind).nested(_UNARY, kind) for bit in word]
            return Text(f" {_LOGICAL.get(kind, kind)} ".join(codes), False, kind)
        return Text(kind + self.text(word).nested(), False, "reduction")

    def _by_sign(self, operation: Operation) -> Text:
        """A comparison, a right shift or a division, whose result depends on its operands' signedness."""
        kind, operands = operation.operator, operation.operands
        signed, named = operands[0].signed, self._logic.leading(operands[0].word)
        labels = named.labels if named and named.bits == operands[0].word else {}
        if kind in ("==", "!="):
            texts = self._alike([number.word for number in operands], signed, labels, ("", ""))
        else:
            texts = [self.text(number.word, signed).cast(signed) for number in operands]
        if kind == ">>":
            texts.append(self.text(operation.control).cast(False))
        a, b = (text.nested(_UNARY) if text.code.startswith("-") else text.nested() for text in texts)
        return Text(
            f"{a} {kind}{'>' * (kind == '>>' and signed)} {b}", signed and kind not in COMPARISONS, kind
        )
