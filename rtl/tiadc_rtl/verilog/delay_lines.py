"""Finds the registers that form delay lines, which are written as arrays."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from .circuit import Assign, Circuit, If, Statement, assigns_in
from .hierarchy import OUTPUT
from .logic import Net, Source
from .names import plain, stem


@dataclass(eq=False)
class DelayLine:
    """Its stages count from 1, so that an index is a delay. Single bits make a vector, and words an array."""

    stages: list[Net]
    name: str

    @property
    def is_vector(self) -> bool:
        return len(self.stages[0].bits) == 1


def find_delay_lines(circuit: Circuit) -> list[DelayLine]:
    """A stage loads the one before, at the same moments, and its name differs only in a number."""
    outputs = {pin.number.word: pin.name for pin in circuit.ports if pin.direction == OUTPUT}
    lines = []
    for block in circuit.clocked:
        writes = Counter(assign.target for assign in assigns_in(block.statements))
        loads = {
            assign.target: (assign, moment)
            for assign, moment in _moments(block.statements, 0, {})
            if assign.is_whole and writes[assign.target] == 1
            if assign.target.depth is None and not assign.target.attributes
            if plain(outputs.get(assign.target.bits, "")) != plain(assign.target.name)
        }
        following: dict[Source, Net] = {}
        for net, (assign, moment) in loads.items():
            earlier = circuit.logic.leading(assign.value)
            is_alike = isinstance(earlier, Net) and earlier in loads and _kind(earlier) == _kind(net)
            if isinstance(earlier, Net) and is_alike and loads[earlier][1] == moment:
                following.setdefault(earlier, net)
        later = set(following.values())
        for first in (net for net in loads if net in following and net not in later):
            stages = [first]
            while stages[-1] in following:
                stages.append(following[stages[-1]])
            if len(stages) > 2 or stages[-1].bits not in outputs:
                lines.append(DelayLine(stages, _shared_name(stages)))
    return lines


def _kind(net: Net) -> object:
    return stem(plain(net.name)), len(net.bits), net.signed, net.init


def _moments(
    statements: list[Statement], moment: int, known: dict[object, int]
) -> Iterator[tuple[Assign, int]]:
    """Each assignment, with a number that it shares with those under the very same conditions."""
    for statement in statements:
        if isinstance(statement, Assign):
            yield statement, moment
        elif isinstance(statement, If):
            passed = moment
            for condition, body in statement.branches:
                yield from _moments(body, known.setdefault((passed, condition, True), len(known) + 1), known)
                passed = known.setdefault((passed, condition, False), len(known) + 1)
        else:
            for _, body in statement.branches:
                yield from _moments(body, known.setdefault(object(), len(known) + 1), known)


def _shared_name(stages: list[Net]) -> str:
    """Without the number that counts the stages, or any after it."""
    words, is_counting = [], False
    for column in zip(*(plain(net.name).split("_") for net in stages), strict=False):
        is_counting |= len(set(column)) > 1
        words += [column[0]] if not (is_counting and any(map(str.isdigit, column))) else []
    return "_".join(words)
