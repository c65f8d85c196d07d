"""Turns one module's Amaranth statements into a circuit."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from amaranth.hdl import ClockDomain, Const, Signal, Value, _ast

from .circuit import Assign, Case, Circuit, Clocked, If, Pin, Statement, assigns_in, separate, walk
from .hierarchy import INPUT, Field, Hierarchy, Patterns, Port, Scope, Switch, Write
from .logic import (
    COMPARISONS,
    HIGH,
    LOW,
    Net,
    Number,
    Operation,
    Word,
    common_shape,
    constant,
    is_constant,
)
from .variables import expression_name

_MOST_CHOICES = 3
"""A signal with more assignments than this reads better as `if`s than as one expression."""


def lower(hierarchy: Hierarchy, scope: Scope) -> Circuit:
    return _Lowering(hierarchy, scope).circuit


class _Lowering:
    def __init__(self, hierarchy: Hierarchy, scope: Scope) -> None:
        self._hierarchy, self._scope = hierarchy, scope
        self.circuit = circuit = Circuit()
        self._logic = circuit.logic
        self._words: dict[Field, Word] = {}
        self._nets: dict[Field, Net] = {}
        self._numbers: dict[int, Number] = {}
        self._begun: set[Field] = set()
        self._target = ""
        self._names = {
            part: f"{child.name}_{part.name}"
            for child in scope.children
            for port in child.ports
            for part in port.fields
            if port.direction != INPUT or part.owner is child
        }
        self._plain, self._conditional = defaultdict[Field, list[Write]](list), set[Field]()
        self._sort_writes(scope.statements.get(None, []), is_conditional=False)

        for name, memory in scope.memories:
            self._declare_memory(name, memory)
        for domain, statements in scope.statements.items():
            self._add_process(domain, self._statements(statements))
        for _, memory in scope.memories:
            self._connect_memory(memory)
        circuit.ports = [self._pin(port) for port in scope.ports]
        circuit.instances = {child: [self._pin(port) for port in child.ports] for child in scope.children}

    def _pin(self, port: Port) -> Pin:
        word = tuple(bit for part in port.fields for bit in self._word(part))
        signed = port.fields[0].signed if len(port.fields) == 1 else port.fields[0].signal.shape().signed
        return Pin(port.name, port.direction, Number(word, signed and len(word) > 1))

    def _overlaps(self, write: Write) -> Iterator[tuple[Field, Write]]:
        """The write's share in each field, with `start` counted within that field."""
        for part in self._hierarchy.fields(write.signal):
            low, high = max(write.start, part.start), min(write.start + write.width, part.start + part.width)
            if low < high:
                offset = write.offset + low - write.start
                yield part, Write(write.signal, low - part.start, high - low, write.value, offset)

    def _sort_writes(self, statements: list[Write | Switch], is_conditional: bool) -> None:
        for statement in statements:
            if isinstance(statement, Switch):
                for _, body in statement.cases:
                    self._sort_writes(body, is_conditional=True)
            elif is_conditional:
                self._conditional.update(part for part, _ in self._overlaps(statement))
            else:
                for part, write in self._overlaps(statement):
                    self._plain[part].append(write)

    def _net(self, part: Field) -> Net:
        if part not in self._nets:
            is_own = part.driver is self._scope
            self._nets[part] = net = self._logic.net(
                self._names.get(part, part.name),
                part.width,
                part.signed,
                labels=part.labels,
                init=part.init,
                attributes=part.signal.attrs if is_own else {},
            )
            self._words[part] = net.bits
            if is_own and part.domain is not None:
                self.circuit.registers[part] = net
        return self._nets[part]

    def _word(self, part: Field) -> Word:
        if part in self._words:
            return self._words[part]
        if part.driver is None:
            return constant(part.init, part.width)
        if part.driver is not self._scope or part.domain or part in self._conditional or part in self._begun:
            return self._net(part).bits
        self._begun.add(part)
        bits = list(constant(part.init, part.width))
        for write in self._plain[part]:
            bits[write.start : write.start + write.width] = self._written(part, write)
        word = tuple(bits)
        if part in self._nets or part.signal.attrs or not self._can_stand_for(part, word):
            self.circuit.continuous[self._net(part)] = word
        return self._words.setdefault(part, word)

    def _can_stand_for(self, part: Field, word: Word) -> bool:
        """Whether the field is an alias, which needs no net. An operation takes the alias's name."""
        source = self._logic.leading(word)
        is_anonymous = part.name.startswith("$") or not part.name or part in self._names
        if isinstance(source, Operation) and not source.name and not is_anonymous:
            source.name, source.labels, source.signed = part.name, part.labels, part.signed and part.width > 1
        is_slice = len(self._logic.sources(word)) == 1 and word == tuple(range(word[0], word[0] + len(word)))
        return is_anonymous or is_slice or is_constant(word)

    def _written(self, part: Field, write: Write) -> Word:
        outer, self._target = self._target, self._names.get(part, part.name)
        word = self._number(write.value).resized(write.offset + write.width)[write.offset :]
        self._target = outer
        return word

    def _number(self, value: Value) -> Number:
        value = self._hierarchy.resolve(self._scope, value)
        if isinstance(value, Const):
            return Number(constant(value.value, len(value)), value.shape().signed)
        if id(value) not in self._numbers:
            self._numbers[id(value)] = number = self._evaluate(value)
            made = self._logic.leading(number.word)
            if isinstance(made, Operation) and isinstance(value, _ast.Operator | _ast.SwitchValue):
                made.variable = made.variable or expression_name(value)
        return self._numbers[id(value)]

    def _evaluate(self, value: Value) -> Number:
        if isinstance(value, Signal):
            words = [self._word(part) for part in self._hierarchy.fields(value)]
            return Number(tuple(bit for word in words for bit in word), value.shape().signed)
        if isinstance(value, _ast.Slice):
            return Number(self._number(value.value).word[value.start : value.stop])
        if isinstance(value, _ast.Concat):
            words = [self._number(part).word for part in value.parts]
            return Number(tuple(bit for word in words for bit in word))
        if isinstance(value, _ast.Operator):
            operands = [self._number(operand) for operand in value.operands]
            return (self._unary if len(operands) == 1 else self._binary)(value.operator, *operands)
        if isinstance(value, _ast.Part):
            return self._part(
                self._number(value.value), self._number(value.offset), value.width, value.stride
            )
        if isinstance(value, _ast.SwitchValue):
            choices = [(patterns, self._number(choice)) for patterns, choice in value.cases]
            return self._select(self._number(value.test).word, choices)
        raise ValueError(f"{value!r} is for formal tools, and has no Verilog")

    def _unary(self, kind: str, a: Number) -> Number:
        if kind in ("s", "u"):
            return Number(a.word, kind == "s")
        if kind == "~":
            return Number(self._logic.invert(a.word), a.signed)
        if kind == "-":
            return self._logic.operate("negate", (len(a.word) + 1, True), a)
        return Number(self._logic.reduce("|" if kind == "b" else kind[1], a.word))

    def _binary(self, kind: str, a: Number, b: Number) -> Number:
        if kind in COMPARISONS:
            return Number(self._logic.compare(kind, a, b))
        if kind in ("<<", ">>"):
            return self._logic.shift(kind, a, b.word)
        return (self._logic.divide if kind in ("//", "%") else self._logic.binary)(kind, a, b)

    def _part(self, whole: Number, offset: Number, width: int, stride: int) -> Number:
        if stride == 1:
            padded = Number(whole.resized(max(width, len(whole.word))), whole.signed)
            return Number(self._logic.shift(">>", padded, offset.word).word[:width])
        starts = range(0, len(whole.word), stride)[: 1 << len(offset.word)]
        padded = Number(whole.resized(len(whole.word) + width))
        choices: list[tuple[Patterns, Number]] = [
            ((format(at, f"0{len(offset.word)}b"),), Number(padded.word[start : start + width]))
            for at, start in enumerate(starts)
        ]
        return self._select(offset.word, [*choices, (None, Number(padded.word[len(whole.word) :]))])

    def _select(self, test: Word, choices: list[tuple[Patterns, Number]]) -> Number:
        if [patterns for patterns, _ in choices] == [("0" * len(test),), None]:
            return self._logic.choose(self._logic.reduce("|", test), choices[1][1], choices[0][1])
        width, signed = common_shape(*(choice for _, choice in choices))
        if not width:
            return Number(())
        net = self._logic.net(f"{self._target}_chosen", width, signed)
        cases: list[tuple[Patterns, list[Statement]]] = [
            (patterns, [Assign(net, 0, choice.resized(width))])
            for patterns, choice in (*choices, (None, Number(LOW)))
        ]
        self._add_combinational(net, self._switch(test, cases, is_table=True))
        return Number(net.bits, signed)

    def _statements(self, statements: list[Write | Switch]) -> list[Statement]:
        lowered: list[Statement] = []
        for statement in statements:
            if isinstance(statement, Switch):
                cases = [(patterns, self._statements(body)) for patterns, body in statement.cases]
                is_table = len(cases) > 1 and not isinstance(statement.test, _ast.Concat)
                lowered += self._switch(self._number(statement.test).word, cases, is_table)
                continue
            for part, write in self._overlaps(statement):
                if part.domain or part in self._conditional:
                    lowered.append(Assign(self._net(part), write.start, self._written(part, write)))
                else:
                    self._word(part)
        return lowered

    def _switch(
        self, test: Word, cases: list[tuple[Patterns, list[Statement]]], is_table: bool
    ) -> list[Statement]:
        """Amaranth writes an `If` as a switch too, with a bit of the test for each condition."""
        exact = not any("-" in pattern for patterns, _ in cases for pattern in patterns or ())
        if exact and not is_constant(test) and (is_table or len(test) > 1):
            return [_case(test, cases)]
        branches: list[tuple[Word, list[Statement]]] = []
        for patterns, body in cases:
            matches = [bit for pattern in patterns or () for bit in self._matches(test, pattern)]
            condition = HIGH if patterns is None else self._logic.reduce("|", tuple(matches))
            if condition == HIGH:
                return [If([*branches, (HIGH, body)])] if branches else body
            if condition != LOW:
                branches.append((condition, body))
        return [If(branches)] if branches else []

    def _matches(self, test: Word, pattern: str) -> Word:
        pairs = [
            (bit, int(wanted)) for bit, wanted in zip(test, pattern[::-1], strict=False) if wanted != "-"
        ]
        bits, wanted = (Number(tuple(pair[side] for pair in pairs)) for side in (0, 1))
        return self._logic.compare("==", bits, wanted)

    def _add_process(self, domain: ClockDomain | None, statements: list[Statement]) -> None:
        if domain is None:
            by_net = separate(statements, lambda assign: assign.target)
            for part, net in list(self._nets.items()):
                if part in self._conditional:
                    self._add_combinational(net, by_net.get(net, []))
            return
        reset = {net for part, net in self.circuit.registers.items() if not part.signal.reset_less}
        groups = separate(statements, lambda assign: domain.rst is not None and assign.target in reset)
        for has_reset in sorted(groups, reverse=True):
            self._add_clocked(domain, groups[has_reset], has_reset)
        assigned = {assign.target for assign in assigns_in(statements)}
        for part, net in list(self.circuit.registers.items()):
            if part.domain is domain and net not in assigned and part not in self._begun:
                # Its assignments all lay under conditions that never hold.
                self.circuit.continuous[net] = constant(net.init, part.width)

    def _add_clocked(self, domain: ClockDomain, statements: list[Statement], has_reset: bool) -> None:
        clock, reset = self._number(domain.clk).word, self._number(domain.rst).word if has_reset else ()
        is_asynchronous = has_reset and domain.async_reset
        self.circuit.clocked.append(Clocked(clock, domain.clk_edge, reset, is_asynchronous, statements))

    def _add_combinational(self, net: Net, statements: list[Statement]) -> None:
        init = constant(net.init, len(net.bits))
        assigns = list(assigns_in(statements))
        is_simple = len(assigns) <= _MOST_CHOICES and all(assign.is_whole for assign in assigns)
        choices = [statement for statement in walk(statements) if not isinstance(statement, Assign)]
        if is_simple and len(choices) <= 1 and not any(isinstance(statement, Case) for statement in choices):
            self.circuit.continuous[net] = self._as_choice(statements, init)
        else:
            self.circuit.combinational[net] = [
                *([] if _covers(statements) else [Assign(net, 0, init)]),
                *statements,
            ]

    def _as_choice(self, statements: list[Statement], word: Word) -> Word:
        for statement in statements:
            if isinstance(statement, If):
                earlier = word
                for condition, body in reversed(statement.branches):
                    taken = Number(self._as_choice(body, earlier))
                    word = self._logic.choose(condition, taken, Number(word)).word
            elif isinstance(statement, Assign):
                word = statement.value
        return word

    def _declare_memory(self, name: str, memory: Any) -> None:
        shape = _ast.Shape.cast(memory._data.shape)
        self.circuit.memories[id(memory)] = self._logic.net(
            name, shape.width, shape.signed, depth=memory._data.depth, attributes=memory._attrs
        )
        for port in memory._read_ports:
            for part in self._hierarchy.fields(port._data):
                self._names[part] = f"{name}_data"
                self._begun.add(part)

    def _connect_memory(self, memory: Any) -> None:
        """Each port gets the form from which tools infer a RAM."""
        logic, rows = self._logic, self.circuit.memories[id(memory)]
        writes = [list(self._lanes_written(port)) for port in memory._write_ports]
        by_domain = defaultdict[str, list[Statement]](list)
        for port, lanes in zip(memory._write_ports, writes, strict=True):
            for enable, address, start, data in lanes:
                by_domain[port._domain] += _when(enable, [Assign(rows, start, data, address)])
        for port in memory._read_ports:
            (part,), address = self._hierarchy.fields(port._data), self._number(port._addr).word
            row = logic.operate("read", (len(rows.bits), rows.signed), control=address, memory=rows).word
            if port._domain == "comb":
                self.circuit.continuous[self._net(part)] = row
                continue
            body: list[Statement] = [Assign(self._net(part), 0, row)]
            for enable, written, start, data in (lane for at in port._transparent_for for lane in writes[at]):
                collides = logic.both(enable, logic.compare("==", Number(written), Number(address)))
                body += _when(collides, [Assign(self._net(part), start, data)])
            by_domain[port._domain] += _when(self._number(port._en).word, body)
        for name, statements in by_domain.items():
            self._add_clocked(self._hierarchy.domain(self._scope, name), statements, has_reset=False)

    def _lanes_written(self, port: Any) -> Iterator[tuple[Word, Word, int, Word]]:
        address, data, step = self._number(port._addr).word, self._number(port._data).word, port._granularity
        for lane, enable in enumerate(self._number(port._en).word):
            yield (enable,), address, lane * step, data[lane * step : (lane + 1) * step]


def _when(condition: Word, body: list[Statement]) -> list[Statement]:
    return body if condition == HIGH else [If([(condition, body)])]


def _case(test: Word, cases: list[tuple[Patterns, list[Statement]]]) -> Case:
    branches: list[tuple[tuple[int, ...], list[Statement]]] = []
    taken: set[int] = set()
    for patterns, body in cases:
        if patterns is None:
            return Case(test, [*branches, ((), body)])
        codes = tuple(
            code for code in dict.fromkeys(int(pattern, 2) for pattern in patterns) if code not in taken
        )
        taken.update(codes)
        if patterns and len(taken) == 1 << len(patterns[0]):
            # The last codes become the default, so that no line is left that nothing can reach.
            return Case(test, [*branches, ((), body)])
        branches += [(codes, body)] if codes else []
    return Case(test, [*branches, ((), [])])


def _covers(statements: list[Statement]) -> bool:
    """Whether every path assigns the whole target, so that it needs no default to avoid a latch."""
    return any(
        statement.is_whole
        if isinstance(statement, Assign)
        else statement.branches[-1][0] == (HIGH if isinstance(statement, If) else ())
        and all(_covers(body) for _, body in statement.branches)
        for statement in statements
    )
