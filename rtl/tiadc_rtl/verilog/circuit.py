"""A module as Verilog sees it: ports, instances, continuous assignments and `always` blocks."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from .hierarchy import Field, Scope
from .logic import Logic, Net, Number, Word

Key = TypeVar("Key", bound=Hashable)


class Assign(NamedTuple):
    target: Net
    start: int
    value: Word
    address: Word = ()

    @property
    def is_whole(self) -> bool:
        return len(self.value) == len(self.target.bits)


class If(NamedTuple):
    branches: list[tuple[Word, list["Statement"]]]
    """The first whose condition holds is taken. An `else` has the condition `HIGH`."""


class Case(NamedTuple):
    test: Word
    branches: list[tuple[tuple[int, ...], list["Statement"]]]
    """No value comes twice. The last is the default, which has none."""


Statement = Assign | If | Case


@dataclass
class Clocked:
    clock: Word
    edge: str
    reset: Word
    """Empty for registers that have none."""
    is_asynchronous: bool
    statements: list[Statement]


class Pin(NamedTuple):
    name: str
    direction: str
    number: Number


@dataclass
class Circuit:
    logic: Logic = field(default_factory=Logic)
    ports: list[Pin] = field(default_factory=list)
    instances: dict[Scope, list[Pin]] = field(default_factory=dict)
    continuous: dict[Net, Word] = field(default_factory=dict)
    combinational: dict[Net, list[Statement]] = field(default_factory=dict)
    clocked: list[Clocked] = field(default_factory=list)
    registers: dict[Field, Net] = field(default_factory=dict)
    memories: dict[int, Net] = field(default_factory=dict)
    """By the `id` of Amaranth's memory."""


def walk(statements: list[Statement]) -> Iterator[Statement]:
    for statement in statements:
        yield statement
        if not isinstance(statement, Assign):
            for _, body in statement.branches:
                yield from walk(body)


def assigns_in(statements: list[Statement]) -> Iterator[Assign]:
    return (statement for statement in walk(statements) if isinstance(statement, Assign))


def words_read(statements: list[Statement]) -> Iterator[Word]:
    for statement in walk(statements):
        if isinstance(statement, Assign):
            yield from (statement.value, statement.address)
        elif isinstance(statement, Case):
            yield statement.test
        else:
            yield from (condition for condition, _ in statement.branches)


def separate(statements: list[Statement], key: Callable[[Assign], Key]) -> dict[Key, list[Statement]]:
    """Sorts the assignments by `key`, each still under all of its conditions."""
    groups = defaultdict[Key, list[Statement]](list)
    for statement in statements:
        if isinstance(statement, Assign):
            groups[key(statement)].append(statement)
            continue
        bodies = defaultdict[Key, dict[int, list[Statement]]](dict)
        for place, (_, body) in enumerate(statement.branches):
            for group, inner in separate(body, key).items():
                bodies[group][place] = inner
        for group, found in bodies.items():
            groups[group].append(with_bodies(statement, found))
    return groups


def with_bodies(statement: If | Case, bodies: dict[int, list[Statement]]) -> Statement:
    """An empty branch stays only where it keeps a later one from being taken."""
    if isinstance(statement, If):
        return If([(statement.branches[at][0], bodies.get(at, [])) for at in range(max(bodies) + 1)])
    default = len(statement.branches) - 1
    places = range(default + 1) if default in bodies else [*bodies, default]
    return Case(statement.test, [(statement.branches[at][0], bodies.get(at, [])) for at in places])
