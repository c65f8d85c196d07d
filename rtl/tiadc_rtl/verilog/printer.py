"""Prints an Amaranth design as one file of Verilog-2005, with each distinct module once."""

import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from .comments import describe
from .hierarchy import Hierarchy, Scope
from .layout import comment
from .lowering import lower
from .module import ModuleText, Remark, attribute_list
from .names import Names, plain, snake_case, stem

SEPARATOR = "__"
_DEEPEST_EXPRESSION = 20_000


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """A choice among many channels is one expression, nested as deep as they are many."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, _DEEPEST_EXPRESSION))
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)


class Printer:
    def __init__(self, fragment: Any, top: str) -> None:
        self.hierarchy, self._top = Hierarchy(fragment), top
        self.modules: dict[Scope, ModuleText] = {}
        self._instances = defaultdict[str, list[Scope]](list)
        """By their module's text, in which `@0@` and so on stand for modules' names."""
        kinds: dict[Scope, tuple[str, ModuleText]] = {}
        numbers: dict[str, int] = {}
        with _deep_recursion():
            for scope in self.hierarchy.scopes:
                is_top = scope is self.hierarchy.top
                module = self.modules[scope] = ModuleText(lower(self.hierarchy, scope), kinds, top * is_top)
                if not is_top:
                    text = self._commented(
                        scope, describe(scope.origin, module.is_combinational), "@self@", {}
                    )
                    self._instances[text].append(scope)
                    kinds[scope] = f"@{numbers.setdefault(text, len(numbers))}@", module

    def text(self, description: str | None = None, remarks: Mapping[str, Remark] = {}) -> str:
        """The top comes first, and every module after the first one that holds it."""
        top, names = self.hierarchy.top, self._module_names()
        if description is None:
            description = describe(top.origin, self.modules[top].is_combinational)
        order = {scope: place for place, scope in enumerate(_top_down(top))}
        texts = {
            min(order[scope] for scope in scopes): text.replace("@self@", name)
            for (text, scopes), name in zip(self._instances.items(), names, strict=True)
        }
        whole = [self._commented(top, description, self._top, remarks), *(texts[at] for at in sorted(texts))]
        return re.sub(r"@(\d+)@", lambda number: names[int(number[1])], "\n".join(whole))

    def _commented(self, scope: Scope, description: str, name: str, remarks: Mapping[str, Remark]) -> str:
        attributes = attribute_list(getattr(scope.origin, "verilog_attributes", {}))
        lines = [
            *(comment(description) if description else ()),
            attributes,
            self.modules[scope].text(name, remarks),
        ]
        return "\n".join(filter(None, lines))

    def _module_names(self) -> list[str]:
        """After its class, or else after its instances, and their parents too if that tells them apart."""
        wishes = [list(_wishes(scopes)) for scopes in self._instances.values()]
        counts = Counter(wish for each in wishes for wish in set(each))
        chosen = [next((wish for wish in each if counts[wish] == 1), each[0]) for each in wishes]
        return [f"{self._top}{SEPARATOR}{name}" for name in Names().take_all(chosen)]


def _top_down(scope: Scope) -> Iterator[Scope]:
    yield scope
    for child in scope.children:
        yield from _top_down(child)


def _wishes(scopes: list[Scope]) -> Iterator[str]:
    kind = snake_case(type(scopes[0].origin).__name__)
    yield kind
    parents = [scope.parent.name if scope.parent else "" for scope in scopes]
    for wishes in (
        {stem(plain(scope.name)) for scope in scopes},
        {stem(plain(f"{parent}_{kind}")) for parent in parents},
        {stem(plain(f"{parent}_{scope.name}")) for parent, scope in zip(parents, scopes, strict=True)},
        {plain(f"{parent}_{stem(scope.name)}") for parent, scope in zip(parents, scopes, strict=True)},
        {plain(scope.name) for scope in scopes},
    ):
        yield from wishes if len(wishes) == 1 else ()
