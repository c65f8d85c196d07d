"""The window on the estimates: loads going in, and published values coming out."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import Design
from tiadc_model.design.formats import tree_depth
from tiadc_model.design.parameters import WINDOW, Bank, bank_base

from .blocks.pipeline import words_in
from .blocks.rounding import round_word
from .corrector import estimate_words, store_port


class Window(wiring.Component):
    """Fits each load to its word and holds it until `take`. Shows each estimate as of the last `publish`.

    `value` follows `index` by one clock.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        learnt = {
            "pending": Out(len(design.learnt)),
            "pending_words": Out(estimate_words(design)),
            "estimates": In(estimate_words(design)),
        }
        super().__init__(
            {
                "index": In(design.index_bits),
                "value": Out(signed(WINDOW.bits)),
                "load": In(1),
                "load_value": In(signed(WINDOW.bits)),
                "take": In(1),
                "pending_clamped": Out(1),
                "publish": In(1),
                **(learnt if design.learnt else {}),
                **({"store": Out(store_port(design))} if design.stored else {}),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        with m.If(self.take):
            m.d.sync += self.pending_clamped.eq(0)
        m.d.sync += self.value.eq(self.store.value if design.stored else 0)
        fitted: dict[tuple[int, int], tuple[Value, Value]] = {}
        words = {}
        for bank in design.banks:
            if (kind := (bank.limit, bank.window_shift)) not in fitted:
                fitted[kind] = self._fit(m, bank)
            words[bank.base], clamped = fitted[kind]
            with m.If(self.load & clamped & self._chooses(bank)):
                m.d.sync += self.pending_clamped.eq(1)
        if design.learnt:
            self._hold_learnt(m, words)
        if design.stored:
            m.d.comb += [self.store.index.eq(self.index), self.store.write.eq(self.load)]
            m.d.comb += [self.store.take.eq(self.take), self.store.publish.eq(self.publish)]
            m.d.sync += self.store.word.eq(words[design.stored[-1].base])
            for bank in design.stored:
                if words[bank.base] is not words[design.stored[-1].base]:
                    with m.If(self._chooses(bank)):
                        m.d.sync += self.store.word.eq(words[bank.base])
        return m

    def _chooses(self, bank: Bank) -> Value:
        channel_bits = tree_depth(bank_base(1, self._design.config.channels))
        channel, first, stop = self.index[:channel_bits], bank.channels.start, bank.channels.stop
        exists = channel == first if len(bank.channels) == 1 else channel < stop
        return (self.index[channel_bits:] == bank.base >> channel_bits) & exists

    def _fit(self, m: Module, bank: Bank) -> tuple[Value, Value]:
        """`load_value` as one of the bank's words, and whether it was out of range."""
        limit, name = bank.limit << bank.window_shift, bank.quantity
        above, below = Signal(name=f"{name}_above"), Signal(name=f"{name}_below")
        word, rounded = (
            Signal(signed(bank.format.bits), name=f"{name}_word"),
            round_word(self.load_value, bank.window_shift),
        )
        m.d.comb += [above.eq(self.load_value > limit), below.eq(self.load_value < -limit)]
        m.d.comb += word.eq(Mux(above, bank.limit, Mux(below, -bank.limit, rounded)))
        return word, above | below

    def _hold_learnt(self, m: Module, words: dict[int, Value]) -> None:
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
            with m.If(self.index == entry.index):
                m.d.sync += self.value.eq(published.shift_left(entry.window_shift))
                with m.If(self.load):
                    m.d.sync += [self.pending[position].eq(1), held.eq(words[entry.base])]
