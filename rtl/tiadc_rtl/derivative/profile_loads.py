"""Follows the loads of the profiles, and keeps which page of each is in use."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import Design

from ..blocks.pipeline import delayed_strobe, named, register
from ..indices import following
from ..window import decoded


class LoadOrder(wiring.Component):
    """Checks that each section of a load is written in order, and finds the profile that it is for.

    Every output comes a clock after `write`. `counted` is a write in turn. `started` and `ended` have a bit
    for each section, for its first and last words. `profile` counts with a load's first word alone.
    """

    def __init__(self, design: Design) -> None:
        self._design, sections = design, Out(len(design.sections))
        inputs = {"index": In(design.full_index_bits), "profile": In(design.profile_bits)}
        outputs = {"started": sections, "ended": sections, "target": Out(design.profile_bits)}
        strobes = {"write": In(1), "take": In(1), "counted": Out(1), "incomplete": Out(1)}
        super().__init__(inputs | strobes | outputs)

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        low = self.index[: design.index_bits]

        def at_each(end: int, name: str) -> Value:
            return decoded(m, design, Cat(low == design.indices[each[end]] for each in design.sections), name)

        first, last = at_each(0, "first"), at_each(-1, "last")
        index = decoded(m, design, self.index, "written_index")
        expected, awaiting = Signal.like(self.index, name="expected"), Signal()
        is_next = named(m, awaiting & (index == expected), "is_next")
        in_turn = named(m, first.any() | is_next, "in_turn")
        # A later section belongs to the same load as the one before it, until that has been taken.
        is_new = named(m, first[0] | first.any() & (self.take | ~is_next), "is_new")
        own, low = index[design.index_bits :], index[: design.index_bits]
        m.d.sync += [self.counted.eq(0), self.started.eq(0), self.ended.eq(0)]
        with m.If(self.write):
            m.d.sync += [expected.eq(Cat(following(design, low), own)), awaiting.eq(in_turn)]
            m.d.sync += [
                self.counted.eq(in_turn),
                self.started.eq(first),
                self.ended.eq(Mux(is_next, last, 0)),
            ]
            m.d.sync += self.incomplete.eq(~(is_next & last.any()))
            with m.If(is_new):
                m.d.sync += self.target.eq(Mux(own.any(), own - 1, self.profile))
        if design.tables:
            with m.Elif(self.take & ~self.incomplete):
                m.d.sync += awaiting.eq(0)
        return m


class Pages(wiring.Component):
    """For one section of each profile: which of its two pages is in use, and whether either is.

    A load fills the other page of `target`, which is `spare`. Once it has `ended`, the next `take` turns the
    pages. `page` and `loaded` are those of `profile`. The shown ones are as of the last `publish`. Each
    answer takes a clock.
    """

    def __init__(self, design: Design) -> None:
        self._profiles = design.config.profiles
        super().__init__(
            dict.fromkeys(("started", "ended", "take", "publish"), In(1))
            | dict.fromkeys(("target", "profile", "shown_profile"), In(design.profile_bits))
            | dict.fromkeys(("spare", "page", "loaded", "shown_page", "shown_loaded"), Out(1))
        )

    def elaborate(self, platform: object) -> Module:
        m, count = Module(), self._profiles
        waiting, pages, loads, shown_pages, shown_loads = (
            Signal(count, name=name) for name in ("waiting", "pages", "loads", "shown_pages", "shown_loads")
        )
        touched = named(m, ((self.started | self.ended) << self.target)[:count], "touched")
        ready = named(m, waiting & ~touched | Mux(self.ended, touched, 0), "ready")
        m.d.sync += waiting.eq(ready)
        with m.If(self.take):
            m.d.sync += [waiting.eq(0), pages.eq(pages ^ ready), loads.eq(loads | ready)]
        with m.If(self.publish):
            m.d.sync += [shown_pages.eq(pages), shown_loads.eq(loads)]
        m.d.comb += [
            self.spare.eq(register(m, ~pages.bit_select(self.target, 1), "its_spare")),
            self.page.eq(register(m, pages.bit_select(self.profile, 1), "its_page")),
            self.loaded.eq(delayed_strobe(m, loads.bit_select(self.profile, 1), 1, "is_loaded")),
            self.shown_page.eq(register(m, shown_pages.bit_select(self.shown_profile, 1), "its_shown_page")),
            self.shown_loaded.eq(register(m, shown_loads.bit_select(self.shown_profile, 1), "shows_a_load")),
        ]
        return m
