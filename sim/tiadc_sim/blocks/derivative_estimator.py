# amaranth: UnusedElaboratable=no
"""Scripts for the derivative core's estimator. They make up readings, so that a frame takes few clocks."""

from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tiadc_model.derivative.loop import estimator, safeguards
from tiadc_model.derivative.loop.detector import Statistics
from tiadc_model.derivative.loop.next_estimates import Limits
from tiadc_model.derivative.loop.significance import Findings
from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.detector import COUPLED, PARAMETERS, POWER
from tiadc_model.design.derivative.loop.logarithm import OCTAVE
from tiadc_model.design.derivative.loop.states import FEWEST_BLOCKS, QUICK, Trial
from tiadc_model.design.derivative.ranges import GAIN, SKEW
from tiadc_model.design.flags import Flag
from tiadc_rtl.blocks.pipeline import words_in
from tiadc_rtl.derivative.loop.estimator import CONDITIONS, Estimator
from tiadc_rtl.derivative.loop.next_estimates import LIMITS
from tiadc_rtl.derivative.loop.safeguards import CONDITIONS as SAFEGUARD_CONDITIONS
from tiadc_rtl.derivative.loop.safeguards import FINDINGS, Safeguards
from tiadc_rtl.derivative.loop.updates import FLAGS, UPDATE

from .derivative_streams import send
from .script import Rng, Script

_RANDOM_TESTS = 24
"""Shared among the channels, since more of them take more clocks for a frame."""


class _Scene(NamedTuple):
    """Readings up to the next short test. Sizes are by parameter, in units of its word."""

    errors: ArrayLike
    noise: ArrayLike
    faint: float = 0
    """The share of the frames with too little signal."""
    loaded: bool = False
    """A load interrupts its first frame."""
    calibrated: bool = False


def _scenes(design: LoopDesign, rng: Rng) -> Iterator[_Scene]:
    thresholds, ends = design.thresholds, np.array([held.highest for held in design.ranges])
    # The error over the noise at which a quick test just passes each threshold.
    remainder, quick = (
        2 ** (log / OCTAVE) * 2 * np.sqrt(QUICK - 1) / QUICK
        for log in (thresholds.remainder, thresholds.quick)
    )
    # `slight` shows only in a long interval, and `doubtful` also in a block or a follow-up.
    hidden, slight, doubtful, clear = 0.3, 0.6 * remainder, np.sqrt(remainder * quick), 2 * quick
    large, each = 1.2 * 2 ** (thresholds.large_step / OCTAVE), np.eye(PARAMETERS, dtype=bool)
    small, gain = np.full(PARAMETERS, large / 16), each[GAIN]
    nothing = _Scene(0, small)

    # Silence, whole and broken.
    yield from (_Scene(0.05 * ends * (-1) ** turn, ends / 1000, 1 - turn / 10) for turn in range(5))
    yield from (nothing, nothing)

    # Each parameter alone is confirmed and followed up, beside large errors that do not show.
    for own in each:
        errors, noise = np.where(own | gain, 1, -1) * large, np.where(own, large / doubtful, large / hidden)
        yield from [_Scene(errors, noise)] * 3
        yield _Scene(small, small / np.where(gain, clear, hidden))
        yield _Scene(small, small / np.where(own | gain, doubtful, hidden))
        yield from (_Scene(np.where(own, large, small), np.where(own, large, small) / doubtful), nothing)
        # A small error that has grown by its recheck must be confirmed again.
        growing = np.where(own, 1 / 16, 1)
        yield _Scene(-errors * growing, noise * growing)
        yield from (_Scene(-errors * 0.6, noise * 0.6), _Scene(-errors * 1.2, noise * 0.6))
        yield from (_Scene(-errors, np.where(own, large / clear, noise)), nothing, nothing)

    # Alarms that neither the confirmation nor the recheck bears out.
    for errors, ratio in ((small, 0.64 * remainder), (16 * small, hidden)):
        yield _Scene(errors, errors / doubtful)
        yield from [_Scene(errors, errors / ratio)] * 2

    # Offsets alone step at first, which the long interval outlasts.
    for turn in range(FEWEST_BLOCKS + 2):
        yield _Scene(small * [1, -1, (-1) ** turn], small / [doubtful, doubtful, clear])
    # An estimate follows the running mean once that is significant, until a block is much louder.
    yield from [_Scene(small, small / slight)] * 4
    yield from (_Scene(small / 4, small / slight * np.where(own, 8, 1)) for own in each)
    yield nothing

    # A skew far past its range leaves the offsets free.
    yield from [_Scene(np.where(each[SKEW], 4 * ends, small), small / clear)] * 2
    # Errors within the range, and past it until a trial fails. A load forgets that. Then far past it.
    yield from (_Scene(size * ends, size * ends / 50) for size in (0.3, 1.2, 1.2, 1.2))
    yield _Scene(1.2 * ends, ends / 50, loaded=True)
    yield _Scene(-4 * ends, ends / 10)
    for turn in range(tests := _RANDOM_TESTS // design.channels):
        errors = rng.choice([-1, 1], PARAMETERS) * rng.choice([0, 0.002, 0.05, 0.5, 3], PARAMETERS) * ends
        noise = 1 + abs(errors) / rng.choice([doubtful, clear, clear], PARAMETERS)
        yield _Scene(errors, noise, 0.9 * (rng.random() < 0.1), rng.random() < 0.1, turn > tests / 2)


def _readings(design: LoopDesign, scene: _Scene, sign: int, rng: Rng) -> Statistics:
    """The noise alternates in `sign`, so that its energy is known, and with it each test's result."""
    thresholds, detector = design.thresholds, design.detector
    peak = (1 << (detector.reading_bits - 1)) - 1
    power = max(peak >> 9, detector.low_power)
    slope = power * 2 ** (detector.slope_fraction_bits - detector.power_fraction_bits)
    normalisers = np.array([-slope if thresholds.slope_is_negative else slope, power, 1])
    noise = np.asarray(scene.noise) * rng.normal(sign, 0.2, (design.channels, PARAMETERS))
    steps = np.asarray(scene.errors) + noise
    errors = (steps * normalisers / 2 ** (np.array(thresholds.step_scales) / OCTAVE)).T
    # A faint frame keeps its errors, so that the step shows exactly which frames were silenced.
    normalisers[POWER] = detector.low_power - 1 if rng.random() < scene.faint else power
    return Statistics(*(np.clip(words, -peak, peak).astype(np.int64, "C") for words in (normalisers, errors)))


def _frames(design: LoopDesign, now: np.void, rng: Rng) -> Iterator[tuple[Statistics, _Scene]]:
    """Each frame's readings and scene. `now` is the model's progress, which shows when a test has come."""
    signs = cycle((-1, 1))
    for scene in _scenes(design, rng):
        if scene.loaded:
            yield _readings(design, scene, next(signs), rng), scene
        tested = False
        while not tested:
            before = now["state"], now["frames"]
            yield _readings(design, scene, next(signs), rng), scene._replace(loaded=False)
            tested = now["state"] != before[0] or now["frames"] < before[1]


def estimator_script(design: LoopDesign, rng: Rng) -> Script:
    block, model, channels = Estimator(design), estimator.Estimator.of(design), design.channels
    script, (estimates, trusted) = Script(block, rng), np.zeros((2, PARAMETERS, channels), np.int64)
    # The first frame follows one clock of reset at once, and is faint, so it meets whatever has no reset.
    script.reset()
    for frame, (readings, scene) in enumerate(_frames(design, model.progress[0], rng)):
        coupled, clipped = int(rng.integers(2)), frame % 97 in (40, 42, 60)
        interrupted = frame == 1 or scene.loaded
        weak = readings.normalisers[POWER] < design.detector.low_power
        model.progress["calibrated"] = calibrated = scene.calibrated and bool(design.drifts)
        conditions = weak, coupled, calibrated, clipped, interrupted
        ports = [getattr(block, name) for name in CONDITIONS]
        script.drive_all(ports, conditions)
        script.drive_all(ports, rng.integers(2, size=len(ports)), after=1)
        send(script, block.i, value=readings)

        correlation = coupled * 2 * COUPLED
        actions, flags = estimator.estimate(
            model, readings, correlation, clipped, interrupted, estimates, trusted
        )
        fields = {name: bool(flags & Flag[name.upper()]) for name in FLAGS}
        update = UPDATE.const(fields).as_bits() | actions
        script.expect([block.decided, block.update], [1, update], block.latency)
        # Every test proposes steps, which show its sums even if none is taken.
        if (proposed := model.next_estimates.words).any():
            script.expect(words_in(block.next_estimates), proposed.flat, block.latency)
        for parameter in range(PARAMETERS):
            if (actions >> parameter) & 1:
                estimates[parameter] = proposed[parameter]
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
