"""Reads a Liberty library: its groups, its cells' logic functions and its lookup tables."""

import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cache, reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import interpn

Floats = NDArray[np.float64]
Function = Callable[[Mapping[str, Any]], Any]
"""From the values of pins, by name, as arrays of booleans."""

_STATEMENT = re.compile(r'(\w+)\s*(?::\s*("[^"]*"|[^;\n}]*)|\(((?:"[^"]*"|[^)"]+)*+)\)\s*(\{)?)|\}')
_PREFIXES = {"": 1, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
# From the loosest to the tightest. Two terms side by side are an AND too.
_OPERATORS = (("+", "|"), operator.or_), (("*", "&"), operator.and_), (("^",), operator.xor)


class LibraryError(ValueError):
    """The library lacks something, or has it in a form that is not read here."""


@dataclass
class Group:
    kind: str
    name: str
    attributes: dict[str, str] = field(default_factory=dict)
    groups: list["Group"] = field(default_factory=list)

    def __getitem__(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise LibraryError(f"the {self.kind} {self.name} has no {attribute}")
        return self.attributes[attribute]

    def each(self, *kinds: str) -> list["Group"]:
        return [group for group in self.groups if group.kind in kinds]

    def pins(self, direction: str) -> dict[str, "Group"]:
        """One group may describe several pins."""
        pins = (pin for pin in self.each("pin") if pin.attributes.get("direction") == direction)
        return {name: pin for pin in pins for name in re.split(r"[\s,]+", pin.name)}


class Library:
    def __init__(self, path: Path, cells: Collection[str]) -> None:
        """Keeps only these cells, since a foundry's file can be very large."""
        text = re.sub(r"(?s)/\*.*?\*/|\\\s*?\n", " ", path.read_text(encoding="utf-8", errors="replace"))
        open_groups = [root := Group("file", path.name)]
        for statement in _STATEMENT.finditer(text):
            name, value, arguments, opens = statement.groups()
            words = (value or arguments or "").replace('"', "").strip()
            if opens:
                open_groups.append(group := Group(name, words))
                if name != "cell" or words in cells:
                    open_groups[-2].groups.append(group)
            elif name:
                open_groups[-1].attributes[name] = words
            elif len(open_groups) > 1:
                open_groups.pop()
        self.top = root.each("library")[0]
        self.cells = {cell.name: cell for cell in self.top.each("cell")}
        self._templates = {
            each.name: each for each in self.top.each("lu_table_template", "power_lut_template")
        }

    def unit(self, attribute: str) -> float:
        """In volts, farads or watts."""
        found = re.fullmatch(r"([\d.]+)[\s,]*([munpf]?)[vfw]", self.top[attribute].lower())
        if found is None:
            raise LibraryError(f"its {attribute} is {self.top[attribute]:.40}")
        return float(found[1]) * _PREFIXES[found[2]]

    def look_up(self, table: Group, slew: Floats, load: Floats) -> Floats:
        """Interpolates. Past a table's end it extrapolates, and before its start it holds the first value."""
        template = self._templates.get(table.name, Group("template", table.name))
        axes, points, values = [], [], _numbers(table["values"])
        for number in "123":
            if variable := template.attributes.get(f"variable_{number}"):
                axis = _numbers(table.attributes.get(f"index_{number}") or template[f"index_{number}"])
                if len(axis) > 1:
                    axes.append(axis)
                    points.append(np.maximum(slew if "transition" in variable else load, axis[0]))
        if len(values) != np.prod([*map(len, axes)]):
            raise LibraryError(f"a {table.kind} table does not fit its template {table.name}")
        if not axes:
            return np.full(len(slew), values[0])
        grid = values.reshape([*map(len, axes)])
        return np.asarray(interpn(axes, grid, np.stack(points, -1), bounds_error=False, fill_value=None))


def _numbers(text: str) -> Floats:
    return np.array(text.replace(",", " ").split(), float)


@cache
def function_of(text: str) -> Function:
    """Parses a pin's function, by recursive descent."""
    tokens = [")", *reversed(re.findall(r"[\w\[\]]+|\S", text))]

    def terms(level: int) -> Function:
        if level == len(_OPERATORS):
            return factor()
        (signs, combine), parts = _OPERATORS[level], [terms(level + 1)]
        while tokens[-1] in signs or (combine is operator.and_ and tokens[-1] not in ")+|"):
            if tokens[-1] in signs:
                tokens.pop()
            parts.append(terms(level + 1))
        return parts[0] if len(parts) == 1 else lambda pins: reduce(combine, [part(pins) for part in parts])

    def inverted(inner: Function) -> Function:
        return lambda pins: ~inner(pins)

    def factor() -> Function:
        token = tokens.pop()
        if token == "!":
            return inverted(factor())
        if token == "(":
            found = terms(0)
            tokens.pop()
        else:
            found = (lambda _: np.bool_(token == "1")) if token in ("0", "1") else operator.itemgetter(token)
        while tokens[-1] == "'":
            tokens.pop()
            found = inverted(found)
        return found

    return terms(0)
