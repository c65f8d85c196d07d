"""Writes `always` blocks."""

from collections.abc import Iterator, Mapping, Sequence

from .circuit import Assign, Case, Clocked, If, Statement, assigns_in
from .delay_lines import DelayLine
from .expressions import Expressions, literal
from .layout import COLUMNS, INDENT, wrapped
from .logic import HIGH, Logic, Net, Word, constant, is_constant
from .names import Names

_LONGEST_LOOP = 64
"""Older versions of Verilator refuse an array's assignment in a loop that is too long for them to unroll."""


class AlwaysBlocks:
    def __init__(
        self, logic: Logic, expressions: Expressions, lines: Sequence[DelayLine], names: Names
    ) -> None:
        self._logic, self._expressions, self._names = logic, expressions, names
        self._lines: Mapping[Net, DelayLine] = {line.stages[0]: line for line in lines}
        self._index = names.take("n") if any(not line.is_vector for line in lines) else ""
        self._operator, self._has_loop = "=", False

    def combinational(self, net: Net, statements: list[Statement]) -> list[str]:
        self._operator = "="
        earlier, self._expressions.bits_read = self._expressions.bits_read, set()
        body = list(self._statements(statements, 2))
        if self._expressions.bits_read.intersection(net.bits):
            raise ValueError(
                f"the bits of {net.name} depend on each other under a condition; split the signal"
            )
        earlier |= self._expressions.bits_read
        self._expressions.bits_read = earlier
        return [f"{INDENT}always @* begin", *body, f"{INDENT}end"]

    def clocked(self, block: Clocked) -> list[str]:
        self._operator, self._has_loop = "<=", False
        self._expressions.subject = "clock"
        events = f"{block.edge}edge {self._expressions.text(block.clock).code}"
        if block.reset and not is_constant(block.reset):
            self._expressions.subject = "reset"
            reset = self._expressions.text(block.reset).code
            events += f" or posedge {reset}" * block.is_asynchronous
            targets = dict.fromkeys(assign.target for assign in assigns_in(block.statements))
            body = [
                f"{INDENT * 2}if ({reset}) begin",
                *(line for net in targets for line in self._reset(net, 3)),
            ]
            first = block.statements[0]
            if len(block.statements) == 1 and isinstance(first, If):
                body += self._if(first, 2, "else if")
            else:
                body += [
                    f"{INDENT * 2}end else begin",
                    *self._statements(block.statements, 3),
                    f"{INDENT * 2}end",
                ]
        else:
            body = list(self._statements(block.statements, 2))
        opening = [f"{INDENT}always @({events}) begin"]
        if self._has_loop:
            opening[0] += f" : {self._names.take('with_reset' if block.reset else 'without_reset')}"
            opening.append(f"{INDENT * 2}integer {self._index};")
        return [*opening, *body, f"{INDENT}end"]

    def _reset(self, net: Net, depth: int) -> Iterator[str]:
        line, init = self._lines.get(net), constant(net.init, len(net.bits))
        if line is None:
            yield from self._assign(Assign(net, 0, init), depth)
        elif line.is_vector:
            yield from wrapped(f"{line.name} <= {literal(init * len(line.stages), False).code};", depth)
        else:
            yield from self._loop(line, 1, literal(init, net.signed).code, depth)

    def _loop(self, line: DelayLine, first: int, value: str, depth: int) -> Iterator[str]:
        n, self._has_loop = self._index, True
        for start in range(first, len(line.stages) + 1, _LONGEST_LOOP):
            end = min(start + _LONGEST_LOOP - 1, len(line.stages))
            yield from wrapped(
                f"for ({n} = {start}; {n} <= {end}; {n} = {n} + 1) {line.name}[{n}] <= {value};", depth
            )

    def _statements(self, statements: list[Statement], depth: int) -> Iterator[str]:
        for statement in statements:
            if isinstance(statement, Assign):
                yield from self._assign(statement, depth)
            elif isinstance(statement, If):
                yield from self._if(statement, depth, "if")
            else:
                yield from self._case(statement, depth)

    def _name_wires_after(self, statement: Statement) -> None:
        net = next(assigns_in([statement])).target
        self._expressions.subject = self._lines[net].name if net in self._lines else net.name

    def _assign(self, assign: Assign, depth: int) -> Iterator[str]:
        net, line, width = assign.target, self._lines.get(assign.target), len(assign.value)
        self._name_wires_after(assign)
        value = self._expressions.assigned(
            assign.value, net.signed and assign.is_whole, net.labels if assign.is_whole else {}
        )
        target = self._expressions.selected(net, assign.start, width).code
        if net.depth is not None:
            target = self._expressions.row(net, assign.address) + target.removeprefix(net.name)
        if line:
            self._expressions.bits_read.update(bit for stage in line.stages[:-1] for bit in stage.bits)
            earlier = len(line.stages) - 1
            if line.is_vector:
                target, value = line.name, f"{{{line.name}[{earlier}{':1' * (earlier > 1)}], {value}}}"
        yield from wrapped(f"{target} {self._operator} {value};", depth)
        if line and not line.is_vector:
            if len(line.stages) == 2:
                yield from wrapped(f"{line.name}[2] <= {line.name}[1];", depth)
            else:
                yield from self._loop(line, 2, f"{line.name}[{self._index} - 1]", depth)

    def _condition(self, condition: Word, statement: If) -> str:
        self._name_wires_after(statement)
        return self._expressions.text(condition, inside="=").code

    def _if(self, statement: If, depth: int, keyword: str) -> Iterator[str]:
        guards, bodies = [], []
        for condition, body in statement.branches:
            is_else = condition == HIGH and keyword != "if"
            guards.append("else" if is_else else f"{keyword} ({self._condition(condition, statement)})")
            bodies.append(list(self._statements(body, depth + 1)))
            keyword = "else if"
        short = [_one_line(*each, depth) for each in zip(guards, bodies, strict=True)]
        if all(short) and guards[0].startswith("if"):
            yield from short
            return
        for guard, lines in zip(guards, bodies, strict=True):
            yield from (*wrapped(f"{'end ' * guard.startswith('else')}{guard} begin", depth), *lines)
        yield f"{INDENT * depth}end"

    def _case(self, statement: Case, depth: int) -> Iterator[str]:
        test, named = statement.test, self._logic.leading(statement.test)
        labels = named.labels if named and named.bits == test else {}
        self._name_wires_after(statement)
        yield from wrapped(f"case ({self._expressions.text(test).cast(False).code})", depth)
        for codes, body in statement.branches:
            items = ", ".join(
                self._expressions.text(constant(code, len(test)), False, labels).code for code in codes
            )
            guard, lines = f"{items or 'default'}:", list(self._statements(body, depth + 2))
            if short := _one_line(guard, lines or [";"], depth + 1):
                yield short
            else:
                yield from (*wrapped(f"{guard} begin", depth + 1), *lines, f"{INDENT * (depth + 1)}end")
        yield f"{INDENT * depth}endcase"


def _one_line(guard: str, body: list[str], depth: int) -> str:
    """Empty unless the body is one short assignment."""
    line = f"{INDENT * depth}{guard} {body[0].strip()}" if len(body) == 1 else ""
    return line if line and len(line) <= COLUMNS and not body[0].strip().startswith("if (") else ""
