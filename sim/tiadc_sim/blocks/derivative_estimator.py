# amaranth: UnusedElaboratable=no
"""Scripts for the derivative core's estimator. They make up readings, so that a frame takes few clocks."""

from collections.abc import Iterator, Sequence

import numpy as np

from tiadc_model.derivative.loop import estimator, safeguards
from tiadc_model.derivative.loop.detector import Statistics
from tiadc_model.derivative.loop.next_estimates import Limits
from tiadc_model.derivative.loop.significance import Findings
from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.detector import COUPLED, PARAMETERS, POWER
from tiadc_model.design.derivative.loop.logarithm import OCTAVE
from tiadc_model.design.derivative.loop.states import BLOCK, FEWEST_BLOCKS, QUICK, Trial
from tiadc_model.design.flags import Flag
from tiadc_rtl.blocks.pipeline import words_in
from tiadc_rtl.derivative.loop.estimator import CONDITIONS, Estimator
from tiadc_rtl.derivative.loop.next_estimates import LIMITS
from tiadc_rtl.derivative.loop.safeguards import CONDITIONS as SAFEGUARD_CONDITIONS
from tiadc_rtl.derivative.loop.safeguards import FINDINGS, Safeguards
from tiadc_rtl.derivative.loop.updates import FLAGS, UPDATE

from .derivative_streams import send
from .script import Rng, Script


def _scenes(design: LoopDesign, rng: Rng) -> Iterator[tuple[int, float, Sequence[float], float]]:
    """Frames, the share of them that are faint, each error as a share of its range, and the noise."""
    quick = QUICK + design.blanking
    # Silence, whole and broken; then errors within the range, past it and far past it.
    yield from ((quick, faint, [0.05] * PARAMETERS, 0.001) for faint in (1, 0.5, 0.5, 0.6, 0.7, 0.8))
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
            power = max(peak >> 9, detector.low_power)
            slope = power * 2 ** (detector.slope_fraction_bits - detector.power_fraction_bits)
            normalisers = np.array([-slope if thresholds.slope_is_negative else slope, power, 1])
            shares = signs * np.reshape(sizes, (PARAMETERS, 1)) + noise * rng.normal(size=signs.shape)
            readings = normalisers, (normalisers * ends)[:, None] * shares
            # A faint frame keeps its errors, so that the step shows exactly which frames were silenced.
            normalisers[POWER] = detector.low_power - 1 if rng.random() < faint else power
            yield Statistics(*(np.clip(words, -peak, peak).astype(np.int64) for words in readings))


def estimator_script(design: LoopDesign, rng: Rng) -> Script:
    block, model, channels = Estimator(design), estimator.Estimator.of(design), design.channels
    script, (estimates, trusted) = Script(block, rng), np.zeros((2, PARAMETERS, channels), np.int64)
    frames = list(_readings(design, rng))
    # The first frame follows one clock of reset at once, and is faint, so it meets whatever has no reset.
    script.reset()
    for frame, readings in enumerate(frames):
        coupled, clipped, interrupted = int(rng.integers(2)), frame % 97 in (40, 42, 60), frame == 1
        weak = readings.normalisers[POWER] < design.detector.low_power
        model.progress["calibrated"] = calibrated = bool(design.drifts) and frame > 0.8 * len(frames)
        conditions = weak, coupled, calibrated, clipped, interrupted
        script.drive_all([getattr(block, name) for name in CONDITIONS], conditions)
        send(script, block.i, value=readings)

        correlation = coupled * 2 * COUPLED
        actions, flags = estimator.estimate(
            model, readings, correlation, clipped, interrupted, estimates, trusted
        )
        fields = {name: bool(flags & Flag[name.upper()]) for name in FLAGS}
        update = UPDATE.const(fields).as_bits() | actions
        script.expect([block.decided, block.update], [1, update], block.latency)
        for parameter in (parameter for parameter in range(PARAMETERS) if (actions >> parameter) & 1):
            estimates[parameter] = model.next_estimates.words[parameter]
            ports = words_in(block.next_estimates)[parameter * channels :][:channels]
            script.expect(ports, estimates[parameter], block.latency)
        if actions & estimator.UNDO:
            estimates[:] = trusted
        if actions & estimator.TRUST and not calibrated:
            trusted[:] = estimates
        ports = [*words_in(block.estimates), *words_in(block.trusted)]
        script.drive_all(ports, [*estimates.flat, *trusted.flat], after=block.latency)
        script.now += block.latency + 1
    return script


def safeguards_script(rng: Rng) -> Script:
    block, now = (
        Safeguards(),
        np.zeros(1, [(name, np.int64) for name in safeguards.RECORD]).view(np.recarray)[0],
    )
    script, inputs = Script(block, rng), ("wanted", *FINDINGS, *LIMITS)
    script.reset()
    for _ in range(600):
        shares = [0.7, 0.9, 0.7, 0.3, 0.1, 0.3, 0.15, 0.15]
        masks = (rng.random((len(inputs), PARAMETERS)) < np.c_[shares]) @ (1 << np.arange(PARAMETERS))
        wanted, measurable, spoiling, huge, *limits = masks.tolist()
        weak, coupled, calibrated, other_signal = (rng.random(4) < [0.25, 0.7, 0.3, 0.4]).tolist()
        ports = [getattr(block, name) for name in (*inputs, *SAFEGUARD_CONDITIONS)]
        script.drive_all(ports, [*masks, weak, coupled, calibrated, other_signal])
        power, was_open = int(now.trial_power) + other_signal * OCTAVE, now.trial == Trial.OPEN
        found = Findings(measurable, 0, 0, 0, 0, spoiling, huge, 0, power, 0)
        ruling = safeguards.rule(
            now, wanted, found, Limits(*limits), safeguards.Conditions(weak, coupled, calibrated)
        )
        begins = now.trial == Trial.OPEN and not was_open
        script.expect(
            [block.moves, block.refused, block.out_of_range, block.trial_begins], [*ruling, begins], 2
        )
        script.now += 2
        script.pulse(block.commit)
        script.expect([block.trusted, block.limited], [now.trial == Trial.NONE, now.at_limit], 1)
        script.now += 1
        if rng.random() < 0.03:
            script.pulse(block.forget)
            now.trial = now.clamped = 0
            script.now += 1
    return script
