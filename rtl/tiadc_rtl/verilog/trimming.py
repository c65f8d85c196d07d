"""Leaves out what no output needs, and joins statements that read better together."""

from collections import ChainMap, Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from .circuit import Assign, Case, Circuit, If, Statement, assigns_in, separate, with_bodies, words_read
from .hierarchy import INPUT, OUTPUT
from .logic import MODULAR, Logic, Net, Operation, Source, Word


class Usage(NamedTuple):
    readers: Counter[Operation]
    widths: dict[Operation, int]
    """How many of each operation's bits have to be worked out."""


def _leaving(circuit: Circuit) -> Iterator[Word]:
    yield from (pin.number.word for pin in circuit.ports if pin.direction == OUTPUT)
    for pins in circuit.instances.values():
        yield from (pin.number.word for pin in pins if pin.direction == INPUT)


def drop_overridden(circuit: Circuit) -> None:
    """Leaves out each bit's assignments that a later one always overrides.

    They mislead a reader. Worse, within an `else`, Yosys 0.69 lets the earlier one win if it is conditional.
    """
    for block in circuit.clocked:
        block.statements = _effective(block.statements, ChainMap())
    circuit.combinational = {net: _effective(body, ChainMap()) for net, body in circuit.combinational.items()}


def _effective(statements: list[Statement], later: ChainMap[Net, int]) -> list[Statement]:
    """`later` has a mask of each net's bits that are sure to be assigned after these statements."""
    kept: list[Statement] = []
    for statement in reversed(statements):
        if not isinstance(statement, Assign):
            bodies = (_effective(body, later.new_child()) for _, body in statement.branches)
            if found := {place: body for place, body in enumerate(bodies) if body}:
                kept.append(with_bodies(statement, found))
            continue
        net, start, value, _ = statement
        mask = later.get(net, 0) if net.depth is None else 0
        later[net] = mask | (((1 << len(value)) - 1) << start)
        kept += reversed(list(_outside(statement, mask))) if mask else [statement]
    return kept[::-1]


def _outside(assign: Assign, mask: int) -> Iterator[Assign]:
    for is_masked, run in groupby(enumerate(assign.value, assign.start), lambda bit: (mask >> bit[0]) & 1):
        places, bits = zip(*run, strict=True)
        if not is_masked:
            yield Assign(assign.target, places[0], bits)


def drop_dead_nets(circuit: Circuit) -> None:
    needs = defaultdict[Source, list[Word]](list, {net: [word] for net, word in circuit.continuous.items()})
    for net, statements in circuit.combinational.items():
        needs[net] += words_read(statements)
    for block in circuit.clocked:
        for net, statements in separate(block.statements, lambda assign: assign.target).items():
            needs[net] += words_read(statements)
            needs[net] += block.clock, block.reset
    live, waiting = set[Source](), list(_leaving(circuit))
    while waiting:
        for source in set(circuit.logic.sources(waiting.pop())) - live:
            live.add(source)
            waiting += source.inputs(len(source.bits)) if isinstance(source, Operation) else needs[source]
    circuit.continuous = {net: word for net, word in circuit.continuous.items() if net in live}
    circuit.combinational = {net: body for net, body in circuit.combinational.items() if net in live}
    circuit.memories = {key: net for key, net in circuit.memories.items() if net in live}
    circuit.logic.nets = [net for net in circuit.logic.nets if net in live or net not in needs]
    keep_assigns(circuit, lambda assign: assign.target in live)


def keep_assigns(circuit: Circuit, is_kept: Callable[[Assign], bool]) -> None:
    blocks = [
        replace(block, statements=separate(block.statements, is_kept)[True]) for block in circuit.clocked
    ]
    circuit.clocked = [block for block in blocks if block.statements]


def tidy(logic: Logic, statements: list[Statement]) -> list[Statement]:
    """Gathers what happens under one condition, where the order allows, and rewrites empty branches."""
    result: list[Statement] = []
    under: dict[Word, tuple[int, list[Statement]]] = {}
    last_written: dict[Net, int] = {}
    for statement in statements:
        statement = _without_empty_start(logic, statement) if isinstance(statement, If) else statement
        targets, place = [assign.target for assign in assigns_in([statement])], len(result)
        if isinstance(statement, If) and len(statement.branches) == 1:
            ((condition, body),) = statement.branches
            if condition in under and all(last_written.get(net, -1) < under[condition][0] for net in targets):
                place, earlier = under[condition]
                earlier += body
            else:
                under[condition] = place, list(body)
                result.append(If([(condition, under[condition][1])]))
        else:
            result.append(statement)
        last_written |= dict.fromkeys(targets, place)
    return [_with_tidy_bodies(logic, statement) for statement in result]


def _with_tidy_bodies(logic: Logic, statement: Statement) -> Statement:
    if isinstance(statement, If):
        branches = [(condition, tidy(logic, body)) for condition, body in statement.branches]
        match branches:
            case [(outer, [If([(inner, body)])])]:
                return If([(logic.both(outer, inner), body)])
        return If(branches)
    if isinstance(statement, Case):
        return Case(statement.test, [(codes, tidy(logic, body)) for codes, body in statement.branches])
    return statement


def _without_empty_start(logic: Logic, statement: If) -> If:
    empty = next((at for at, (_, body) in enumerate(statement.branches) if not body), None)
    if empty is None:
        return statement
    full = next(at for at, (_, body) in enumerate(statement.branches) if body and at > empty)
    passed = logic.invert(logic.reduce("|", tuple(bit for (bit,), _ in statement.branches[empty:full])))
    (condition, body), *others = rest = statement.branches[full:]
    last: tuple[Word, list[Statement]] = (
        (passed, [If(rest)]) if others else (logic.both(passed, condition), body)
    )
    return If([*statement.branches[:empty], last])


def whole_right_sides(circuit: Circuit) -> Iterator[Word]:
    for statements in (*circuit.combinational.values(), *(block.statements for block in circuit.clocked)):
        yield from (assign.value for assign in assigns_in(statements))
    yield from circuit.continuous.values()


def usage(circuit: Circuit) -> Usage:
    found = Usage(Counter(), {})

    def read(word: Word) -> None:
        for source in circuit.logic.sources(word):
            if isinstance(source, Operation):
                found.readers[source] += 1
                highest = max(bit for bit in word if bit <= source.bits[-1])
                needed = highest + 1 - source.bits[0] if source.operator in MODULAR else len(source.bits)
                found.widths[source] = max(found.widths.get(source, 0), needed)

    for word in (*_leaving(circuit), *circuit.continuous.values()):
        read(word)
    for statements in circuit.combinational.values():
        for word in words_read(statements):
            read(word)
    for block in circuit.clocked:
        for word in (block.clock, block.reset, *words_read(block.statements)):
            read(word)
    for operation in reversed(circuit.logic.operations.values()):
        for word in operation.inputs(found.widths[operation]) if operation in found.widths else ():
            read(word)
    return found
