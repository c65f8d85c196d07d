"""Joins the correction to the loop that finds its words."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..blocks.kernel import Samples, kernel, word_type
from ..blocks.output import Output, emit
from ..corrector import Commands, Corrector
from ..design.derivative import DerivativeDesign
from ..design.flags import STICKY_FLAGS, Flag
from .correction import Correction, correct, use_words, widest_sum
from .loop import Loop, learn

_OVERFLOW = int(Flag.OVERFLOW)


class State(NamedTuple):
    correction: Correction
    output: Output
    loop: Loop


@kernel
def _run(state: State, codes: Samples, words: Samples, interrupted: bool) -> int:
    corrected, flags = state.output.corrected, 0
    frame = len(corrected)
    for start in range(0, len(codes), frame):
        correct(state.correction, codes[start : start + frame], corrected)
        moved, reported = learn(state.loop, corrected, state.correction.slope, interrupted)
        if moved:
            use_words(state.correction, state.loop.estimates)
        flags = flags & STICKY_FLAGS | reported | _OVERFLOW * emit(state.output, words[start : start + frame])
    return flags


class Derivative(Corrector):
    state: State

    def __init__(self, design: DerivativeDesign) -> None:
        dtype = word_type(widest_sum(design.correction), design.loop.product_bits)
        correction = Correction.of(design.correction, design.frame_samples, dtype)
        self.state = State(correction, Output.of(design, dtype), Loop.of(design.loop, dtype))
        use_words(correction, self.state.loop.estimates)

    def run(self, codes: NDArray[np.int32], words: NDArray[np.int32], commands: Commands) -> int:
        state, frame = self.state, len(self.state.output.corrected)
        if not commands.loads:
            return _run(state, codes, words, commands.freeze)
        flags = _run(state, codes[:frame], words[:frame], True)
        for position, word in commands.loads.items():
            state.loop.load(position, word)
        use_words(state.correction, state.loop.estimates)
        if len(codes) > frame:
            flags = flags & STICKY_FLAGS | _run(state, codes[frame:], words[frame:], commands.freeze)
        return flags

    @property
    def estimates(self) -> tuple[int, ...]:
        return tuple(self.state.loop.estimates.ravel().tolist())

    def signals(self) -> dict[str, Samples]:
        correction, _, loop = self.state
        return correction.signals() | loop.signals() | {"estimates": loop.estimates[None]}
