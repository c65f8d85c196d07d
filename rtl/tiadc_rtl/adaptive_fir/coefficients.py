"""The bank of coefficients for a skew word: calculated by Horner's rule, or looked up."""

from itertools import accumulate

from amaranth import Cat, Module, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.adaptive_fir.coefficients import GUARD_BITS, CoefficientBank
from tiadc_model.design.formats import tree_depth

from ..blocks.multiplier import multiply
from ..blocks.pipeline import assignments, delayed, register, word_list, words_in
from ..blocks.rom import look_up
from ..blocks.rounding import round_word
from .stretches import update_on


class Coefficients(wiring.Component):
    """Finds the correction filter's coefficients for the skew in `word`.

    `bank` is whole `latency` clocks after `start` or reset, if `word` holds still from then.
    """

    def __init__(self, design: CoefficientBank, fan_out_clocks: int) -> None:
        self._fan_out_clocks = fan_out_clocks if design.table is None else 0
        self.latency = design.latency + self._fan_out_clocks
        self._design, bank = design, word_list(entry.bits for entry in design.entries)
        self.formats = {"word": design.skew}
        super().__init__({"start": In(1), "word": In(signed(design.skew.bits)), "bank": Out(bank)})

    def elaborate(self, platform: object) -> Module:
        m, bank = Module(), Cat(words_in(self.bank))
        if self._design.table is None:
            step, busy = self._count(m)
            self._collect(m, self._calculate(m, step), busy)
        else:
            m.d.comb += bank.eq(register(m, look_up(m, self.word, self._rows(), len(bank), "table"), "row"))
        return m

    def _rows(self) -> dict[int, int]:
        assert self._design.table is not None
        widths = [entry.bits for entry in self._design.entries]
        offsets = list(accumulate(widths[:-1], initial=0))
        return {
            word: sum(entry % (1 << bits) << at for entry, bits, at in zip(row, widths, offsets, strict=True))
            for word, row in enumerate(self._design.table.tolist(), -self._design.skew_limit)
        }

    def _count(self, m: Module) -> tuple[Signal, Signal]:
        """The clocks since `start`, and whether any entry is still to come."""
        step, busy = Signal(range(self._design.latency)), Signal(init=1)
        with m.If(self.start):
            m.d.sync += [step.eq(0), busy.eq(1)]
        with m.Elif(busy):
            m.d.sync += [step.eq(step + 1), busy.eq(step != self._design.latency - 2)]
        return step, busy

    def _calculate(self, m: Module, step: Value) -> Value:
        """One entry enters the pipeline each clock, and meets one multiplier for each power."""
        design = self._design
        assert design.polynomials is not None
        scaled: Value = 0
        # The tables repeat. What enters before or after the entries is never kept.
        step = step[: tree_depth(len(design.entries))]
        for stage, row in enumerate(reversed(range(design.degree))):
            bits, first_step = design.partials[row].bits, stage * design.stage_latency
            constants = dict(enumerate(design.polynomials[row].tolist(), first_step - 2 * (stage > 0)))
            constant = look_up(m, step, constants, bits, f"power_{row + 1}").as_signed()
            if stage:
                # Read two steps early. A tool may put the first register into a block RAM, which is slow.
                constant = delayed(m, constant, 2, f"constant_{row + 1}")
            partial = register(m, constant + scaled, f"partial_{row + 1}", bits)
            product = multiply(m, partial, self.word, f"power_{row + 1}", latency=design.multiplier_latency)
            guard = 0 if row else GUARD_BITS
            rounded = round_word(product, design.skew.bits - 1 + guard)
            scaled = register(m, rounded, f"scaled_{row + 1}", max(2, bits + 1 - guard))
        return scaled

    def _collect(self, m: Module, newest: Value, busy: Value) -> None:
        """Shifts the entries into place. They lie too far apart to decode an address for each in a clock."""
        ports = words_in(self.bank)
        widths = accumulate(map(len, ports), max)
        places = [Signal(signed(bits), name=f"next_{k}", reset_less=True) for k, bits in enumerate(widths)]
        arriving = delayed(m, newest, self._fan_out_clocks, "newest")
        update_on(m, busy, self._fan_out_clocks, assignments(places, [*places[1:], arriving]), "busy")
        m.d.comb += assignments(ports, places)
