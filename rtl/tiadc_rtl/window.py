"""The window on the estimates: loads going in, and published values coming out."""

from collections.abc import Iterator

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import Design
from tiadc_model.design.bus import has_bus
from tiadc_model.design.kinds import Kind
from tiadc_model.design.parameters import WINDOW, Bank

from .blocks.pipeline import named, words_in
from .blocks.rounding import round_word
from .corrector import estimate_words, store_port, table_port
from .indices import lies_in


def decoded(m: Module, design: Design, value: Value, name: str, at_reset: int = 0) -> Value:
    """Worked out from the index or the load's value. A bus gives those early, so it gets a clock."""
    if not has_bus(design):
        return named(m, value, name)
    held = Signal(value.shape(), init=at_reset, name=name)
    m.d.sync += held.eq(value)
    return held


def names_a_profile(design: Design, index: Value) -> Value:
    return index[design.index_bits :] <= design.config.profiles


class Window(wiring.Component):
    """Fits each load to its word and holds it until `take`. `value` is the estimate that `index` chose."""

    def __init__(self, design: Design) -> None:
        self._design = design
        has_table_store = design.tables and not design.has_profiles
        learnt = {
            "pending": Out(len(design.learnt)),
            "pending_words": Out(estimate_words(design)),
            "estimates": In(estimate_words(design)),
            "publish": In(1),
        }
        super().__init__(
            {
                "index": In(design.full_index_bits),
                **({"shown_index": In(design.full_index_bits)} if design.config.loader else {}),
                "value": Out(signed(WINDOW.bits)),
                "load": In(1),
                "load_value": In(signed(WINDOW.bits)),
                "take": In(1),
                "pending_clamped": Out(1),
                **(learnt if design.learnt else {}),
                **({"store": Out(store_port(design))} if design.stored else {}),
                **({"table_store": Out(table_port(design))} if has_table_store else {}),
            }
        )

    def notes(self) -> Iterator[str]:
        if has_bus(self._design):
            yield "`index` and `load_value` lead `load` by a clock. `value` follows `index` by two clocks."
        else:
            yield "`value` follows `index` by one clock."
        if self._design.config.loader:
            yield "`index` is for loads alone. `shown_index` takes its place in choosing `value`."
        if self._design.learnt:
            yield "It shows the loop's estimates as of the last `publish`."

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        with m.If(self.take):
            m.d.sync += self.pending_clamped.eq(0)
        if design.has_profiles:
            self._reach_profiles(m)
            return m
        # The banks of one kind all have the same format.
        fitted = {kind: self._fit(m, design.banks[places.start]) for kind, places in design.kinds.items()}
        chosen = {bank.name: self._chooses(m, bank) for bank in design.banks}
        for kind, (word, clamped) in fitted.items():
            banks = [bank for bank in design.banks if bank.kind is kind]
            with m.If(Cat(chosen[bank.name] for bank in banks).any()):
                with m.If(self.load & clamped):
                    m.d.sync += self.pending_clamped.eq(1)
                if not banks[0].learnt:
                    m.d.sync += self.store.word.eq(word)
        value: Value | int = 0
        if design.learnt:
            value = self._hold_learnt(m, {kind: word for kind, (word, _) in fitted.items()})
        if design.stored:
            stored = decoded(m, design, self.store.value, "stored_value")
            value = value | stored if design.learnt else stored
            m.d.comb += [
                self.store.banks.eq(Cat(chosen[bank.name] for bank in design.stored)),
                self.store.channel.eq(self.index),
                self.store.write.eq(self.load),
                self.store.take.eq(self.take),
            ]
            if design.config.loader:
                shown = Cat(self._chooses(m, bank, to_show=True) for bank in design.stored)
                m.d.comb += [self.store.shown_banks.eq(shown), self.store.shown_channel.eq(self.shown_index)]
        m.d.comb += self.value.eq(value | self._reach_tables(m) if design.tables else value)
        return m

    def _reach_tables(self, m: Module) -> Value:
        """Returns the chosen entry, which is zero unless the index is a table's."""
        design, port = self._design, self.table_store
        for table, chosen in zip(design.tables, port.tables, strict=True):
            m.d.comb += chosen.eq(self._chooses(m, table))
            word, clamped = self._fit(m, table)
            with m.If(chosen):
                m.d.sync += port.word.eq(word)
                with m.If(self.load & clamped):
                    m.d.sync += self.pending_clamped.eq(1)
        m.d.comb += [port.position.eq(self.index), port.write.eq(self.load), port.take.eq(self.take)]
        if design.config.loader:
            shown = Cat(self._chooses(m, table, to_show=True) for table in design.tables)
            m.d.comb += [port.shown_tables.eq(shown), port.shown_position.eq(self.shown_index)]
        return port.value

    def _reach_profiles(self, m: Module) -> None:
        design, port, holders = self._design, self.store, (*self._design.banks, *self._design.tables)
        loading = self.load & decoded(m, design, names_a_profile(design, self.index), "has_profile")
        for kind, alike in {holder.kind: holder for holder in holders}.items():
            word, clamped = self._fit(m, alike)
            with m.If(Cat(self._chooses(m, holder) for holder in holders if holder.kind is kind).any()):
                m.d.comb += port.write.eq(loading)
                m.d.sync += port.word.eq(word)
                with m.If(loading & clamped):
                    m.d.sync += self.pending_clamped.eq(1)
        shown = self.shown_index if design.config.loader else self.index
        m.d.comb += [port.index.eq(self.index), port.shown_index.eq(shown), port.take.eq(self.take)]
        m.d.comb += self.value.eq(port.value)

    def _chooses(self, m: Module, bank: Bank, to_show: bool = False) -> Value:
        design, name = self._design, f"{bank.name}_{'shown' if to_show else 'chosen'}"
        index = (self.shown_index if to_show else self.index)[: design.index_bits]
        is_first = bank.base + bank.channels.start == 0
        return decoded(m, design, lies_in(design, index, bank), name, at_reset=is_first)

    def _fit(self, m: Module, bank: Bank) -> tuple[Value, Value]:
        """`load_value` as one of the bank's words, and whether it was out of range."""
        design, name, bits = self._design, bank.kind.name, bank.format.bits
        limit = bank.limit << bank.window_shift
        above = decoded(m, design, self.load_value > limit, f"{name}_above")
        below = decoded(m, design, self.load_value < -limit, f"{name}_below")
        rounded = round_word(self.load_value, bank.window_shift)[:bits].as_signed()
        in_range = decoded(m, design, rounded, f"{name}_rounded")
        word = Signal(signed(bits), name=f"{name}_word")
        m.d.comb += word.eq(Mux(above, bank.limit, Mux(below, -bank.limit, in_range)))
        return word, above | below

    def _hold_learnt(self, m: Module, words: dict[Kind, Value]) -> Value:
        """Returns the chosen estimate, which is zero unless it is a learnt one."""
        value = Signal.like(self.value, name="learnt_value")
        m.d.sync += value.eq(0)
        with m.If(self.take):
            m.d.sync += self.pending.eq(0)
        ports = zip(self._design.learnt, words_in(self.pending_words), words_in(self.estimates), strict=True)
        for position, (entry, pending_word, latest) in enumerate(ports):
            name = f"{entry.name}_{entry.channel}"
            held = Signal(latest.shape(), name=f"pending_{name}", reset_less=True)
            published = Signal(latest.shape(), name=f"published_{name}", init=entry.reset)
            m.d.comb += pending_word.eq(held)
            with m.If(self.publish):
                m.d.sync += published.eq(latest)
            with m.If(
                decoded(m, self._design, self.index == entry.index, f"chosen_{name}", entry.index == 0)
            ):
                m.d.sync += value.eq(published.shift_left(entry.window_shift))
                with m.If(self.load):
                    m.d.sync += [self.pending[position].eq(1), held.eq(words[entry.kind])]
        return value
