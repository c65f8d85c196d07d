"""Writes one module."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from .always import AlwaysBlocks
from .circuit import Circuit, Pin, assigns_in
from .delay_lines import find_delay_lines
from .expressions import Expressions, declared_type
from .hierarchy import INPUT, OUTPUT, Scope
from .labels import spread_labels
from .layout import COLUMNS, INDENT, comment, in_ascii, wrapped
from .logic import Net, Operation, Source
from .names import Names, plain, stem
from .trimming import drop_dead_nets, drop_overridden, keep_assigns, tidy, usage, whole_right_sides

UNUSED = "unused_bits"
"""Verilator expects a net with `unused` in its name to have no reader, and slang one with that attribute."""


@dataclass(frozen=True)
class Remark:
    """What is said of a port of the top module."""

    meaning: str = ""
    attributes: Mapping[str, str] = field(default_factory=dict)


def attribute_list(attributes: Mapping[str, Any]) -> str:
    values = {
        name: f'"{value}"' if isinstance(value, str) else int(value) for name, value in attributes.items()
    }
    return "(* " + ", ".join(f"{name} = {value}" for name, value in values.items()) + " *)" if values else ""


class ModuleText:
    """`kinds` has a stand-in for each child's module name, and its text. Only the top is given `top`."""

    def __init__(
        self, circuit: Circuit, kinds: Mapping[Scope, tuple[str, "ModuleText"]], top: str = ""
    ) -> None:
        self.circuit, self._kinds, self._logic, self._is_top = circuit, kinds, circuit.logic, bool(top)
        drop_overridden(circuit)
        drop_dead_nets(circuit)
        spread_labels(circuit)
        self.lines = find_delay_lines(circuit)
        self._stages = {net: line for line in self.lines for net in line.stages}
        self._registers = {a.target for block in circuit.clocked for a in assigns_in(block.statements)}
        keep_assigns(
            circuit, lambda a: a.target not in self._stages or self._stages[a.target].stages[0] is a.target
        )
        for block in circuit.clocked:
            block.statements = tidy(self._logic, block.statements)
        circuit.combinational = {net: tidy(self._logic, body) for net, body in circuit.combinational.items()}
        self._usage = usage(circuit)

        wishes = [pin.name for pin in circuit.ports]
        self.names = Names([top, *wishes] if top else ())
        self.port_names = wishes if top else self.names.take_all(wishes)
        self._at_port = self._place_ports()
        self.instance_names = {child: self._instance_name(child) for child in circuit.instances}
        self._name_sources()
        self._expressions = Expressions(self._logic, self._usage, self.names)
        self._body = self._write_body()

    @property
    def is_combinational(self) -> bool:
        return not self.circuit.clocked and all(
            self._kinds[c][1].is_combinational for c in self.circuit.instances
        )

    def text(self, name: str, remarks: Mapping[str, Remark]) -> str:
        return "\n".join([f"module {name} (", *self._header(remarks), ");", *self._body, "endmodule", ""])

    def _place_ports(self) -> dict[str, Source]:
        """What drives an output takes the port's name, so that no alias lies between them."""
        placed: dict[str, Source] = {}
        pins = [(name, pin, self._logic.leading(pin.number.word)) for name, pin in self._named_pins()]
        for own_first in (True, False):
            for name, pin, source in pins:
                if source is None or source.is_port or source in self._stages:
                    continue
                is_own = plain(source.name) == plain(name) or pin.direction == INPUT
                if is_own == own_first and (is_own or self._can_take_port(source, pin)):
                    width = self._usage.widths[source] if isinstance(source, Operation) else len(source.bits)
                    if width == len(pin.number.word):
                        source.name, source.signed, source.is_port = name, pin.number.signed, True
                        placed[name] = source
        return placed

    def _can_take_port(self, source: Source, pin: Pin) -> bool:
        if isinstance(source, Net):
            is_assigned = source in self._registers or source in self.circuit.combinational
            return not source.attributes and (is_assigned or source.signed == pin.number.signed)
        return source.signed == pin.number.signed

    def _named_pins(self) -> Iterator[tuple[str, Pin]]:
        return zip(self.port_names, self.circuit.ports, strict=True)

    def _instance_name(self, child: Scope) -> str:
        """Lint objects to a net that hides the name of the instance around it."""
        is_hidden = any(plain(child.name) in each.names.taken for each in (self, self._kinds[child][1]))
        return self.names.take(child.name + "_block" * is_hidden)

    def _name_sources(self) -> None:
        whole_sides = {word[0] for word in whole_right_sides(self.circuit)}
        for each, readers in self._usage.readers.items():
            if not each.name and (readers > 1 or each.bits[0] not in whole_sides):
                each.name = each.variable
        operations = [
            each for each in self._logic.operations.values() if each.name and each in self._usage.widths
        ]
        nets = [net for net in self._logic.nets if not net.is_port and net not in self._stages]
        registers = [net for net in nets if net in self._registers]
        wires = [net for net in nets if net not in self._registers] + [
            op for op in operations if not op.is_port
        ]
        kinds: dict[str, list[Any]] = {"_reg": registers, "_delayed": self.lines, "_wire": wires}
        for suffix, named in kinds.items():
            wishes = [each.name + suffix * self.names.would_confuse(each.name) for each in named]
            for each, name in zip(named, self.names.take_all(wishes), strict=True):
                each.name = name
        for line in self.lines:
            for delay, net in enumerate(line.stages, 1):
                net.name = f"{line.name}[{delay}]"

    def _keyword(self, source: Source | None) -> str:
        return "reg" if source in self._registers or source in self.circuit.combinational else "wire"

    def _header(self, remarks: Mapping[str, Remark]) -> Iterator[str]:
        def kind(port: tuple[str, Pin]) -> tuple[str, str]:
            name, (_, direction, number) = port
            source = self._at_port.get(name)
            attributes = attribute_list(source.attributes) if isinstance(source, Net) else ""
            declared = (
                f"{direction:6} {self._keyword(source):4} {declared_type(len(number.word), number.signed)}"
            )
            return f"{attributes} {declared}".lstrip(), name if self._is_top else stem(name)

        groups = [(key[0], [name for name, _ in ports]) for key, ports in groupby(self._named_pins(), kind)]
        codes = [
            start + ", ".join(names) + "," * (at + 1 < len(groups))
            for at, (start, names) in enumerate(groups)
        ]
        for code, (_, names) in zip(codes, groups, strict=True):
            remark = remarks.get(names[0], Remark())
            yield from (INDENT + attribute_list({key: value}) for key, value in remark.attributes.items())
            beside = (
                f"{INDENT}{code:{max(map(len, codes))}}  // {in_ascii(remark.meaning)}"
                if remark.meaning
                else ""
            )
            if beside and len(beside) <= COLUMNS + 20:
                yield beside
            else:
                yield from (*(comment(remark.meaning, 1) if remark.meaning else ()), *wrapped(code, 1))

    def _declarations(self) -> Iterator[str]:
        families = defaultdict[tuple[str, str], list[str]](list)
        connected = [pin.number.word for pins in self.circuit.instances.values() for pin in pins]
        places = {word: place for place, word in enumerate(connected)}
        inner = [net for net in self._logic.nets if not net.is_port]
        for net in sorted(
            inner, key=lambda net: places.get(net.bits, -1) if self._keyword(net) == "wire" else -2
        ):
            line, attributes, name = self._stages.get(net), attribute_list(net.attributes), net.name
            declared = f"{self._keyword(net)} {declared_type(len(net.bits), net.signed)}"
            if line and net is not line.stages[0]:
                continue
            if line and line.is_vector:
                declared, name = f"reg [{len(line.stages)}:1] ", line.name
            elif line:
                # Without the attribute, Yosys comes to the same conclusion with a warning.
                attributes, name = "(* mem2reg *)", f"{line.name} [1:{len(line.stages)}]"
            elif net.depth is not None:
                name = f"{net.name} [0:{net.depth - 1}]"
            families[f"{attributes} {declared}".lstrip(), stem(name.split()[0])].append(name)
        for (declared, _), names in families.items():
            yield from wrapped(declared + ", ".join(names) + ";", 1)

    def _write_body(self) -> list[str]:
        circuit, expressions = self.circuit, self._expressions
        always = AlwaysBlocks(self._logic, expressions, self.lines, self.names)
        paragraphs: list[list[str]] = []

        def add(lines: Iterable[str]) -> None:
            written = list(lines)
            wires = expressions.take_wires()
            paragraphs.extend(
                [wires + written] if not written or "assign " in written[0] else [wires, written]
            )

        for child, pins in circuit.instances.items():
            add(self._instance(child, pins))
        add(self._continuous(is_port=False))
        for net, statements in circuit.combinational.items():
            add(always.combinational(net, statements))
        for block in circuit.clocked:
            add(always.clocked(block))
        add([*self._continuous(is_port=True), *self._outputs()])
        add(self._unused())
        labels = [INDENT + line for line in expressions.label_declarations()]
        paragraphs = [lines for lines in (labels, list(self._declarations()), *paragraphs) if lines]
        return [line for lines in paragraphs for line in ("", *lines)][1:]

    def _instance(self, child: Scope, pins: list[Pin]) -> Iterator[str]:
        (module, inner), name = self._kinds[child], self.instance_names[child]
        connections = []
        for port, (_, direction, (word, signed)) in zip(inner.port_names, pins, strict=True):
            self._expressions.subject = f"{name}_{port}"
            if direction == OUTPUT:
                code = self._logic.source(word[0]).name
            else:
                code = self._expressions.connected(word, signed)
            connections.append((stem(port), f".{port}({code})"))
        rows = [
            ", ".join(code for _, code in family) for _, family in groupby(connections, lambda each: each[0])
        ]
        rows = [", ".join(rows)] if len(", ".join(rows)) < COLUMNS - 4 else rows
        yield f"{INDENT}{module} {name} ("
        for at, row in enumerate(rows, 1):
            yield from wrapped(row + "," * (at < len(rows)), 2)
        yield f"{INDENT});"

    def _assignment(
        self, name: str, word: tuple[int, ...], signed: bool, labels: Mapping[int, str]
    ) -> list[str]:
        self._expressions.subject = name
        code = self._expressions.assigned(word, signed, labels)
        if cast := re.fullmatch(r"(\$\w+)\((\w+)\)", code):
            # Icarus joins a whole net that is only cast to its target, and warns that either could drive.
            code = f"{cast[1]}({{{cast[2]}[{len(word) - 1}], {cast[2]}[{len(word) - 2}:0]}})"
        return wrapped(f"assign {name} = {code};", 1)

    def _continuous(self, is_port: bool) -> Iterator[str]:
        for net, word in self.circuit.continuous.items():
            if net.is_port == is_port:
                yield from self._assignment(net.name, word, net.signed, net.labels)

    def _outputs(self) -> Iterator[str]:
        for name, pin in self._named_pins():
            source = self._at_port.get(name)
            if isinstance(source, Operation):
                self._expressions.wire(source)
            elif source is None:
                yield from self._assignment(name, pin.number.word, pin.number.signed, {})

    def _unused(self) -> Iterator[str]:
        expressions = self._expressions
        outputs = {self._at_port.get(name) for name, pin in self._named_pins() if pin.direction == OUTPUT}
        codes = []
        for source in (*self._logic.nets, *expressions.wired):
            bits = source.bits[: expressions.width(source)] if source not in outputs else ()
            runs = [
                list(run) for is_read, run in groupby(bits, expressions.bits_read.__contains__) if not is_read
            ]
            codes += [expressions.selected(source, run[0] - bits[0], len(run)).code for run in reversed(runs)]
        if codes:
            yield from wrapped(
                f"(* unused *) wire {self.names.take(UNUSED)} = &{{1'b0, {', '.join(codes)}}};", 1
            )
