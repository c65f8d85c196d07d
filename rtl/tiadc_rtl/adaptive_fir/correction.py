"""The adaptive FIR on the odd samples, and the fixed delay beside it."""

from collections.abc import Iterator
from dataclasses import replace

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In

from tiadc_model.design.adaptive_fir import paths
from tiadc_model.design.formats import Bounded

from ..blocks.adder_tree import Term, add_terms
from ..blocks.beat_counter import odd_beat
from ..blocks.delay_line import History
from ..blocks.multiplier import Padding, multiply
from ..blocks.pipeline import Stage, assignments, delayed, delayed_strobe, word_list, words_in
from .stretches import stretches, update_on

Operands = tuple[Value, Value, Bounded]
"""A sample, its coefficient, and the coefficient's format."""


class Correction(Stage):
    """The fixed delay, the adaptive FIR filter H(z) and their adder, as in Figs. 4(c) and 7.

    The figures delay the even samples and filter the odd ones by H(z). Here every sample takes the fixed
    delay of `design.delay` samples, and the odd ones, filtered by H(z) − 1, are added. The sum is the same,
    it is exact, and every tap is small.
    """

    def __init__(self, design: paths.Correction, input_bits: int, lanes: int) -> None:
        self._design, self.formats = design, {"o": design.output}
        bank = In(word_list(tap.bits for tap in design.taps))
        super().__init__(input_bits, design.output.bits, lanes, design.latency, bank=bank)
        self._bank = words_in(self.bank)

    def notes(self) -> Iterator[str]:
        design, half = self._design, len(self._design.taps) // 2
        scales = ", ".join(str(tap.fraction_bits) for tap in design.taps)
        yield (
            f"bank_at_k is the tap of H(z) − 1 at n = k − {half}. "
            f"From k = 0, their bits after the binary point are\n  {scales}"
        )
        sharing = (
            "So each multiplier keeps its odd sample for two beats, and takes two taps in turn."
            if self.lanes == 1
            else "Lane L's multipliers, multiplier_L_*, take only the others."
        )
        yield (
            "history_* and direct_* are the fixed delay, and sum_* is the adder. "
            f"For each output, every other tap meets an even sample, which H(z) sees as zero. {sharing}"
        )
        if design.fan_out_clocks:
            yield f"A beat reads its taps {design.fan_out_clocks} clocks after it enters."

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        history, sums = History(m, self.i.valid, self.i.samples), []
        fraction_bits, multiplied = design.output.fraction_bits, design.products_latency
        build = replace(design.build, travel_clocks=design.travel_clocks if self.lanes > 1 else 0)
        padding = Padding.BEFORE_REGISTERS if design.travel_clocks else Padding.NONE
        for lane in range(self.lanes):
            direct = delayed(m, history.before(lane, design.delay), multiplied, f"direct_{lane}")
            terms = [Term(direct, design.input.peak, fraction_bits)]
            operands = self._alternating(m) if self.lanes == 1 else self._fixed(history, lane)
            for k, (sample, coefficient, tap) in enumerate(operands):
                product = design.input * tap
                value = multiply(m, build, sample, coefficient, f"{lane}_{k}", product.bits, padding=padding)
                terms.append(Term(value, product.peak, fraction_bits - tap.fraction_bits))
            sums.append(add_terms(m, terms, f"sum_{lane}", self.latency - multiplied, build.sum_levels))
        self.drive_output(m, sums)
        return m

    def _fixed(self, history: History, lane: int) -> Iterator[Operands]:
        for tap, back in self._design.phase(lane % 2):
            yield history.before(lane, back), self._bank[tap], self._design.taps[tap]

    def _alternating(self, m: Module) -> Iterator[Operands]:
        """At one lane, each multiplier keeps its odd sample for two beats, and takes each phase's tap.

        The samples spend their travel clocks before the delay line, so that a register drives its enable.
        """
        taps, travel, odd = self._design.taps, self._design.travel_clocks, odd_beat(m, self.i.valid)
        shifting = delayed_strobe(m, self.i.valid & odd, travel, "odd_valid")
        phases = [{(back + 1) // 2: tap for tap, back in self._design.phase(parity)} for parity in (0, 1)]
        places, fan_out = sorted(phases[0].keys() | phases[1].keys()), self._design.fan_out_clocks
        newest = delayed(m, self.i.samples[0], fan_out + travel, "sample")
        older = [Signal(newest.shape(), name=f"odd_history_0_{back + 1}") for back in range(places[-1])]
        history = [newest, *older]
        update_on(m, shifting, fan_out, assignments(older, history[:-1]), "shifting")
        odds = [copy for copy, run in stretches(m, odd, fan_out, places, "odd") for _ in run]
        for place, is_odd in zip(places, odds, strict=True):
            pair = [phase.get(place) for phase in phases]
            scale = max(taps[tap].fraction_bits for tap in pair if tap is not None)
            either = Bounded(max(taps[tap].rounded(scale).peak for tap in pair if tap is not None), scale)
            even_word, odd_word = (
                0 if tap is None else self._bank[tap].shift_left(scale - taps[tap].fraction_bits)
                for tap in pair
            )
            coefficient = Signal(signed(either.bits), name=f"coefficient_{place}")
            m.d.comb += coefficient.eq(Mux(is_odd, odd_word, even_word))
            yield history[place], delayed(m, coefficient, travel, coefficient.name), either
