"""Tests an interval's errors against their noise, and sizes the step that would remove each."""

from operator import sub

from amaranth import Cat, Module, Value, signed, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.detector import AUTOCORRELATION_SLOPE, FRAMES, PARAMETERS, POWER
from tiadc_model.design.derivative.loop.thresholds import NOISIER, OTHER_SIGNAL, SMALLEST_STEP
from tiadc_model.design.derivative.loop.timing import STEP_LATENCY
from tiadc_model.design.derivative.ranges import OFFSET
from tiadc_model.design.formats import Format

from ...blocks.pipeline import register
from .intervals import sums
from .stream import Pipeline, Timed, held, select, stream

FINDINGS = "measurable", "worthwhile", "significant", "remainder", "large_step", "spoiling", "huge", "noisier"
FINDINGS_LATENCY = STEP_LATENCY + 2


def steps(design: LoopDesign) -> wiring.Signature:
    """A step's direction, and the logarithm of its size."""
    largest = 1 << sums(design.detector).members["size"].shape.width
    log = Format.holding(largest + max(map(abs, design.thresholds.step_scales)))
    return stream(design.channels, downward=unsigned(1), log=signed(log.bits))


class Significance(wiring.Component):
    """Turns sums into steps. The findings are whole `FINDINGS_LATENCY` clocks after the last item.

    `other_signal` says that the signal differs from the one that was tested at the last `remember`.
    """

    def __init__(self, design: LoopDesign) -> None:
        self._thresholds = thresholds = design.thresholds
        self.latency = STEP_LATENCY
        super().__init__(
            {
                "i": In(sums(design.detector)),
                "threshold": In(range(max(thresholds.quick, thresholds.block, thresholds.long) + 1)),
                "remember": In(1),
                "other_signal": Out(1),
                "o": Out(steps(design)),
                **{name: Out(PARAMETERS) for name in FINDINGS},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, thresholds, item = Module(), self._thresholds, self.i
        normalisers = [held(m, bit, item.size, f"normaliser_{at}") for at, bit in enumerate(item.normaliser)]
        slope = normalisers[AUTOCORRELATION_SLOPE] - normalisers[POWER]
        falling = held(m, item.normaliser[AUTOCORRELATION_SLOPE], item.negative, "slope_is_negative")
        shows_skew = (slope >= thresholds.least_slope) & (falling == thresholds.slope_is_negative)
        m.d.comb += self.measurable.eq(Cat(register(m, shows_skew, "shows_skew"), 1, 1))
        power = normalisers[POWER] - normalisers[FRAMES]
        m.d.comb += self.other_signal.eq(self._changed(m, power, "power") | self._changed(m, slope, "slope"))

        pipe = Pipeline(m, item)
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
        huge = pipe.by_parameter("least_huge", thresholds.huge_steps, log.clock)
        worthwhile = log.value >= SMALLEST_STEP
        if (least := thresholds.least_error) is not None:
            shows = (item.size - normalisers[POWER] >= least) | item.parameter[OFFSET]
            worthwhile &= register(m, shows, "image_shows")
        assert log.clock == margin.clock == excess.clock == FINDINGS_LATENCY - 2
        for name, holds in {
            "worthwhile": worthwhile,
            "significant": worthwhile & (margin.value > self.threshold),
            "remainder": worthwhile & (margin.value > thresholds.remainder),
            "large_step": log.value >= thresholds.large_step,
            "spoiling": log.value >= thresholds.spoiling_gain,
            "huge": log.value >= huge.value,
            "noisier": excess.value > most_excess,
        }.items():
            found = pipe.any_channel(name, Timed(register(m, holds, f"is_{name}"), log.clock + 1))
            m.d.comb += getattr(self, name).eq(found & self.measurable)
        return m

    def _changed(self, m: Module, log: Value, name: str) -> Value:
        latest = register(m, log, name)
        change = register(m, latest - held(m, self.remember, latest, f"trial_{name}"), f"{name}_change")
        return register(m, (change > OTHER_SIGNAL) | (change < -OTHER_SIGNAL), f"{name}_changed")
