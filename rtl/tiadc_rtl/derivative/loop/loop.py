"""Measures each corrected frame, and applies the update that has come due."""

from amaranth import Module, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop import LoopDesign

from ...blocks.pipeline import assignments, beat, delayed_strobe, forward, words_in
from .detector import Detector
from .estimator import Estimator
from .next_estimates import estimate_words
from .updates import Updates

FLAGS = "out_of_range", "low_signal", "settled"


class Loop(wiring.Component):
    """Holds the `estimates`, and learns them from the corrected beats on `i` and the `slope` beside them.

    `last` is high as a frame's last beat enters the correction. `freeze`, `load` and `load_words` count on
    that clock alone, and the outputs change after it.
    """

    def __init__(self, design: LoopDesign) -> None:
        self._design = design
        super().__init__(
            {
                "i": In(beat(design.detector.corrected.bits, design.lanes)),
                "slope": In(signed(design.detector.slope.bits)).array(design.lanes),
                "last": In(1),
                "freeze": In(1),
                "load": In(len(design.estimates)),
                "load_words": In(estimate_words(design)),
                "estimates": Out(estimate_words(design)),
                **{flag: Out(1) for flag in FLAGS},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        m.submodules.detector = detector = Detector(design.detector, design.lanes)
        m.submodules.estimator = estimator = Estimator(design)
        m.submodules.updates = updates = Updates(design.lag)
        forward(m, self.i, detector.i)
        wiring.connect(m, detector.o, estimator.i)
        interrupted = self.last & (self.freeze | self.load.any())
        m.d.comb += [
            *assignments(detector.slope, self.slope),
            *assignments(words_in(estimator.estimates), words_in(self.estimates)),
            estimator.weak.eq(detector.weak),
            estimator.coupled.eq(detector.coupled),
            estimator.interrupted.eq(delayed_strobe(m, interrupted, design.readings_latency, "interrupted")),
            updates.decided.eq(estimator.decided),
            updates.update.eq(estimator.update),
            updates.last.eq(self.last),
            updates.interrupted.eq(interrupted),
        ]
        self._hold_estimates(m, updates.due.moves, words_in(estimator.next_estimates))
        with m.If(self.last):
            m.d.sync += [getattr(self, flag).eq(updates.due[flag]) for flag in FLAGS]
        return m

    def _hold_estimates(self, m: Module, moves: Value, next_estimates: list[Value]) -> None:
        ports = zip(self._design.estimates, words_in(self.estimates), words_in(self.load_words), strict=True)
        for position, (entry, port, load_word) in enumerate(ports):
            estimate = Signal(port.shape(), init=entry.reset, name=f"estimate_{entry.index}")
            m.d.comb += port.eq(estimate)
            with m.If(self.last & self.load[position]):
                m.d.sync += estimate.eq(load_word)
            with m.Elif(self.last & moves[position // self._design.channels]):
                m.d.sync += estimate.eq(next_estimates[position])
