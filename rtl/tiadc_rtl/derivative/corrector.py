from amaranth import Module

from tiadc_model.design.derivative import DerivativeDesign

from ..blocks.pipeline import assignments, feed, forward, words_in
from ..corrector import Corrector
from .correction import Correction
from .loop import FLAGS, Loop


class Derivative(Corrector):
    """Joins the correction to the loop that finds its words."""

    def __init__(self, design: DerivativeDesign) -> None:
        self._design = design
        super().__init__(design)

    def elaborate(self, platform: object) -> Module:
        m, correction = Module(), Correction(self._design)
        forward(m, feed(m, "correction", self.i, correction), self.o)
        m.d.comb += correction.last.eq(self.last)
        m.d.comb += assignments(words_in(correction.words), words_in(self.estimates))

        m.submodules.loop = loop = Loop(self._design.loop)
        forward(m, correction.o, loop.i)
        m.d.comb += [
            *assignments(loop.slope, correction.slope),
            loop.last.eq(self.last),
            loop.freeze.eq(self.freeze),
            loop.load.eq(self.load),
            *assignments(words_in(loop.load_words), words_in(self.load_words)),
            *assignments(words_in(self.estimates), words_in(loop.estimates)),
            *(getattr(self, flag).eq(getattr(loop, flag)) for flag in FLAGS),
        ]
        return m
