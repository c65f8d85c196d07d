"""Tests an interval's errors against their noise, and sizes the step that would remove each."""

from operator import sub

from amaranth import Cat, Module, signed, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.detector import AUTOCORRELATION_SLOPE, FRAMES, PARAMETERS, POWER
from tiadc_model.design.derivative.loop.thresholds import NOISIER, SMALLEST_STEP
from tiadc_model.design.derivative.loop.timing import STEP_LATENCY
from tiadc_model.design.derivative.ranges import GAIN, SKEW
from tiadc_model.design.formats import Format

from ...blocks.pipeline import register
from .intervals import sums
from .stream import Past, Pipeline, Timed, held, select, stream

FINDINGS = "worthwhile", "significant", "remainder", "large_step", "noisier"
FINDINGS_LATENCY = STEP_LATENCY + 2


def steps(design: LoopDesign) -> wiring.Signature:
    """A step's direction, and the logarithm of its size. Skews that cannot be measured lose their tag."""
    largest = 1 << sums(design.detector).members["size"].shape.width
    log = Format.holding(largest + max(map(abs, design.thresholds.step_scales)))
    return stream(design.channels, downward=unsigned(1), log=signed(log.bits))


class Significance(wiring.Component):
    """Turns sums into steps. The findings are whole `FINDINGS_LATENCY` clocks after the last item."""

    def __init__(self, design: LoopDesign) -> None:
        self._thresholds = thresholds = design.thresholds
        self.latency = STEP_LATENCY
        super().__init__(
            {
                "i": In(sums(design.detector)),
                "threshold": In(range(max(thresholds.quick, thresholds.block, thresholds.long) + 1)),
                "o": Out(steps(design)),
                **{name: Out(PARAMETERS) for name in FINDINGS},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, thresholds, item = Module(), self._thresholds, self.i
        normalisers = [held(m, bit, item.size, f"normaliser_{at}") for at, bit in enumerate(item.normaliser)]
        steep = normalisers[AUTOCORRELATION_SLOPE] - normalisers[POWER] >= thresholds.least_slope
        falling = held(m, item.normaliser[AUTOCORRELATION_SLOPE], item.negative, "slope_is_negative")
        shows_skew = register(m, steep & (falling == thresholds.slope_is_negative), "shows_skew")
        pipe = Pipeline(m, item)
        pipe.parameter = Past(m, Cat(item.parameter[SKEW] & shows_skew, item.parameter[GAIN:]), "parameter")

        scales = [
            register(m, scale - normalisers[at], f"scale_{at}")
            for at, scale in enumerate(thresholds.step_scales)
        ]
        log = pipe.stage("log", lambda size: size + select(item.parameter, scales), Timed(item.size))
        opposes = select(item.parameter, [int(thresholds.slope_is_negative), 1, 0])
        pipe.send(self.o, self.latency, log=log, downward=Timed(item.negative ^ opposes))

        margin = pipe.stage("margin", sub, Timed(item.size), Timed(item.noise[1:]))
        excess = pipe.stage("excess", sub, Timed(item.block_noise), Timed(item.noise))
        most_excess = register(m, NOISIER - normalisers[FRAMES], "most_excess")
        for name, holds in {
            "worthwhile": lambda log, _, __: log >= SMALLEST_STEP,
            "significant": lambda log, margin, _: (log >= SMALLEST_STEP) & (margin > self.threshold),
            "remainder": lambda log, margin, _: (log >= SMALLEST_STEP) & (margin > thresholds.remainder),
            "large_step": lambda log, _, __: log >= thresholds.large_step,
            "noisier": lambda _, __, excess: excess > most_excess,
        }.items():
            found = pipe.any_channel(name, pipe.stage(f"is_{name}", holds, log, margin, excess))
            m.d.comb += getattr(self, name).eq(found)
        return m
