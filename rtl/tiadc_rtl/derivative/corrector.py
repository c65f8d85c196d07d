from collections.abc import Iterator

from amaranth import Module
from amaranth.lib import wiring

from tiadc_model.design.derivative import DerivativeDesign
from tiadc_model.design.derivative.loop import LoopDesign

from ..blocks.delay_line import DelayLine
from ..blocks.pipeline import assignments, feed, forward, strobe_line, words_in
from ..corrector import Corrector
from .alignment import Alignment
from .correction import Correction, LargeSkewCorrection, Steered
from .lane_words import as_of_frame, beat_in_period, by_lane
from .loop import Loop
from .profile_store import ProfileStore
from .store import Store
from .table_store import TableStore


class Derivative(Corrector):
    """Joins the correction to what holds its parameters."""

    def __init__(self, design: DerivativeDesign) -> None:
        self._design = design
        super().__init__(design)

    def notes(self) -> Iterator[str]:
        if self._design.loop:
            yield "`loop` learns each channel's skew, gain and offset from the corrected samples."
        if self._design.has_profiles:
            yield "`store` holds the parameters of every profile."
        elif self._design.stored:
            yield "`store` holds the parameters that only loads change."
        if self._design.tables and not self._design.has_profiles:
            yield "`tables` holds the linearity entries, which each sample's raw code chooses."
        if self._design.correction.interpolator:
            yield "Its skew words are a record for firmware, and change no sample."

    def elaborate(self, platform: object) -> Module:
        m, design, samples = Module(), self._design, self.i
        alignment = Alignment(design) if design.correction.alignment else None
        if alignment:
            samples = feed(m, "alignment", samples, alignment)
        elif fetching := design.fetch_clocks:
            samples = feed(m, "fetch_delay", samples, DelayLine(design.input.bits, self.lanes, 0, fetching))
        correction = (LargeSkewCorrection if design.correction.interpolator else Correction)(design)
        forward(m, feed(m, "correction", samples, correction), self.o)
        if design.stored:
            m.submodules.store = store = (ProfileStore if design.has_profiles else Store)(design)
            wiring.connect(m, wiring.flipped(self.window), store.window)
            m.d.comb += store.valid.eq(self.i.valid)
            for use in store.uses:
                m.d.comb += assignments(correction.words(use), getattr(store, use.name))
        if design.has_profiles:
            m.d.comb += [store.last.eq(self.last), store.profile.eq(self.profile)]
            m.d.comb += self.profile_in_use.eq(store.profile_in_use)
        if design.tables:
            self._give_entries(m, alignment, correction, store)
        if design.loop:
            self._close_loop(m, design.loop, correction)
            self._give_learnt_words(m, correction)
        return m

    def _give_entries(
        self, m: Module, alignment: Alignment | None, correction: Steered, store: wiring.Component
    ) -> None:
        design, tables = self._design, store
        raw = (
            alignment.moved
            if alignment
            else feed(m, "raw_codes", self.i, DelayLine(design.input.bits, self.lanes, 0, 1))
        )
        if not design.has_profiles:
            m.submodules.tables = tables = TableStore(design)
            wiring.connect(m, wiring.flipped(self.table_window), tables.window)
        m.d.comb += tables.i.valid.eq(raw.valid)
        m.d.comb += assignments(
            tables.i.samples, (code[-design.config.linearity_bits :] for code in raw.samples)
        )
        for table in design.tables:
            m.d.comb += assignments(getattr(correction, table.name), getattr(tables, table.name))

    def _close_loop(self, m: Module, design: LoopDesign, correction: Steered) -> None:
        m.submodules.loop = loop = Loop(design)
        forward(m, self.i, loop.codes)
        forward(m, correction.o, loop.i)
        m.d.comb += [
            *assignments(loop.slope, correction.slope),
            loop.last.eq(self.last),
            loop.freeze.eq(self.freeze),
            loop.load.eq(self.load),
            *assignments(words_in(loop.load_words), words_in(self.load_words)),
            *assignments(words_in(self.estimates), words_in(loop.estimates)),
            *(getattr(self, flag).eq(getattr(loop, flag)) for flag in loop.flags),
        ]

    def _give_learnt_words(self, m: Module, correction: Steered) -> None:
        design, geometry = self._design, self._design.geometry
        uses = [use for use in design.correction.uses if design.bank_for(use).learnt]
        clocks = max(use.clock for use in uses)
        valids, lasts = (
            strobe_line(m, self.i.valid, clocks, "valid"),
            strobe_line(m, self.last, clocks, "last"),
        )
        for use in uses:
            first = design.positions[design.bank_for(use).base]
            words = words_in(self.estimates)[first : first + geometry.channels]
            if use.clock:
                words = as_of_frame(m, design.bank_for(use), words, lasts[use.clock], use.name)
            beat = beat_in_period(m, geometry, valids[use.clock], use.name)
            m.d.comb += assignments(correction.words(use), by_lane(geometry, beat, words))
