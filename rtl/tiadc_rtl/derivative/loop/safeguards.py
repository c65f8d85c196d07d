"""Decides whether a significant step is taken, tried or refused. The model gives the reason for each rule."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop.detector import PARAMETERS
from tiadc_model.design.derivative.loop.states import Trial
from tiadc_model.design.derivative.ranges import GAIN, OFFSET, SKEW

from ...blocks.pipeline import register
from .next_estimates import LIMITS

FINDINGS = "measurable", "spoiling", "huge"
CONDITIONS = "weak", "coupled", "calibrated", "other_signal"


class Safeguards(wiring.Component):
    """Rules on the `wanted` steps, one clock after the limits are whole and two after the other inputs.

    `commit` then records the ruling, and `forget` ends a trial. `trial_begins` counts with `commit`.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                **dict.fromkeys(("wanted", *FINDINGS, *LIMITS), In(PARAMETERS)),
                **dict.fromkeys((*CONDITIONS, "commit", "forget"), In(1)),
                "moves": Out(PARAMETERS),
                **dict.fromkeys(("refused", "out_of_range", "trial_begins", "trusted", "limited"), Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, wanted = Module(), self.wanted
        trial, clamped_before = Signal(Trial), Signal(PARAMETERS)
        huge = Mux(self.weak, self.huge[OFFSET], self.huge[GAIN])
        huge_step = Mux(self.weak, (wanted & self.huge)[OFFSET], (wanted & self.huge)[GAIN])
        excused = register(m, self.coupled & (wanted & self.spoiling)[GAIN], "excused")
        barred = register(m, (trial == Trial.FAILED) & (self.weak | ~self.other_signal), "barred")
        rotating = register(m, (trial == Trial.OPEN) & self.weak & huge_step, "rotating")
        huge_step = register(m, huge_step, "huge_step")

        impossible = self.impossible & self.measurable
        believed = Cat(impossible[SKEW] & ~excused, impossible[GAIN:])
        doubtful = impossible[SKEW] & excused | huge_step
        clamped_again = wanted & self.clamped & clamped_before
        fails = rotating | (trial == Trial.OPEN) & clamped_again[GAIN] | barred & doubtful
        out_of_range = (wanted & believed).any() | fails
        refused = out_of_range | self.calibrated & (wanted & self.drifted & ~impossible).any()
        distrusted = Mux(believed[SKEW] | believed[GAIN], (1 << SKEW) | (1 << GAIN), impossible)
        free = (believed == 1 << SKEW) & (trial == Trial.NONE) & ~self.calibrated
        moves = register(m, wanted & ~distrusted & Cat(~refused, ~refused, ~refused | free), "permitted")
        m.d.comb += [
            self.moves.eq(moves),
            self.refused.eq(register(m, refused, "refusing")),
            self.out_of_range.eq(register(m, out_of_range, "beyond") | (moves & clamped_again).any()),
            self.trusted.eq(trial == Trial.NONE),
        ]

        clamped, trying = (
            moves & self.clamped,
            register(m, doubtful, "doubtful") & moves.any() & ~self.refused,
        )
        m.d.comb += self.trial_begins.eq(trying & (trial != Trial.OPEN))
        with m.If(self.forget):
            m.d.sync += [trial.eq(Trial.NONE), clamped_before.eq(0)]
        with m.Elif(self.commit):
            self._advance(m, trial, trying, unresolved=impossible[SKEW] | huge | clamped[GAIN])
            m.d.sync += clamped_before.eq(clamped | clamped_before & ~moves)
            m.d.sync += self.limited.eq((clamped | ~moves & self.at_limit).any())
        return m

    def _advance(self, m: Module, trial: Signal, trying: Value, unresolved: Value) -> None:
        with m.If(self.refused):
            m.d.sync += trial.eq(Mux(trial == Trial.NONE, Trial.NONE, Trial.FAILED))
        with m.Elif(trying):
            m.d.sync += trial.eq(Trial.OPEN)
        with m.Elif(~unresolved):
            m.d.sync += trial.eq(Trial.NONE)
