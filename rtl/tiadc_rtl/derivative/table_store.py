"""The linearity tables: their loads, and each lane's entry."""

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.bus import has_bus
from tiadc_model.design.derivative import DerivativeDesign
from tiadc_model.design.derivative.design import RAM_READ_CLOCKS
from tiadc_model.design.parameters import Table

from ..blocks.delay_line import DelayLine
from ..blocks.pipeline import assignments, beat, delayed_strobe, named, register, strobe_line
from ..corrector import table_port, to_show
from ..window import decoded
from .table_memory import TableMemory, TableMirror


class _Load(NamedTuple):
    """Each signal as it was 0, 1, 2, … clocks ago, counted from the clock after the window's."""

    writes: list[Value]
    firsts: list[Value]
    """With a table's first entry."""
    second: list[Value]
    """With the second table's entries."""
    words: list[Value]
    turns: list[Value]


def read_clock(design: DerivativeDesign, needed: int) -> int:
    """When to ask a RAM for a word that the correction needs on its clock `needed`."""
    return design.fetch_clocks + needed - RAM_READ_CLOCKS


def look_up_entries(
    m: Module, design: DerivativeDesign, table: Table, store: wiring.Component, memory: TableMemory
) -> None:
    """Brings the codes on the store's `i` to the memory in time, and its entries to the table's port."""
    lookup = design.correction.lookups[table.kind]
    clocks, travel_clocks = read_clock(design, lookup.clock) - 1, design.travel_clocks * bool(lookup.delay)
    wait = DelayLine(table.entry_bits, design.lanes, lookup.delay, clocks, travel_clocks)
    m.submodules[f"{table.name}_wait"], m.submodules[table.name] = wait, memory
    m.d.comb += [
        wait.i.valid.eq(store.i.valid),
        *assignments(wait.i.samples, (code[-table.entry_bits :] for code in store.i.samples)),
        memory.valid.eq(wait.o.valid),
        *assignments(memory.codes, wait.o.samples),
        *assignments(getattr(store, table.name), memory.entries),
    ]


class TableStore(wiring.Component):
    """Gives each lane the entries that its raw codes choose. `i` has their top bits, a clock late.

    A load must write every entry in order. The next `window.take` then turns each memory to the new page, as
    the frame's last beat passes it. Writes reach a memory just as late as that turn does. So a page is free
    by the time that the next load reaches it, and no sample meets a mixture of old and new entries.
    """

    def __init__(self, design: DerivativeDesign) -> None:
        self._design = design
        entries = {table.name: Out(signed(table.format.bits)).array(design.lanes) for table in design.tables}
        codes = beat(design.config.linearity_bits, design.lanes)
        super().__init__({"window": In(table_port(design)), "i": In(codes), **entries})

    def elaborate(self, platform: object) -> Module:
        m, design, window = Module(), self._design, self.window
        # A frame's entries are shown once its last beat has left. A bus names the entry a clock early.
        shown_clock = design.result_latency - has_bus(design)
        load = self._follow_loads(m, shown_clock)
        for table in design.tables:
            look_up_entries(m, design, table, self, memory := TableMemory(table, design.geometry))
            self._load(
                m, memory, load, read_clock(design, design.correction.lookups[table.kind].clock), table
            )
        m.submodules.mirror = mirror = TableMirror(design)
        self._load(m, mirror, load, shown_clock)
        m.d.comb += mirror.position.eq(to_show(window, "position"))
        for table, chosen in zip(design.tables, to_show(window, "tables"), strict=True):
            with m.If(delayed_strobe(m, chosen, 1, f"showing_{table.name}")):
                m.d.comb += window.value.eq(mirror.shown.shift_left(table.window_shift))
        return m

    def _follow_loads(self, m: Module, clocks: int) -> _Load:
        design, window, size = self._design, self.window, len(self._design.table_indices)
        position, expected = decoded(m, design, window.position, "position"), Signal(range(size + 1))
        writing = named(m, window.write & window.tables.any(), "writing")
        in_order = named(m, (position == 0) | (position == expected), "in_order")
        ends, complete = named(m, in_order & (position == size - 1), "ends"), Signal()
        with m.If(writing):
            m.d.sync += [
                expected.eq(Mux(in_order, position + 1, 0)),
                complete.eq(ends),
                window.incomplete.eq(~ends),
            ]
        with m.Elif(window.take):
            m.d.sync += complete.eq(0)

        def line(value: Value, name: str, length: int) -> list[Value]:
            values = [value]
            for clock in range(1, length + 1):
                values.append(register(m, values[-1], f"{name}_{clock}"))
            return values

        starts = Cat(position == table.base - design.table_indices.start for table in design.tables).any()
        return _Load(
            strobe_line(m, writing & in_order, clocks, "write")[1:],
            line(starts, "first", clocks)[1:],
            line(window.tables[1:].any(), "second", clocks)[1:],
            line(window.word, "word", clocks),
            strobe_line(m, window.take & complete, clocks, "turn"),
        )

    def _load(
        self, m: Module, memory: wiring.Component, load: _Load, clock: int, table: Table | None = None
    ) -> None:
        """A memory takes the entries of one `table`, or of all. It turns `clock` clocks after the window."""
        write, first, second = (line[clock - 1] for line in load[:3])
        is_later = table is not None and table is not self._design.tables[0]
        own = second if is_later else ~second
        m.d.comb += [memory.write.eq(write & own if table else write), memory.first.eq(write & first & own)]
        m.d.comb += [memory.word.eq(load.words[clock]), memory.turn.eq(load.turns[clock])]
