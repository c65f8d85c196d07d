"""Measures each corrected frame, and applies the update that has come due."""

from amaranth import Cat, Module, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.design import TOUCH_FRAMES
from tiadc_model.design.formats import Format, tree_depth

from ...blocks.adder_tree import Term
from ...blocks.frame_sum import frame_sum
from ...blocks.pipeline import assignments, beat, delayed_strobe, forward, register, words_in
from .detector import Detector
from .estimator import Estimator
from .next_estimates import estimate_words
from .updates import FLAGS, Updates


class Loop(wiring.Component):
    """Holds the `estimates`, and learns them from the corrected beats on `i` and the `slope` beside them.

    `codes` is the correction's input, and `last` is high with a frame's last beat there.
    `freeze`, `load` and `load_words` count on that clock alone, and the outputs change after it.
    """

    def __init__(self, design: LoopDesign) -> None:
        self._design, self.flags = design, [flag for flag in FLAGS if design.drifts or flag != "holding"]
        super().__init__(
            {
                "codes": In(beat(design.code.bits, design.lanes)),
                "i": In(beat(design.detector.corrected.bits, design.lanes)),
                "slope": In(signed(design.detector.slope.bits)).array(design.lanes),
                "last": In(1),
                "freeze": In(1),
                "load": In(len(design.estimates)),
                "load_words": In(estimate_words(design)),
                "estimates": Out(estimate_words(design)),
                **{flag: Out(1) for flag in self.flags},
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
            estimator.clipped.eq(self._clipped(m)),
            updates.decided.eq(estimator.decided),
            updates.update.eq(estimator.update),
            updates.last.eq(self.last),
            updates.interrupted.eq(interrupted),
        ]
        self._hold_estimates(m, updates.due, estimator)
        with m.If(self.last):
            m.d.sync += [getattr(self, flag).eq(updates.due[flag]) for flag in self.flags]
        return m

    def _clipped(self, m: Module) -> Value:
        """Whether the frame had too many codes at the ends of the scale. It comes with the first reading."""
        design, code = self._design, self._design.code
        ends = Cat((sample == code.lowest) | (sample == code.highest) for sample in self.codes.samples)
        valid, last = (delayed_strobe(m, strobe, 1, "checked") for strobe in (self.codes.valid, self.last))
        terms = [Term(Cat(end, 0).as_signed(), 1) for end in register(m, ends, "at_end")]
        count = frame_sum(m, terms, valid, last, Format.holding(design.frame_samples).bits, "at_ends")
        counting = tree_depth(design.lanes) + 1
        counted, touches = delayed_strobe(m, last, counting, "counted"), Signal(TOUCH_FRAMES)
        with m.If(counted):
            m.d.sync += touches.eq(Cat(count.any(), touches))
        clipped = counted & count.any() & (~touches.any() | (count > design.most_at_ends))
        return delayed_strobe(m, clipped, design.readings_latency - 1 - counting, "clipped")

    def _hold_estimates(self, m: Module, due: data.View, estimator: Estimator) -> None:
        design, calibrated = self._design, Signal(init=self._design.calibrated)
        if design.drifts:
            m.d.sync += calibrated.eq(calibrated | self.last & self.load.any())
        m.d.comb += estimator.calibrated.eq(calibrated)
        trusting = delayed_strobe(m, self.last & due.trust & ~calibrated, 1, "trusting")
        words = (self.estimates, estimator.trusted, self.load_words, estimator.next_estimates)
        for position, (port, trusted_port, loaded, proposed) in enumerate(
            zip(*map(words_in, words), strict=True)
        ):
            entry = design.estimates[position]
            estimate, trusted = (
                Signal(port.shape(), init=entry.reset, name=f"{name}_{entry.index}")
                for name in ("estimate", "trusted")
            )
            m.d.comb += [port.eq(estimate), trusted_port.eq(trusted)]
            with m.If(self.last & self.load[position]):
                m.d.sync += [estimate.eq(loaded), trusted.eq(loaded)]
            with m.Elif(self.last & due.undo):
                m.d.sync += estimate.eq(trusted)
            with m.Elif(self.last & due.moves[position // design.channels]):
                m.d.sync += estimate.eq(proposed)
            with m.Elif(trusting):
                m.d.sync += trusted.eq(estimate)
