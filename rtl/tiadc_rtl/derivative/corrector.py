from amaranth import Module, Signal, Value
from amaranth.lib import wiring

from tiadc_model.design.derivative import DerivativeDesign
from tiadc_model.design.derivative.ranges import GAIN, OFFSET, SKEW

from ..blocks.pipeline import assignments, delayed_strobe, feed, forward, words_in
from ..corrector import Corrector
from .channels import by_kind
from .deskew import Deskew
from .detector import Detector
from .estimator import Estimator
from .level import Level
from .single_file import Schedule
from .verdicts import Verdicts


class Derivative(Corrector):
    """The loop: correct a frame, measure it, and apply the verdict that has come due."""

    def __init__(self, design: DerivativeDesign) -> None:
        self._design = design
        super().__init__(design)

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        corrected, slope = self._correct(m)
        forward(m, corrected, self.o)
        m.submodules.detector = detector = Detector(design.detector, self.lanes)
        m.submodules.estimator = estimator = Estimator(design)
        m.submodules.verdicts = verdicts = Verdicts(design.rules.lag)
        forward(m, corrected, detector.i)
        wiring.connect(m, detector.o, estimator.i)
        interrupted, measured = (
            self.freeze | self.load.any(),
            self.latency + design.detector.latency(self.lanes),
        )
        m.d.comb += [
            *assignments(detector.slope, slope),
            *assignments(words_in(estimator.estimates), words_in(self.estimates)),
            estimator.interrupted.eq(delayed_strobe(m, self.last & interrupted, measured, "interrupted")),
            verdicts.decided.eq(estimator.decided),
            verdicts.verdict.eq(estimator.verdict),
            verdicts.last.eq(self.last),
            verdicts.interrupted.eq(interrupted),
        ]
        self._hold_estimates(m, verdicts.due.moves, words_in(estimator.landings))
        with m.If(self.last):
            for flag in ("out_of_range", "low_signal", "settled"):
                m.d.sync += getattr(self, flag).eq(verdicts.due[flag])
        return m

    def _correct(self, m: Module) -> tuple[wiring.PureInterface, list[Value]]:
        correction, channels = self._design.correction, self._design.config.channels
        level, schedule = (
            Level(correction.level, self._design.input.bits, channels, self.lanes),
            Schedule(m, self.last),
        )
        kinds, guide = by_kind(self.estimates), feed(m, "level", self.i, level)
        m.d.comb += [*assignments(level.gains, kinds[GAIN]), *assignments(level.offsets, kinds[OFFSET])]
        direct, clocks = guide.samples, level.latency
        for number, stage in enumerate(correction.stages, 1):
            deskew = Deskew(stage, channels, self.lanes)
            m.d.comb += assignments(deskew.direct, direct)
            self._follow(m, deskew.skews, schedule.at(clocks + stage.slope_latency))
            if stage.curve_filter:
                self._follow(m, deskew.bend_skews, schedule.at(clocks + stage.filter_latency))
            guide, direct = feed(m, f"deskew_{number}", guide, deskew), deskew.late_direct
            clocks += stage.latency
        return guide, deskew.slope

    def _follow(self, m: Module, ports: list[Value], last: Value) -> None:
        """A later stage takes up the new skews as the frame's `last` beat passes it."""
        for port, skew, entry in zip(
            ports, by_kind(self.estimates)[SKEW], self._design.estimates, strict=False
        ):
            copy = Signal(skew.shape(), init=entry.reset, name=f"skew_{entry.index}")
            m.d.comb += port.eq(copy)
            with m.If(last):
                m.d.sync += copy.eq(skew)

    def _hold_estimates(self, m: Module, moves: Value, landings: list[Value]) -> None:
        ports = zip(self._design.estimates, words_in(self.estimates), words_in(self.load_words), strict=True)
        for position, (entry, port, load_word) in enumerate(ports):
            estimate = Signal(port.shape(), init=entry.reset, name=f"estimate_{entry.index}")
            m.d.comb += port.eq(estimate)
            with m.If(self.last & self.load[position]):
                m.d.sync += estimate.eq(load_word)
            with m.Elif(self.last & moves[position // self._design.config.channels]):
                m.d.sync += estimate.eq(landings[position])
