"""Words by channel: which kind they are of, and which lane needs them."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal, Value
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


def by_lane(m: Module, valid: Value, words: Sequence[Value], lanes: int) -> list[Value]:
    """For each lane of the present beat, its channel's word."""
    if lanes < len(words):
        for bit in reversed(list(beat_phase(m, valid, len(words) // lanes))):
            half = len(words) // 2
            words = [Mux(bit, late, early) for early, late in zip(words[:half], words[half:], strict=True)]
    return [words[lane % len(words)] for lane in range(lanes)]
