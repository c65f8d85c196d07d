from amaranth import Module, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative import DerivativeDesign
from tiadc_model.design.derivative.ranges import GAIN, OFFSET, SKEW

from ..blocks.pipeline import Stage, assignments, delayed_strobe, feed, forward
from ..corrector import estimate_words
from .channels import by_kind
from .deskew import Deskew
from .level import Level


class Correction(Stage):
    """Corrects gain, offset and skew with `words`, which may change just after a frame's `last` beat.

    The last stage's `slope` leaves beside `o`.
    """

    def __init__(self, design: DerivativeDesign) -> None:
        self._design, correction = design, design.correction
        super().__init__(
            design.input.bits,
            correction.output.bits,
            design.lanes,
            correction.latency,
            last=In(1),
            words=In(estimate_words(design)),
            slope=Out(signed(correction.stages[-1].slope.bits)).array(design.lanes),
        )

    def elaborate(self, platform: object) -> Module:
        m, correction, channels = Module(), self._design.correction, self._design.config.channels
        level, lasts = Level(correction.level, self._design.input.bits, channels, self.lanes), [self.last]
        for clock in range(self.latency):
            lasts.append(delayed_strobe(m, lasts[-1], 1, f"last_{clock}"))
        kinds, guide = by_kind(self.words), feed(m, "level", self.i, level)
        m.d.comb += [*assignments(level.gains, kinds[GAIN]), *assignments(level.offsets, kinds[OFFSET])]
        direct, clocks = guide.samples, level.latency
        for number, stage in enumerate(correction.stages, 1):
            deskew = Deskew(stage, channels, self.lanes)
            m.d.comb += assignments(deskew.direct, direct)
            self._follow(m, deskew.skews, lasts[clocks + stage.slope_latency])
            if stage.curve_filter:
                self._follow(m, deskew.bend_skews, lasts[clocks + stage.filter_latency])
            guide, direct = feed(m, f"deskew_{number}", guide, deskew), deskew.late_direct
            clocks += stage.latency
        forward(m, guide, self.o)
        m.d.comb += assignments(self.slope, deskew.slope)
        return m

    def _follow(self, m: Module, ports: list[Value], last: Value) -> None:
        """A later stage takes up the new skews as the frame's `last` beat passes it."""
        for port, skew, entry in zip(ports, by_kind(self.words)[SKEW], self._design.estimates, strict=False):
            copy = Signal(skew.shape(), init=entry.reset, name=f"skew_{entry.index}")
            m.d.comb += port.eq(copy)
            with m.If(last):
                m.d.sync += copy.eq(skew)
