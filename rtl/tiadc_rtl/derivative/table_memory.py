"""The memories that hold the tables: two pages of RAM, beside the built-in entries as constants."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import Design
from tiadc_model.design.bus import has_bus
from tiadc_model.design.derivative.design import RAM_READ_CLOCKS
from tiadc_model.design.formats import tree_depth
from tiadc_model.design.geometry import Geometry
from tiadc_model.design.parameters import Bank, Table

from ..blocks.pipeline import delayed, delayed_strobe, named, register
from ..blocks.ram import ram
from ..blocks.rom import MOST_FLAT_ROWS, look_up
from .lane_words import row_counter


class Paging(NamedTuple):
    """Which page is in use, and whether any is. A load fills the `spare` one."""

    page: Value
    loaded: Value
    spare: Value

    @classmethod
    def turned_by(cls, m: Module, turn: Value) -> "Paging":
        page, loaded = Signal(name="page"), Signal(name="loaded")
        with m.If(turn):
            m.d.sync += [page.eq(~page), loaded.eq(1)]
        return cls(page, loaded, ~page)


def _load_ports(
    word_bits: int, paging: Mapping[str, wiring.Member] | None = None
) -> dict[str, wiring.Member]:
    return {"write": In(1), "first": In(1), **(paging or {"turn": In(1)}), "word": In(signed(word_bits))}


def built_in_word(
    m: Module, address: Value, words: Sequence[int], bits: int, name: str, clocks: int
) -> Value:
    """The constant at `address`, 0 or 2 clocks later. A long table has several in each row of its ROM."""
    if len(words) == 1 or not any(words):
        return Const(words[0], signed(bits))
    low = tree_depth(-(-len(words) // MOST_FLAT_ROWS))
    rows = {
        at >> low: sum(
            word % (1 << bits) << bits * place for place, word in enumerate(words[at : at + (1 << low)])
        )
        for at in range(0, len(words), 1 << low)
    }
    row = delayed(m, look_up(m, address[low:], rows, bits << low, name), clocks // 2, f"{name}_constants")
    if low:
        row = row.word_select(delayed(m, address[:low], clocks // 2, f"{name}_column"), bits)
    return delayed(m, named(m, row.as_signed(), f"{name}_constant"), clocks // 2, f"{name}_built_in")


class TableMemory(wiring.Component):
    """One table. Each lane gives the top bits of a raw code in `codes`, and gets its entry 4 clocks later.

    Each lane has a RAM of its own, for the channels that it meets, with one page in use and one for a load.
    Until the first `turn` the built-in entries count, so the RAM needs no initial values.

    A load has a `write` for each entry in order, and `first` with the first. Its `word` comes a clock later.
    `turn` comes with the last beat of the old page, and a clock or more after the load's last `write`.
    """

    def __init__(
        self, table: Bank, geometry: Geometry, paging: Mapping[str, wiring.Member] | None = None
    ) -> None:
        self._table, self._geometry, self.formats = table, geometry, {"word": table.format}
        self._groups = math.gcd(geometry.channels, geometry.lanes)
        self._entry_bits = table.entry_bits if isinstance(table, Table) else 0
        # In a bank, lanes that lie a whole turn of the channels apart always share a word.
        lanes = geometry.lanes if self._entry_bits else min(geometry.lanes, geometry.channels)
        codes = {"codes": In(signed(self._entry_bits)).array(lanes)} if self._entry_bits else {}
        ports = {"valid": In(1), **codes, "entries": Out(signed(table.format.bits)).array(lanes)}
        super().__init__(ports | _load_ports(table.format.bits, paging))

    def _paging(self, m: Module) -> Paging:
        return Paging.turned_by(m, self.turn)

    def _built_in(self, m: Module, address: Value, lane: int) -> Value:
        """The constant for a lane's address, two clocks later."""
        channels, size = self._geometry.channels, 1 << self._entry_bits
        places = range(lane % self._groups, channels, self._groups)
        resets = [
            entry for place in places for entry in self._table.resets[place * size : (place + 1) * size]
        ]
        return built_in_word(m, address[1:], resets, len(self.word), f"lane_{lane}", clocks=2)

    def elaborate(self, platform: object) -> Module:
        m, geometry, groups = Module(), self._geometry, self._groups
        pages = self._paging(m)
        depth = geometry.beats << self._entry_bits + len(pages.page)
        writing, to = self._writes(m, pages)
        word = register(m, self.word, "write_word")
        loaded = delayed(m, pages.loaded, RAM_READ_CLOCKS - 1, "loaded")
        turns = range(min(geometry.lanes, geometry.channels) // groups)
        rows = [row_counter(m, geometry, self.valid, first, f"row_from_{first}") for first in turns]
        for lane, port in enumerate(self.entries):
            (turn, group), name = divmod(lane % geometry.channels, groups), f"lane_{lane}"
            code = (self.codes[lane][:-1], ~self.codes[lane][-1]) if self._entry_bits else ()
            address = register(m, Cat(pages.page, *code, rows[turn]), f"{name}_address")
            stored = ram(m, depth, writing[group], to, word, address, f"{name}_pages")
            built_in = self._built_in(m, address, lane)
            entry = Mux(loaded, register(m, stored, f"{name}_stored"), built_in)
            m.d.comb += port.eq(register(m, entry, f"{name}_entry", len(word)))
        return m

    def _writes(self, m: Module, pages: Paging) -> tuple[list[Value], Value]:
        """Each group's strobe and their address, two clocks after `write`. The groups take turns."""
        entry = Signal(self._entry_bits, name="write_entry")
        group, row = (
            Signal(range(self._groups), name="write_group"),
            Signal(range(self._geometry.beats), name="write_row"),
        )
        with m.If(self.first):
            m.d.sync += [entry.eq(0), group.eq(0), row.eq(0)]
        with m.Elif(self.write):
            m.d.sync += entry.eq(entry + 1)
            with m.If(entry.all()):
                wraps = group == self._groups - 1
                m.d.sync += [group.eq(Mux(wraps, 0, group + 1)), row.eq(row + wraps)]
        counted = delayed_strobe(m, self.write, 1, "counted")
        strobes = [
            delayed_strobe(m, counted & (group == at), 1, f"group_{at}_writing") for at in range(self._groups)
        ]
        return strobes, register(m, Cat(pages.spare, entry, row), "write_address")


class TableMirror(wiring.Component):
    """A copy of every table for the window. `shown` is the entry at `position`, with the window's timing.

    It has the same two pages as the lanes' copies, and is loaded and turned in the same way.
    """

    def __init__(self, design: Design) -> None:
        self._design, bits = design, max(table.format.bits for table in design.tables)
        position = In(range(len(design.table_indices)))
        super().__init__({"position": position, "shown": Out(signed(bits))} | _load_ports(bits))

    def elaborate(self, platform: object) -> Module:
        m, design, early = Module(), self._design, has_bus(self._design)
        pages, written = Paging.turned_by(m, self.turn), Signal.like(self.position, name="write_position")
        with m.If(self.write):
            m.d.sync += written.eq(Mux(self.first, 0, written + 1))
        writing, to = (
            delayed_strobe(m, self.write, 1, "writing"),
            named(m, Cat(pages.spare, written), "write_address"),
        )
        address = named(m, Cat(pages.page, self.position), "address")
        stored = ram(m, 2 * len(design.table_indices), writing, to, self.word, address, "pages")
        resets, position = (
            design.resets[len(design.estimates) :],
            delayed(m, self.position, not early, "position"),
        )
        built_in = built_in_word(m, position, resets, len(self.word), "mirror", clocks=2 * early)
        loaded = delayed(m, pages.loaded, 1 + early, "loaded")
        m.d.comb += self.shown.eq(Mux(loaded, delayed(m, stored, early, "stored"), built_in))
        return m
