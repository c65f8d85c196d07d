"""An FIR filter with fixed taps."""

from amaranth import Module

from tiadc_model.design.constant_filter import ConstantFilter, signed_digits

from .adder_tree import Term, add_terms
from .delay_line import History
from .pipeline import Stage, register


class ConstantFir(Stage):
    """An FIR filter with fixed taps. Its sum is exact, and made of shifts and adds with no multiplier.

    Samples whose taps are equal or opposite are first folded into one. Each digit of a tap then adds that
    word, shifted, into a tree that has one level of adders to a clock.
    """

    def __init__(self, design: ConstantFilter, lanes: int) -> None:
        self._design, self.formats = design, {"i": design.input, "o": design.output}
        super().__init__(design.input.bits, design.output.bits, lanes, design.latency)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        history, sums = History(m, self.i.valid, self.i.samples), []
        for lane in range(self.lanes):
            terms = []
            for group in self._design.groups:
                folded, peak = history.before(lane, group.delay), self._design.input.peak
                if group.mirror_sign:
                    mirror = history.before(lane, group.mirror)
                    folded, peak = (folded + mirror if group.mirror_sign > 0 else folded - mirror), 2 * peak
                folded = register(m, folded, f"folded_{lane}_{group.delay}")
                terms += [Term(folded, peak, shift, sign) for sign, shift in signed_digits(group.constant)]
            sums.append(add_terms(m, terms, f"sum_{lane}"))
        self.drive_output(m, sums)
        return m
