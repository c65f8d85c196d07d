"""`--profiles`: every profile's banks and tables, in place of the store and the tables of a core with one."""

from itertools import pairwise
from typing import NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.bus import has_bus
from tiadc_model.design.derivative import DerivativeDesign
from tiadc_model.design.parameters import Bank, Table

from ..blocks.pipeline import assignments, beat, delayed, delayed_strobe, named, register, strobe_line
from ..blocks.ring import delayed_long
from ..corrector import profile_ports, store_port
from ..indices import lies_in
from ..window import decoded, names_a_profile
from .profile_loads import LoadOrder, Pages
from .profile_memory import ProfileMemory, ProfileMirror
from .table_store import look_up_entries, read_clock


class _Write(NamedTuple):
    """A write on its way down the pipeline. `word`, `target` and the sections' `spares` are a clock later."""

    strobe: Value
    index: Value
    word: Value
    target: Value
    spares: Value


class ProfileStore(wiring.Component):
    """Holds every profile, and gives each lane its words from the one that the last frame's end chose.

    A memory turns to the new profile and the new pages as a frame's `last` beat passes it. Writes reach it
    just as late. So a page is free by the time that a load reaches it, and no sample meets a mixture.
    """

    def __init__(self, design: DerivativeDesign) -> None:
        self._design, self.uses = design, design.correction.uses
        holders = {use.name: design.bank_for(use) for use in self.uses} | {t.name: t for t in design.tables}
        words = {name: Out(signed(each.format.bits)).array(design.lanes) for name, each in holders.items()}
        codes = {"i": In(beat(design.config.linearity_bits, design.lanes))} if design.tables else {}
        window = {"window": In(store_port(design)), "valid": In(1)}
        super().__init__(window | profile_ports(design) | codes | words)

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        clocks = {use.name: read_clock(design, use.clock) for use in self.uses}
        valids = strobe_line(m, self.valid, max(clocks.values()), "valid")
        clocks |= {t.name: read_clock(design, design.correction.lookups[t.kind].clock) for t in design.tables}
        # A frame's words are shown once its last beat has left. A bus names the word a clock early.
        shown_clock = design.result_latency - has_bus(design)
        self._lasts = strobe_line(m, self.last, shown_clock, "last")
        self._in_use = Signal.like(self.profile, name="in_use")
        self._pages = [Pages(design) for _ in design.sections]
        writes = self._follow_loads(m, sorted({1, *clocks.values(), shown_clock}))
        for use in self.uses:
            clock = clocks[use.name]
            m.submodules[use.name] = memory = self._memory(
                m, use.name, design.bank_for(use), writes[clock], clock
            )
            m.d.comb += memory.valid.eq(valids[clock])
            words = (memory.entries[lane % len(memory.entries)] for lane in range(design.lanes))
            m.d.comb += assignments(getattr(self, use.name), words)
        for table in design.tables:
            clock = clocks[table.name]
            look_up_entries(m, design, table, self, self._memory(m, table.name, table, writes[clock], clock))
        self._show(m, writes[shown_clock])
        return m

    def _follow_loads(self, m: Module, clocks: list[int]) -> dict[int, _Write]:
        """The writes in turn, each of those clocks after the window's."""
        design, window, last = self._design, self.window, self._design.config.profiles - 1
        profile = named(m, Mux(self.profile < last, self.profile, last)[: len(self.profile)], "named_profile")
        chosen = register(m, profile, "chosen")
        with m.If(self.last):
            m.d.sync += self._in_use.eq(chosen)
        m.submodules.order = order = LoadOrder(design)
        m.d.comb += [order.index.eq(window.index), order.write.eq(window.write), order.take.eq(window.take)]
        m.d.comb += [order.profile.eq(profile), window.incomplete.eq(order.incomplete)]
        for at, pages in enumerate(self._pages):
            m.submodules[f"pages_{at}"] = pages
            m.d.comb += [pages.started.eq(order.started[at]), pages.ended.eq(order.ended[at])]
            m.d.comb += [pages.target.eq(order.target), pages.profile.eq(self._in_use)]
            m.d.comb += [pages.take.eq(window.take), pages.publish.eq(self._lasts[-1])]
        self._profile = Signal.like(self.profile, name="looked_up")
        m.d.sync += self._profile.eq(self._in_use)

        index = register(m, decoded(m, design, window.index[: design.index_bits], "index"), "write_index")
        word, target = register(m, window.word, "write_word"), register(m, order.target, "write_target")
        writes = {1: _Write(order.counted, index, word, target, Cat(pages.spare for pages in self._pages))}
        for before, clock in pairwise(clocks):
            strobe, *parts = writes[before]
            late = [
                Signal(part.shape(), name=f"{name}_at_{clock}")
                for name, part in zip(_Write._fields[1:], parts, strict=True)
            ]
            delay = delayed_long if self._design.build.rings else delayed
            m.d.comb += Cat(late).eq(delay(m, Cat(parts), clock - before, f"load_to_{clock}"))
            writes[clock] = _Write(delayed_strobe(m, strobe, clock - before, f"write_to_{clock}"), *late)
        return writes

    def _memory(self, m: Module, name: str, holder: Bank, write: _Write, clock: int) -> ProfileMemory:
        """For a beat that entered `clock` clocks ago."""
        memory, section = ProfileMemory(self._design, holder), int(isinstance(holder, Table))
        pages = self._pages[section]
        page = Cat(pages.page, self._profile, pages.loaded)
        if clock > 1:
            held = Signal(len(page), name=f"{name}_page_in_use")
            with m.If(self._lasts[clock]):
                m.d.sync += held.eq(page)
            page = held
        m.d.comb += [
            Cat(memory.page, memory.loaded).eq(page),
            memory.write.eq(write.strobe & lies_in(self._design, write.index, holder)),
            memory.first.eq(write.strobe & (write.index == holder.base)),
            memory.word.eq(write.word),
            memory.spare.eq(Cat(write.spares[section], write.target)),
        ]
        return memory

    def _show(self, m: Module, write: _Write) -> None:
        design, window = self._design, self.window
        with m.If(self._lasts[-1]):
            m.d.sync += self.profile_in_use.eq(self._in_use)
        index, own = window.shown_index[: design.index_bits], window.shown_index[design.index_bits :]
        profile = named(
            m, Mux(own.any(), own - 1, self.profile_in_use)[: design.profile_bits], "shown_profile"
        )
        exists = named(m, names_a_profile(design, window.shown_index), "shows_a_profile")
        for at, (section, pages) in enumerate(zip(design.sections, self._pages, strict=True)):
            m.submodules[f"mirror_{at}"] = mirror = ProfileMirror(design, section)
            m.d.comb += [
                mirror.write.eq(write.strobe & (write.index[-1] == at) if design.tables else write.strobe),
                *(mirror.written.eq(write.index), mirror.word.eq(write.word)),
                mirror.spare.eq(Cat(write.spares[at], write.target)),
                *(mirror.index.eq(index), mirror.profile.eq(profile), pages.shown_profile.eq(profile)),
                *(mirror.page.eq(pages.shown_page), mirror.loaded.eq(pages.shown_loaded)),
            ]
            holders = design.tables if at else design.banks
            for kind, shift in {holder.kind: holder.window_shift for holder in holders}.items():
                chosen = Cat(lies_in(design, index, each) for each in holders if each.kind is kind).any()
                with m.If(delayed_strobe(m, chosen & exists, 1 + has_bus(design), f"showing_{kind.name}")):
                    m.d.comb += window.value.eq(mirror.shown.shift_left(shift))
        if has_bus(design):
            # Reset puts the registers' index at 0, with no clock of warning.
            was_reset = Signal(init=1)
            m.d.sync += was_reset.eq(0)
            with m.If(delayed_strobe(m, was_reset, 1, "showing_reset")):
                m.d.comb += window.value.eq(design.resets[0] << design.window_shifts[0])
