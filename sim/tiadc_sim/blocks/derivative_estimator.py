# amaranth: UnusedElaboratable=no
"""The script for the derivative core's estimator. It makes up readings, so that a frame takes few clocks."""

from collections.abc import Iterator, Sequence

import numpy as np

from tiadc_model.derivative.loop import estimator
from tiadc_model.derivative.loop.detector import Statistics
from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.detector import COUPLED, PARAMETERS, POWER
from tiadc_model.design.derivative.loop.logarithm import OCTAVE
from tiadc_model.design.derivative.loop.states import BLOCK, FEWEST_BLOCKS, QUICK
from tiadc_model.design.flags import Flag
from tiadc_rtl.blocks.pipeline import words_in
from tiadc_rtl.derivative.loop.estimator import Estimator
from tiadc_rtl.derivative.loop.updates import UPDATE

from .derivative_streams import send
from .script import Rng, Script


def _scenes(design: LoopDesign, rng: Rng) -> Iterator[tuple[int, float, Sequence[float], float]]:
    """Frames, the share of them that are faint, each error as a share of its range, and the noise."""
    quick = QUICK + design.blanking
    # Silence, whole and broken; then errors within the range, past it and far past it.
    yield from ((quick, faint, [0.3] * PARAMETERS, 0.01) for faint in (1, 0.7, 0.7))
    yield from ((quick, 0, [size] * PARAMETERS, size / 50) for size in (0.3, 1.2, 1.2, 4))

    # Errors that only a long interval shows. Offsets alone step for a while, which it outlasts.
    yield quick + BLOCK, 0, [0.01, 0.01, 0.01], 0.005
    yield 2 * BLOCK, 0, [0.01, 0.01, 0.3], 0.005
    yield (FEWEST_BLOCKS - 1) * BLOCK, 0, [0.01, 0.01, 0.01], 0.005

    # Follow-ups, alarms and close decisions, small and large.
    for _ in range(32 // design.channels):
        sizes = rng.choice([0, 0, 0.004, 0.02, 0.3, 3], PARAMETERS).tolist()
        yield int(rng.choice([quick, quick, quick + BLOCK])), 0, sizes, rng.choice([0.001, 0.003, 0.01, 0.15])


def _readings(design: LoopDesign, rng: Rng) -> Iterator[Statistics]:
    thresholds, detector = design.thresholds, design.detector
    peak, signs = (1 << (detector.reading_bits - 1)) - 1, rng.choice([-1, 1], (PARAMETERS, design.channels))
    ends = [held.highest for held in design.ranges] / 2 ** (np.array(thresholds.step_scales) / OCTAVE)
    for frames, faint, sizes, noise in _scenes(design, rng):
        if frames < BLOCK:
            signs *= rng.choice([-1, 1], signs.shape)
        for _ in range(frames):
            power = detector.low_power // 2 if rng.random() < faint else max(peak >> 9, detector.low_power)
            slope = power * 2 ** (detector.slope_fraction_bits - detector.power_fraction_bits)
            normalisers = np.array([-slope if thresholds.slope_is_negative else slope, power, 1])
            shares = signs * np.reshape(sizes, (PARAMETERS, 1)) + noise * rng.normal(size=signs.shape)
            readings = normalisers, (normalisers * ends)[:, None] * shares
            yield Statistics(*(np.clip(words, -peak, peak).astype(np.int64) for words in readings))


def estimator_script(design: LoopDesign, rng: Rng) -> Script:
    block, model, channels = Estimator(design), estimator.Estimator.of(design), design.channels
    script, estimates = Script(block, rng), np.zeros((PARAMETERS, channels), np.int64)
    # The first frame follows one clock of reset at once, and is faint, so it meets whatever has no reset.
    script.reset()
    for frame, readings in enumerate(_readings(design, rng)):
        coupled, interrupted = int(rng.integers(2)), frame == 1
        weak = readings.normalisers[POWER] < design.detector.low_power
        script.drive_all([block.weak, block.coupled, block.interrupted], [weak, coupled, interrupted])
        send(script, block.i, value=readings)

        moves, flags = estimator.estimate(model, readings, coupled * 2 * COUPLED, estimates, interrupted)
        fields = {name: bool(flags & Flag[name.upper()]) for name in UPDATE.members if name != "moves"}
        update = UPDATE.const({"moves": moves, **fields}).as_bits()
        script.expect([block.decided, block.update], [1, update], block.latency)
        for parameter in (parameter for parameter in range(PARAMETERS) if (moves >> parameter) & 1):
            estimates[parameter] = model.next_estimates.words[parameter]
            own = slice(parameter * channels, (parameter + 1) * channels)
            script.expect(words_in(block.next_estimates)[own], estimates[parameter], block.latency)
            script.drive_all(words_in(block.estimates)[own], estimates[parameter], after=block.latency)
        script.now += block.latency + 1
    return script
