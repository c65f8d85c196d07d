from amaranth import Module

from tiadc_model.design.derivative import DerivativeDesign

from ..blocks.pipeline import assignments, delayed_strobe, feed, forward, words_in
from ..corrector import Corrector
from .correction import Correction
from .lane_words import as_of_frame, beat_in_period, by_lane
from .loop import FLAGS, Loop


class Derivative(Corrector):
    """Joins the correction to the loop that finds its words."""

    def __init__(self, design: DerivativeDesign) -> None:
        self._design = design
        super().__init__(design)

    def elaborate(self, platform: object) -> Module:
        m, correction = Module(), Correction(self._design)
        forward(m, feed(m, "correction", self.i, correction), self.o)
        self._give_words(m, correction)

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

    def _give_words(self, m: Module, correction: Correction) -> None:
        design, geometry = self._design, self._design.geometry
        valids, lasts = [self.i.valid], [self.last]
        for clock in range(1, max(use.clock for use in design.correction.uses) + 1):
            valids.append(delayed_strobe(m, valids[-1], 1, f"valid_{clock}"))
            lasts.append(delayed_strobe(m, lasts[-1], 1, f"last_{clock}"))
        for use in design.correction.uses:
            words = words_in(self.estimates)[use.bank * geometry.channels :][: geometry.channels]
            if use.clock:
                words = as_of_frame(m, design.banks[use.bank], words, lasts[use.clock], use.name)
            beat = beat_in_period(m, geometry, valids[use.clock], use.name)
            m.d.comb += assignments(correction.words(use), by_lane(geometry, beat, words))
