"""Reads an elaborated design: its modules, who drives each signal, and the ports that it crosses.

This file, `lowering` and `variables` are the only ones that know Amaranth's syntax tree.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from amaranth.hdl import ClockDomain, ClockSignal, Format, Fragment, ResetSignal, Signal, Value, _ast
from amaranth.hdl._ir import RequirePosedge
from amaranth.hdl._mem import MemoryInstance
from amaranth.lib import wiring

from .variables import signal_names

INPUT, OUTPUT = "input", "output"
Patterns = tuple[str, ...] | None
"""What a case matches, as strings of 0, 1 and -. None is the default."""


class Write(NamedTuple):
    """`width` bits of a signal from `start` take those of `value` from `offset`."""

    signal: Signal
    start: int
    width: int
    value: Value
    offset: int


class Switch(NamedTuple):
    test: Value
    cases: list[tuple[Patterns, list["Write | Switch"]]]


@dataclass(eq=False)
class Field:
    """A whole signal, or a part with a life of its own: a member of a struct, or one driver's share."""

    signal: Signal
    start: int
    width: int
    signed: bool
    name: str
    labels: dict[int, str]
    """The names of an enumeration's values."""
    driver: "Scope | None" = None
    """None if nothing drives it, so that it keeps its initial value."""
    domain: ClockDomain | None = None
    is_assigned: bool = False
    owner: "Scope | None" = None
    """The outermost module that declares it as a port."""

    @property
    def init(self) -> int:
        return int(self.signal.init >> self.start) % (1 << self.width)


class Port(NamedTuple):
    name: str
    direction: str
    fields: list[Field]


@dataclass(eq=False)
class Scope:
    """One instance of a module."""

    name: str
    parent: "Scope | None"
    domains: dict[str, ClockDomain]
    origin: Any = None
    """The component that it was elaborated from."""
    children: list["Scope"] = field(default_factory=list)
    statements: dict[ClockDomain | None, list[Write | Switch]] = field(default_factory=dict)
    memories: list[tuple[str, Any]] = field(default_factory=list)
    ports: list[Port] = field(default_factory=list)

    def lineage(self) -> list["Scope"]:
        return [*(self.parent.lineage() if self.parent else ()), self]


def declared_ports(component: Any) -> Iterator[tuple[str, str, Signal]]:
    if isinstance(getattr(component, "signature", None), wiring.Signature):
        for path, member, value in component.signature.flatten(component):
            if isinstance(signal := Value.cast(value), Signal) and len(signal):
                yield "_".join(map(str, path)), INPUT if member.flow == wiring.In else OUTPUT, signal


class Hierarchy:
    def __init__(self, fragment: Any) -> None:
        self._outside = Scope("", None, {})
        self._signals: dict[int, Signal] = {}
        self._drivers = defaultdict[int, dict[tuple[Scope, ClockDomain | None], int]](dict)
        self._reads = defaultdict[Scope, dict[int, Value]](dict)
        self._whole: set[int] = set()
        self._fields: dict[int, list[Field]] = {}
        self.scopes: list[Scope] = []
        """Each comes after its children."""
        self.top = self._visit(fragment, "", self._outside)
        self.outer_domains = list(self._outside.domains.values())
        read = {key: value for values in self._reads.values() for key, value in values.items()}
        self._names = signal_names(
            each for each in (read | self._signals).values() if isinstance(each, Signal)
        )
        self._connect()

    def fields(self, signal: Signal) -> list[Field]:
        if id(signal) not in self._fields:
            self._fields[id(signal)] = list(self._split(signal))
        return self._fields[id(signal)]

    def domain(self, scope: Scope, name: str) -> ClockDomain:
        """A domain that no module defines comes in through the top's ports."""
        for outer in reversed(scope.lineage()):
            if name in outer.domains:
                return outer.domains[name]
        return self._outside.domains.setdefault(name, ClockDomain(name))

    def resolve(self, scope: Scope, value: Value) -> Value:
        if isinstance(value, ClockSignal):
            return self.domain(scope, value.domain).clk
        if isinstance(value, ResetSignal):
            reset = self.domain(scope, value.domain).rst
            return _ast.Const(0) if reset is None else reset
        return value

    def _visit(self, fragment: Any, name: str, parent: Scope) -> Scope:
        scope = Scope(name, parent, dict(fragment.domains), _component(fragment))
        for domain_name, statements in fragment.statements.items():
            domain = None if domain_name == "comb" else self._clocked(scope, domain_name)
            scope.statements[domain] = list(self._statements(scope, domain, statements))
        for inner, inner_name, _ in fragment.subfragments:
            if isinstance(inner, MemoryInstance):
                self._memory(scope, inner_name or "memory", inner)
            elif type(inner) is Fragment:
                scope.children.append(self._visit(inner, inner_name or "block", scope))
            elif not isinstance(inner, RequirePosedge):
                raise ValueError(f"{inner_name} is a primitive, and the Verilog must stand alone")
        self.scopes.append(scope)
        return scope

    def _clocked(self, scope: Scope, name: str) -> ClockDomain:
        domain = self.domain(scope, name)
        self._read(scope, domain.clk)
        return domain

    def _memory(self, scope: Scope, name: str, memory: Any) -> None:
        if any(memory._data._init._raw):
            raise ValueError(f"the memory {name} has initial values, which an ASIC lacks; use a Rom")
        scope.memories.append((name, memory))
        for port in (*memory._write_ports, *memory._read_ports):
            domain = None if port._domain == "comb" else self._clocked(scope, port._domain)
            self._read(scope, port._addr)
            self._read(scope, port._en)
            if port in memory._write_ports:
                self._read(scope, port._data)
            else:
                self._whole.add(id(port._data))
                self._drive(scope, domain, port._data, 0, len(port._data))

    def _statements(self, scope: Scope, domain: ClockDomain | None, body: Any) -> Iterator[Write | Switch]:
        """Leaves out prints and assertions, which are for Amaranth's own simulator."""
        for statement in body:
            if isinstance(statement, _ast.Switch):
                self._read(scope, statement.test)
                cases = [
                    (at, list(self._statements(scope, domain, inner))) for at, inner, _ in statement.cases
                ]
                yield Switch(statement.test, cases)
            elif isinstance(statement, _ast.Assign):
                self._read(scope, statement.rhs)
                whole = Write(statement.lhs, 0, len(statement.lhs), statement.rhs, 0)
                yield from self._writes(scope, domain, whole)

    def _writes(self, scope: Scope, domain: ClockDomain | None, write: Write) -> Iterator[Write | Switch]:
        """Takes a target apart until only signals are left."""

        def into(inner: Value, start: int) -> list[Write | Switch]:
            low, high = max(start, 0), min(start + write.width, len(inner))
            part = Write(inner, low, high - low, write.value, write.offset + low - start)
            return list(self._writes(scope, domain, part)) if low < high else []

        target = self.resolve(scope, write.signal)
        if isinstance(target, Signal):
            self._drive(scope, domain, target, write.start, write.width)
            yield write._replace(signal=target)
        elif isinstance(target, _ast.Slice):
            yield from into(target.value, target.start + write.start)
        elif isinstance(target, _ast.Operator):
            yield from into(target.operands[0], write.start)
        elif isinstance(target, _ast.Concat):
            start = write.start
            for part in target.parts:
                yield from into(part, start)
                start -= len(part)
        elif isinstance(target, _ast.Part):
            self._read(scope, target.offset)
            starts = range(0, len(target.value), target.stride)[: 1 << len(target.offset)]
            patterns = (format(case, f"0{len(target.offset)}b") for case in range(len(starts)))
            cases = zip(patterns, starts, strict=True)
            yield Switch(target.offset, [((at,), into(target.value, write.start + n)) for at, n in cases])
        else:
            self._read(scope, target.test)
            yield Switch(target.test, [(at, into(inner, write.start)) for at, inner in target.cases])

    def _drive(
        self, scope: Scope, domain: ClockDomain | None, signal: Signal, start: int, width: int
    ) -> None:
        self._signals[id(signal)], masks = signal, self._drivers[id(signal)]
        masks[scope, domain] = masks.get((scope, domain), 0) | (((1 << width) - 1) << start)
        if domain is not None and domain.rst is not None and not signal.reset_less:
            self._read(scope, domain.rst)

    def _read(self, scope: Scope, value: Value) -> None:
        seen, waiting = self._reads[scope], [value]
        while waiting:
            value = self.resolve(scope, waiting.pop())
            if id(value) not in seen:
                seen[id(value)] = value
                waiting += reversed(_operands(value))

    def _split(self, signal: Signal) -> Iterator[Field]:
        masks, name = self._drivers[id(signal)], self._names.get(id(signal), signal.name)
        members = _members(signal, signal._format, name)
        if (
            id(signal) in self._whole
            or signal.attrs
            or sum(member.width for member in members) != len(signal)
        ):
            members = _members(signal, None, name)
        for member in members:
            places = range(member.start, member.start + member.width)
            owners = [[owner for owner, mask in masks.items() if (mask >> at) & 1] for at in places]
            if any(len(sharing) > 1 for sharing in owners):
                raise ValueError(f"the signal {signal.name} has several drivers")
            if len(masks) == 1:
                # As in Amaranth, a lone driver also holds the bits that it never assigns.
                owners = [max(owners, key=len)] * member.width
            start = member.start
            for owner, run in groupby(owners):
                part, width = member, len(list(run))
                if width < member.width:
                    part = Field(
                        signal, start, width, False, f"{member.name}_from_{start - member.start}", {}
                    )
                part.driver, part.domain = owner[0] if owner else (None, None)
                part.is_assigned = bool(owner)
                start += width
                yield part

    def _connect(self) -> None:
        clocks = [signal for domain in self.outer_domains for signal in (domain.clk, domain.rst)]
        outermost = [*((signal.name, INPUT, signal) for signal in clocks), *declared_ports(self.top.origin)]
        self._whole |= {id(signal) for _, _, signal in outermost}
        self.top.ports = [Port(name, direction, self.fields(signal)) for name, direction, signal in outermost]
        declared = {scope: list(declared_ports(scope.origin)) for scope in self.scopes} | {
            self.top: outermost
        }
        crossings = {scope: dict[Field, str]() for scope in self.scopes}
        for scope in reversed(self.scopes):
            for _, direction, signal in declared[scope]:
                for part in self.fields(signal):
                    part.driver = part.driver or (scope.parent if direction == INPUT else scope)
                    part.owner = part.owner or scope
                    crossings[scope][part] = OUTPUT if scope in (part.driver or scope).lineage() else INPUT
        for scope in self.scopes:
            signals = [value for value in self._reads[scope].values() if isinstance(value, Signal)]
            signals += [signal for inner in (scope, *scope.children) for _, _, signal in declared[inner]]
            for part in (part for signal in signals for part in self.fields(signal)):
                if part.driver not in (None, scope):
                    for crossed, direction in _route(part.driver or scope, scope):
                        crossings[crossed][part] = direction
        domains = [domain for scope in (self._outside, *self.scopes) for domain in scope.domains.values()]
        first = [id(signal) for domain in domains for signal in (domain.clk, domain.rst)]
        for scope in self.scopes[:-1]:
            parts = sorted(
                crossings[scope], key=lambda part: [*first, id(part.signal)].index(id(part.signal))
            )
            scope.ports = [Port(part.name, crossings[scope][part], [part]) for part in parts]


def _route(driver: Scope, reader: Scope) -> list[tuple[Scope, str]]:
    up, down = driver.lineage(), reader.lineage()
    leaving = [(scope, OUTPUT) for scope in up if scope not in down]
    return leaving + [(scope, INPUT) for scope in down if scope not in up]


def _component(fragment: Any) -> Any:
    """Looks through wrappers such as `DomainRenamer`."""
    origin = fragment.origins[0] if fragment.origins else None
    return getattr(origin, "_elaboratable_", origin)


def _operands(value: Value) -> list[Value]:
    if isinstance(value, _ast.Operator):
        return list(value.operands)
    if isinstance(value, _ast.Slice):
        return [value.value]
    if isinstance(value, _ast.Concat):
        return list(value.parts)
    if isinstance(value, _ast.Part):
        return [value.value, value.offset]
    if isinstance(value, _ast.SwitchValue):
        return [value.test, *(choice for _, choice in value.cases)]
    return []


def _members(signal: Signal, layout: Any, name: str) -> list[Field]:
    """A signal remembers its layout only as the way to print it."""
    if isinstance(layout, Format.Struct | Format.Array):
        inner = layout._fields.items() if isinstance(layout, Format.Struct) else enumerate(layout._fields)
        members = [member for key, each in inner for member in _members(signal, each, f"{name}_{key}")]
        starts = [member.start for member in members]
        if starts == sorted(set(starts)):
            return members
    value, labels = signal, {}
    if isinstance(layout, Format.Enum | Format.Struct | Format.Array):
        value = layout._value
    elif layout is not None:
        value = next((chunk[0] for chunk in layout._chunks if not isinstance(chunk, str)), signal)
    if isinstance(layout, Format.Enum):
        kind = (layout._name or name).rpartition(".")[2]
        labels = {code: f"{kind}_{label}" for code, label in layout._variants.items()}
    elif signal.decoder is not None and name.endswith("_state"):
        labels = _state_labels(signal)
    shape, start = value.shape(), 0
    while value is not signal:
        start += getattr(value, "start", 0)
        (value,) = _operands(value)
    return [Field(signal, start, shape.width, shape.signed, name, labels)] if shape.width else []


def _state_labels(state: Signal) -> dict[int, str]:
    labels = {}
    for code in range(1 << len(state)):
        try:
            labels[code] = f"{state.name}_{state.decoder(code).partition('/')[0]}"
        except KeyError:
            break
    return labels
