"""The bank of coefficients for a skew word: calculated by Horner's rule, or looked up."""

from collections.abc import Iterator
from itertools import accumulate

from amaranth import Cat, Module, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.adaptive_fir import AdaptiveFirDesign
from tiadc_model.design.adaptive_fir.coefficients import GUARD_BITS
from tiadc_model.design.adaptive_fir.equations import zone_factor
from tiadc_model.design.formats import tree_depth

from ..blocks.multiplier import multiply
from ..blocks.pipeline import assignments, delayed, register, word_list, words_in
from ..blocks.rom import look_up
from ..blocks.rounding import round_word
from .stretches import update_on


class Coefficients(wiring.Component):
    """The block of Fig. 7 that finds the taps of H(z) for the skew d in `word`."""

    def __init__(self, core: AdaptiveFirDesign) -> None:
        design, self._taps, self._zone = core.bank, core.taps, core.config.zone
        self._fan_out_clocks = core.correction.fan_out_clocks if design.table is None else 0
        self.latency = design.latency + self._fan_out_clocks
        self._design, bank = design, word_list(entry.bits for entry in design.entries)
        self.formats = {"word": design.skew}
        super().__init__({"start": In(1), "word": In(signed(design.skew.bits)), "bank": Out(bank)})

    def notes(self) -> Iterator[str]:
        design, taps = self._design, self._taps
        source, numerator = "eq. 18", "−sin(π·d)"
        if self._zone > 1:
            source = f"eq. 31, for Nyquist zone {self._zone}, in which K = {zone_factor(self._zone)} (eq. 30)"
            numerator = "(sin((K − 1)·π·d + n·π) − sin(K·π·d))"
        yield (
            f"bank_at_k is h[n] at n = k − {taps // 2}, less 1 at n = 0, with the binary point that the "
            f"correction's comment gives. h is {source}, times a Hann window:\n"
            f"  h[n] = {numerator} / (π·(n − d)) · cos(π·n / {taps + 1})²"
        )
        if len(design.entries) > taps:
            yield f"The last word, bank_at_{taps}, is no tap: it is the phase filter's tan φ."
        if design.table is None:
            yield (
                f"Each word is a fitted polynomial of degree {design.degree} in d, worked out by Horner's "
                "rule. rom_power_p has every word's constant for the power p. One word enters each clock, "
                f"and shifts along next_* to its place. The bank is whole {self.latency} clocks after "
                "`start` or reset, if `word` holds still from then."
            )
        else:
            yield "`rom_table` has the whole bank for each `word` in range, so `start` is not used."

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
            name, clocks = f"power_{row + 1}", design.multiplier_latency
            product = multiply(m, design.build, partial, self.word, name, latency=clocks)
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
