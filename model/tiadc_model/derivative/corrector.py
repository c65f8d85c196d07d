"""The loop: correct a frame, measure it, and apply the verdict that has come due."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..blocks.delay_line import new_frame
from ..blocks.kernel import Samples, kernel, word_type
from ..blocks.output import Output, emit
from ..corrector import Commands, Corrector
from ..design.base import STICKY_FLAGS, Flag
from ..design.derivative import DerivativeDesign
from ..design.derivative.ranges import GAIN, KINDS, OFFSET, SKEW
from .deskew import Deskew, deskew
from .detector import Detector, detect
from .estimator import Estimator, estimate
from .level import Level, bring_level, use_levels

_OVERFLOW, _LOW_SIGNAL = int(Flag.OVERFLOW), int(Flag.LOW_SIGNAL)


class Loop(NamedTuple):
    estimates: Samples
    """By kind and channel."""
    level: Level
    skews: Samples
    first: Deskew
    has_second: bool
    second: Deskew
    output: Output
    detector: Detector
    estimator: Estimator
    moves: Samples
    """With `flags`, the verdicts that the RTL is still working on, oldest first."""
    flags: Samples


@kernel
def _use_estimates(loop: Loop) -> None:
    use_levels(loop.level, loop.estimates[GAIN], loop.estimates[OFFSET])
    channels = loop.estimates.shape[1]
    for start in range(0, len(loop.skews), channels):
        for channel in range(channels):
            loop.skews[start + channel] = loop.estimates[SKEW, channel]


@kernel
def _move(estimates: Samples, landings: Samples, moves: int) -> None:
    channels = estimates.shape[1]
    for kind in range(KINDS):
        if moves >> kind & 1:
            mean = landings[kind].sum() // channels
            for channel in range(channels):
                estimates[kind, channel] = landings[kind, channel] - mean


@kernel
def _end_frame(loop: Loop, interrupted: bool) -> int:
    detector, moves, flags = loop.detector, loop.moves, loop.flags
    for i in range(len(moves) - 1):
        moves[i], flags[i] = moves[i + 1], flags[i + 1]
    moves[-1], flags[-1] = estimate(
        loop.estimator, detector.readings, detector.correlation[0], loop.estimates, interrupted
    )
    if interrupted:
        for i in range(len(moves)):
            moves[i], flags[i] = 0, flags[i] & _LOW_SIGNAL
    if moves[0]:
        _move(loop.estimates, loop.estimator.judge.landings, moves[0])
        _use_estimates(loop)
    return int(flags[0])


@kernel
def _run(loop: Loop, codes: Samples, words: Samples, interrupted: bool) -> int:
    frame, levelled, flags = len(loop.skews), loop.level.output, 0
    for start in range(0, len(codes), frame):
        out, slope = loop.output.corrected, loop.first.slope
        bring_level(loop.level, codes[start : start + frame])
        deskew(loop.first, loop.skews, levelled, levelled, out)
        if loop.has_second:
            deskew(loop.second, loop.skews, loop.first.direct[:frame], out, out)
            slope = loop.second.slope
        detect(loop.detector, out, slope)
        flags |= _OVERFLOW * emit(loop.output, words[start : start + frame])
        flags = flags & STICKY_FLAGS | _end_frame(loop, interrupted)
    return flags


class Derivative(Corrector):
    state: Loop

    def __init__(self, design: DerivativeDesign) -> None:
        frame, level, stages, detector = (
            design.frame_samples,
            design.correction.level,
            design.correction.stages,
            design.detector,
        )
        filters = [fir for stage in stages for fir in (stage.slope_filter, stage.curve_filter) if fir]
        sums = [level.exact, detector.tilt_product, *(fir.output for fir in filters)]
        sums += [total for stage in stages for total in (stage.exact, stage.bend)]
        dtype = word_type(2 * detector.notched.bits - 1, *(total.bits for total in sums))
        moves, flags = np.zeros((2, design.rules.lag + 1), np.int64)
        self.state = Loop(
            estimates=np.array([entry.reset for entry in design.estimates], np.int64).reshape(KINDS, -1),
            level=Level.of(level, frame, dtype),
            skews=new_frame(frame, dtype),
            first=Deskew.of(stages[0], frame, dtype),
            has_second=len(stages) > 1,
            second=Deskew.of(stages[-1], frame, dtype),
            output=Output.of(design, dtype),
            detector=Detector.of(detector, dtype),
            estimator=Estimator.of(design),
            moves=moves,
            flags=flags,
        )
        _use_estimates(self.state)

    def run(self, codes: NDArray[np.int32], words: NDArray[np.int32], commands: Commands) -> int:
        loop, frame = self.state, len(self.state.skews)
        if not commands.loads:
            return _run(loop, codes, words, commands.freeze)
        flags = _run(loop, codes[:frame], words[:frame], True)
        for position, word in commands.loads.items():
            loop.estimates.flat[position] = word
        _use_estimates(loop)
        if len(codes) > frame:
            flags = flags & STICKY_FLAGS | _run(loop, codes[frame:], words[frame:], commands.freeze)
        return flags

    @property
    def estimates(self) -> tuple[int, ...]:
        return tuple(self.state.estimates.ravel().tolist())

    def signals(self) -> dict[str, Samples]:
        loop = self.state
        return {
            "levelled": loop.level.output,
            "slope": (loop.second if loop.has_second else loop.first).slope,
            "notched": loop.detector.notched[1:],
            "readings": loop.detector.readings[None],
            "estimates": loop.estimates[None],
        }
