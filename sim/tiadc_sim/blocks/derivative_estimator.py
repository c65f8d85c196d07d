# amaranth: UnusedElaboratable=no
"""The script for the derivative core's estimator. It makes up readings, so that a frame takes few clocks."""

from collections.abc import Iterator, Sequence

import numpy as np

from tiadc_model.derivative.loop.estimator import Estimator as EstimatorModel
from tiadc_model.derivative.loop.estimator import estimate
from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.detector import COUPLED
from tiadc_model.design.derivative.loop.rules import BLOCK, FEWEST_BLOCKS, OCTAVE, QUICK_LOOK
from tiadc_model.design.derivative.ranges import GAIN, KINDS, centred
from tiadc_model.design.flags import Flag
from tiadc_rtl.blocks.pipeline import words_in
from tiadc_rtl.derivative.loop.estimator import Estimator
from tiadc_rtl.derivative.loop.verdicts import VERDICT

from .derivative_evidence import single_file
from .script import Rng, Script, Words


def _scenes(design: LoopDesign, rng: Rng) -> Iterator[tuple[int, float, Sequence[float], float]]:
    """Frames, the share of them that are faint, each kind's error as a share of its range, and the noise."""
    look = QUICK_LOOK + design.rules.flush
    # Within the range, past it and far past it; then silence, whole and broken.
    yield from ((look, 0, [size] * KINDS, size / 50) for size in (0.3, 1.2, 1.2, 4))
    yield from ((look, faint, [0.3] * KINDS, 0.01) for faint in (1, 0.7, 0.7))

    # Errors that only a long look shows. Offsets alone step for a while, which the long look outlasts.
    yield look + BLOCK, 0, [0.01, 0.01, 0.01], 0.005
    yield 2 * BLOCK, 0, [0.01, 0.01, 0.3], 0.005
    yield (FEWEST_BLOCKS - 1) * BLOCK, 0, [0.01, 0.01, 0.01], 0.005

    # Follow-ups, alarms and close decisions, small and bold.
    for _ in range(32 // design.channels):
        sizes = rng.choice([0, 0, 0.004, 0.02, 0.3, 3], KINDS).tolist()
        yield int(rng.choice([look, look, look + BLOCK])), 0, sizes, rng.choice([0.001, 0.003, 0.01, 0.15])


def _readings(design: LoopDesign, rng: Rng) -> Iterator[Words]:
    rules, detector = design.rules, design.detector
    peak, signs = (1 << detector.reading_bits - 1) - 1, rng.choice([-1, 1], (KINDS, detector.channels - 1))
    ends = [
        [held.highest / 2 ** (log / OCTAVE)] for held, log in zip(rules.ranges, rules.step_logs, strict=True)
    ]
    for frames, faint, sizes, noise in _scenes(design, rng):
        if frames < BLOCK:
            signs *= rng.choice([-1, 1], signs.shape)
        for _ in range(frames):
            power = detector.low_power // 2 if rng.random() < faint else detector.product.peak >> 2
            tilt = power * 2 ** (detector.tilt_fraction_bits - detector.power_fraction_bits)
            divisors = np.array([[-tilt if rules.tilt_is_negative else tilt], [power], [1]])
            errors = signs * np.reshape(sizes, (KINDS, 1)) + noise * rng.normal(size=signs.shape)
            yield np.clip(np.c_[divisors, divisors * ends * errors], -peak, peak).astype(np.int64)


def estimator_script(design: LoopDesign, rng: Rng) -> Script:
    block, model, channels = Estimator(design), EstimatorModel.of(design), design.channels
    script, estimates = Script(block, rng), np.zeros((KINDS, channels), np.int64)
    script.reset()
    for frame, readings in enumerate(_readings(design, rng)):
        coupled, interrupted = int(rng.integers(2)), frame == 1
        low = readings[GAIN, 0] < design.detector.low_power
        script.drive_all([block.i.low, block.i.coupled, block.interrupted], [low, coupled, interrupted])
        script.pulse(block.i.start)
        for turn, word in enumerate(single_file(readings)):
            script.drive(block.i.word, word, after=turn)

        moves, flags = estimate(model, readings, coupled * 2 * COUPLED, estimates, interrupted)
        fields = {name: bool(flags & Flag[name.upper()]) for name in VERDICT.members if name != "moves"}
        verdict = VERDICT.const({"moves": moves, **fields}).as_bits()
        script.expect([block.decided, block.verdict], [1, verdict], block.latency)
        for kind in (kind for kind in range(KINDS) if moves >> kind & 1):
            estimates[kind] = centred(model.judge.landings[kind].tolist())
            own = slice(kind * channels, (kind + 1) * channels)
            script.expect(words_in(block.landings)[own], estimates[kind], block.latency)
            script.drive_all(words_in(block.estimates)[own], estimates[kind], after=block.latency)
        script.now += block.latency + 1
    return script
