"""Words by channel: which kind they are of, and which lane needs them."""

from amaranth import Module, Signal, Value
from amaranth.lib import wiring

from tiadc_model.design.derivative.ranges import KINDS

from ..blocks.pipeline import words_in


def by_kind(estimates: wiring.PureInterface) -> list[list[Value]]:
    words = words_in(estimates)
    channels = len(words) // KINDS
    return [words[first : first + channels] for first in range(0, len(words), channels)]


def beat_phase(m: Module, valid: Value, beats: int) -> Value:
    """The present beat's number, modulo a power of two."""
    phase = Signal(range(beats))
    with m.If(valid):
        m.d.sync += phase.eq(phase + 1)
    return phase
