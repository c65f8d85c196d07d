"""Finds the Python variable that a value was assigned to, so that the Verilog can use the same name.

Amaranth records the line on which each value was made. It finds a variable's name only for a lone `Signal`.
"""

import ast
import linecache
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from amaranth.hdl import Const, Signal, Value, _ast

_OPERATORS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.USub: "-", ast.Invert: "~"}
_OPERATORS |= {ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.LShift: "<<", ast.RShift: ">>"}
_OPERATORS |= {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_METHODS = {"any": "r|", "all": "r&", "xor": "r^", "bool": "b"}


class _Assignment(NamedTuple):
    path: str
    lines: range
    pairs: tuple[tuple[str, ast.expr], ...]


def signal_names(signals: Iterable[Signal]) -> dict[int, str]:
    """By `id`, for those made several to a statement, as in `a, b = Signal(), Signal()`."""
    made = defaultdict[_Assignment, list[Signal]](list)
    for signal in sorted(signals, key=lambda signal: signal.duid):
        if assignment := _assignment_of(signal):
            made[assignment].append(signal)
    names = {}
    for assignment, alike in made.items():
        calls = [(name, node) for name, node in assignment.pairs if _called(node) in ("Signal", "like")]
        if calls and len(alike) % len(calls) == 0:
            for at, signal in enumerate(alike):
                names[id(signal)] = calls[at % len(calls)][0] if signal.name == "$signal" else signal.name
    return names


def expression_name(value: Value) -> str:
    """Empty unless just one part of its statement could have made it, and that part is a variable's value."""
    if (assignment := _assignment_of(value)) is None:
        return ""
    nodes = [node for _, whole in assignment.pairs for node in ast.walk(whole) if isinstance(node, ast.expr)]
    makers = [node for node in nodes if _operator(node) and _fits(node, value, assignment)]
    for name, whole in assignment.pairs:
        # A variable that is built up in a loop names no one value.
        if makers == [whole] and not any(isinstance(node, ast.Name) and node.id == name for node in nodes):
            return name
    return ""


def _assignment_of(value: Value) -> _Assignment | None:
    path, line = value.src_loc or ("", 0)
    return _assignments(path).get(line)


@cache
def _assignments(path: str) -> dict[int, _Assignment]:
    found: dict[int, _Assignment] = {}
    for node in ast.walk(ast.parse("".join(linecache.getlines(path)))):
        if isinstance(node, ast.Assign):
            lines = range(node.lineno, (node.end_lineno or node.lineno) + 1)
            found |= dict.fromkeys(
                lines, _Assignment(path, lines, tuple(_pairs(node.targets[0], node.value)))
            )
    return found


def _pairs(target: ast.expr, value: ast.expr) -> Iterator[tuple[str, ast.expr]]:
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        for inner_target, inner_value in zip(target.elts, value.elts, strict=False):
            yield from _pairs(inner_target, inner_value)
    elif isinstance(target, ast.Name | ast.Attribute):
        yield _last_name(target), value


def _last_name(node: ast.expr) -> str:
    return str(getattr(node, "id", getattr(node, "attr", "")))


def _called(node: ast.expr) -> str:
    return _last_name(node.func) if isinstance(node, ast.Call) else ""


def _operator(node: ast.expr) -> tuple[str, list[ast.expr]] | None:
    """As Amaranth names it, with its operands."""
    if isinstance(node, ast.BinOp):
        return _OPERATORS.get(type(node.op), ""), [node.left, node.right]
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS.get(type(node.op), ""), [node.operand]
    if isinstance(node, ast.Compare):
        return _OPERATORS.get(type(node.ops[0]), ""), [node.left, *node.comparators]
    if isinstance(node, ast.Call) and _called(node) == "Mux":
        return "Mux", node.args
    return (_METHODS[_called(node)], []) if _called(node) in _METHODS else None


def _fits(node: ast.expr, value: Value, assignment: _Assignment) -> bool:
    """Whether this part of the statement could have made the value."""
    written = _operator(node)
    if isinstance(value, Const):
        return True
    if written is None:
        return not isinstance(node, ast.Name | ast.Attribute) or _assignment_of(value) is not assignment
    if isinstance(value, _ast.SwitchValue):
        kind, operands = "Mux", [value.test, *(choice for _, choice in reversed(value.cases))]
    else:
        kind, operands = getattr(value, "operator", ""), getattr(value, "operands", [])
    inner = zip(written[1], operands, strict=False)
    return (
        kind == written[0]
        and _assignment_of(value) is assignment
        and all(_fits(*p, assignment) for p in inner)
    )
