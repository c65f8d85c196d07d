"""The tables' memories, with two pages for each profile. A bank is a table with one entry for a channel."""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import Design
from tiadc_model.design.bus import has_bus
from tiadc_model.design.formats import tree_depth
from tiadc_model.design.parameters import Bank

from ..blocks.pipeline import delayed, delayed_strobe, named, register
from ..blocks.ram import ram
from ..indices import stride_bits
from .table_memory import Paging, TableMemory, built_in_word

_BORDERLINE_ROWS = 64
"""Yosys may build a ROM of so many rows from LUTs, at four for each bit of its width."""
_Constants = Sequence[Sequence[int]]
"""By place, and then by profile."""


def _constants(design: Design, positions: range) -> _Constants:
    """A single profile stands for them all if they are alike, which keeps the profile out of the ROM."""
    profiles = [words[positions.start : positions.stop] for words in design.profile_resets]
    return list(zip(*(profiles if len(set(profiles)) > 1 else profiles[:1]), strict=True))


def _built_in(
    m: Module, profile: Value, place: Value, constants: _Constants, bits: int, name: str, clocks: int
) -> Value:
    profile = profile[: tree_depth(len(constants[0]))]
    words = [word for row in constants for word in (*row, *[0] * ((1 << len(profile)) - len(row)))]
    return built_in_word(m, Cat(profile, place), words, bits, name, clocks)


class ProfileMemory(TableMemory):
    """One bank or table of every profile. Each lane gets its word in `entries` 4 clocks after its beat.

    Each lane has a RAM, for the channels that it meets. A page's lowest bit tells a profile's two pages
    apart, and the rest are the profile. Unless it is `loaded`, the built-in words count instead of `page`.

    A load has a `write` for each word in order, and `first` with the first. Its `word`, and the `spare` page
    that takes it, come a clock later.
    """

    def __init__(self, design: Design, holder: Bank) -> None:
        start, page = design.positions[holder.base], In(1 + design.profile_bits)
        self._constants = _constants(design, range(start, start + len(holder.resets)))
        self._shared: dict[int, Value] = {}
        super().__init__(holder, design.geometry, {"page": page, "loaded": In(1), "spare": page})

    def _paging(self, m: Module) -> Paging:
        return Paging(self.page, self.loaded, self.spare)

    def _built_in(self, m: Module, address: Value, lane: int) -> Value:
        geometry, bits, size = self._geometry, len(self.word), 1 << self._entry_bits
        profile, place = address[1 : len(self.page)], address[len(self.page) :]
        turn, group = divmod(lane % geometry.channels, self._groups)
        if self._entry_bits:
            places = range(group, geometry.channels, self._groups)
            own = [row for at in places for row in self._constants[at * size : (at + 1) * size]]
            return _built_in(m, profile, place, own, bits, f"lane_{lane}", clocks=2)
        if turn not in self._shared:
            self._shared[turn] = self._side_by_side(m, profile, place, f"turn_{turn}")
        return self._shared[turn].word_select(group, bits).as_signed()

    def _side_by_side(self, m: Module, profile: Value, row: Value, name: str) -> Value:
        """A bank's lanes ask for the same row of every group, so they share one wide ROM."""
        bits, groups = len(self.word), self._groups
        rows = [
            [
                sum(word % (1 << bits) << bits * group for group, word in enumerate(words))
                for words in zip(*self._constants[first : first + groups], strict=True)
            ]
            for first in range(0, len(self._constants), groups)
        ]
        if len(rows) << tree_depth(len(rows[0])) == _BORDERLINE_ROWS:
            # A lower half of zeros, for a profile that has been loaded, tips it into block RAM.
            row = Cat(row, register(m, ~self.loaded, f"{name}_is_built_in"))
            rows = [[0] * len(rows[0])] * len(rows) + rows
        return _built_in(m, profile, row, rows, bits * groups, name, clocks=2)


class ProfileMirror(wiring.Component):
    """A copy of one section of every profile. `shown` is the word at `index`, with the window's timing.

    It reads both pages of `profile` while `page` and `loaded` are found, which come a clock later. A `write`
    is to `written`, and its `word` and `spare` page come a clock later too.
    """

    def __init__(self, design: Design, section: range) -> None:
        self._design, self._section = design, section
        word = signed(max(holder.format.bits for holder in design.holders[section.start : section.stop]))
        super().__init__(
            dict.fromkeys(("write", "page", "loaded"), In(1))
            | dict.fromkeys(("written", "index"), In(design.index_bits))
            | {"word": In(word), "spare": In(1 + design.profile_bits)}
            | {"profile": In(design.profile_bits), "shown": Out(word)}
        )

    def _place(self, index: Value) -> Value:
        """An index without the gaps between the banks, or without the tables' base."""
        design = self._design
        if self._section.start:
            return index[: tree_depth(len(self._section))]
        banks = index[stride_bits(design) :][: tree_depth(len(design.banks))]
        return Cat(index[: tree_depth(design.config.channels)], banks)

    def elaborate(self, platform: object) -> Module:
        m, design, early = Module(), self._design, has_bus(self._design)
        constants = _constants(design, self._section)
        if not self._section.start:
            channels, blank = design.config.channels, [0] * len(constants[0])
            banks = (constants[at : at + channels] for at in range(0, len(constants), channels))
            gap = [blank] * ((1 << tree_depth(channels)) - channels)
            constants = [row for bank in banks for row in (*bank, *gap)]
        writing, place = delayed_strobe(m, self.write, 1, "writing"), self._place(self.index)
        to = named(m, Cat(self.spare[1:], register(m, self._place(self.written), "write_place")), "to")
        address, depth = named(m, Cat(self.profile, place), "address"), len(constants) << len(self.profile)
        first, second = (
            delayed(
                m,
                ram(m, depth, writing & (self.spare[0] == page), to, self.word, address, f"page_{page}"),
                early,
                f"stored_{page}",
            )
            for page in range(2)
        )
        asked = delayed(m, address, not early, "asked")
        profile, place = asked[: len(self.profile)], asked[len(self.profile) :]
        built_in = _built_in(m, profile, place, constants, len(self.word), "mirror", clocks=2 * early)
        stored = Mux(delayed(m, self.page, early, "late_page"), second, first)
        m.d.comb += self.shown.eq(Mux(delayed(m, self.loaded, early, "late_loaded"), stored, built_in))
        return m
