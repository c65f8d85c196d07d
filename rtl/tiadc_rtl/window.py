"""The window on the estimates: loads going in, and published values coming out."""

from functools import cache

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import Design
from tiadc_model.design.parameters import WINDOW

from .blocks.pipeline import words_in
from .blocks.rounding import round_word
from .corrector import estimate_words


class Window(wiring.Component):
    """Holds each load until `take`, and each estimate from one `publish` to the next; reads in one clock."""

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "index": In(design.index_bits),
                "value": Out(signed(WINDOW.bits)),
                "load": In(1),
                "load_value": In(signed(WINDOW.bits)),
                "take": In(1),
                "pending": Out(len(design.estimates)),
                "pending_words": Out(estimate_words(design)),
                "pending_clamped": Out(1),
                "publish": In(1),
                "estimates": In(estimate_words(design)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design

        @cache
        def accept(limit: int, shift: int, bits: int) -> tuple[Value, Value]:
            above, below = self.load_value > (limit << shift), self.load_value < (-limit << shift)
            word, clamped = Signal(signed(bits)), Signal()
            m.d.comb += word.eq(Mux(above, limit, Mux(below, -limit, round_word(self.load_value, shift))))
            m.d.comb += clamped.eq(above | below)
            return word, clamped

        with m.If(self.take):
            m.d.sync += [self.pending.eq(0), self.pending_clamped.eq(0)]
        m.d.sync += self.value.eq(0)
        ports = zip(design.estimates, words_in(self.pending_words), words_in(self.estimates), strict=True)
        for position, (entry, pending_word, latest) in enumerate(ports):
            word, clamped = accept(entry.limit, entry.window_shift, entry.format.bits)
            held = Signal(word.shape(), name=f"pending_{entry.index}", reset_less=True)
            published = Signal(word.shape(), name=f"published_{entry.index}", init=entry.reset)
            m.d.comb += pending_word.eq(held)
            with m.If(self.publish):
                m.d.sync += published.eq(latest)
            with m.If(self.index == entry.index):
                m.d.sync += self.value.eq(published.shift_left(entry.window_shift))
                with m.If(self.load):
                    m.d.sync += [self.pending[position].eq(1), held.eq(word)]
                    with m.If(clamped):
                        m.d.sync += self.pending_clamped.eq(1)
        return m
