# amaranth: UnusedElaboratable=no
"""Scripts for the estimator's arithmetic. Outside them, most of their bits only tip a close decision."""

from itertools import cycle

import numpy as np

from tiadc_model.derivative.loop import intervals, next_estimates, significance
from tiadc_model.derivative.loop.detector import Statistics
from tiadc_model.derivative.loop.logarithm import add_square, log_of
from tiadc_model.design.derivative.loop import LoopDesign
from tiadc_model.design.derivative.loop.detector import AUTOCORRELATION_SLOPE, FRAMES, PARAMETERS, POWER
from tiadc_model.design.derivative.loop.logarithm import LOG_BITS, OCTAVE, SHORT_NOISE_BITS, energy_increments
from tiadc_model.design.derivative.loop.states import BLOCK, MOST_BLOCKS
from tiadc_model.design.derivative.loop.thresholds import NOISIER, OTHER_SIGNAL, SMALLEST_STEP
from tiadc_model.design.derivative.ranges import OFFSET
from tiadc_model.design.formats import tree_depth
from tiadc_rtl.blocks.pipeline import words_in
from tiadc_rtl.derivative.loop.intervals import Intervals
from tiadc_rtl.derivative.loop.logarithm import EnergyAdder, Logarithm
from tiadc_rtl.derivative.loop.next_estimates import LIMITS, NextEstimates
from tiadc_rtl.derivative.loop.significance import FINDINGS, FINDINGS_LATENCY, Significance

from .derivative_streams import any_size, receive, send
from .script import Rng, Script, Words

_CHANNEL_FRAMES = 640
_BRIEF_FRAMES = 320
"""Shared among the channels: frames of brief intervals, in which each reading's own square shows."""
_logs = np.vectorize(log_of)


def logarithm_script(design: LoopDesign, rng: Rng) -> Script:
    """An interval's sum takes thousands of frames to reach the top octaves, so this tries each directly."""
    block = Logarithm(design.detector.reading_bits + tree_depth(BLOCK * MOST_BLOCKS))
    script = Script(block, rng)
    for word in any_size(rng, len(block.word), (1500,)):
        script.drive(block.word, word)
        script.expect([block.log], [log_of(word)], block.latency)
        script.now += 1
    return script


def energy_script(design: LoopDesign, fraction_bits: int, rng: Rng) -> Script:
    """Every lead of the sum over the square. The increments' last bits hardly show in an interval."""
    block, bits = EnergyAdder(design.detector.reading_bits, fraction_bits), design.detector.reading_bits
    script, increments = Script(block, rng), np.array(energy_increments(fraction_bits))
    squares, sums = 4 * bits, 4 * bits + len(increments) - 1
    for lead in rng.permutation(np.repeat(np.arange(1 - squares, sums), 3)):
        square = int(rng.integers(max(0, -lead), min(squares, sums - lead)))
        log = int((square + lead + rng.random()) * 2 ** (fraction_bits - 1))
        script.drive_all([block.log, block.square], [log, square])
        script.expect([block.total], [add_square(log, square, fraction_bits, increments)], block.latency)
        script.now += 1
    return script


def _next_errors(model: intervals.Intervals, rng: Rng, bits: int, starting: bool) -> Words:
    """Their changes lie anywhere in the table below the long interval's noise, or sometimes further."""
    previous, long = model.previous.errors, model.long
    if starting:
        return rng.integers(-1, 1, previous.shape)
    half_octaves = np.maximum(long.noise >> (long.noise_bits - 1), 2 * bits)
    below = rng.uniform(0, np.where(rng.random(previous.shape) < 0.85, len(long.increments), half_octaves))
    changes = 2 ** np.minimum((half_octaves - below) / 4, bits - 2)
    return np.asarray(previous - np.copysign(changes, previous)).astype(np.int64)


def intervals_script(design: LoopDesign, rng: Rng) -> Script:
    numbers, channels, bits = design.detector, design.channels, design.detector.reading_bits
    block, model = Intervals(numbers), intervals.Intervals.of(channels)
    script, controls = (
        Script(block, rng),
        [block.silent, block.long, block.moved, block.new_short, block.new_long],
    )
    brief, places = _BRIEF_FRAMES // channels, range(tree_depth(numbers.one_code) - 1, bits - 1)
    one_bit = cycle(1 << place ^ sign for place in places for sign in (0, -1))
    script.reset()
    for frame in range(_CHANNEL_FRAMES // channels):
        readings = Statistics(any_size(rng, bits, (PARAMETERS,)), any_size(rng, bits, (PARAMETERS, channels)))
        if frame % 16 == 5:
            script.drive(block.enabled, 0)
            send(script, block.i, value=readings)
            script.now += numbers.readings + block.latency
        # Brief intervals, then a long one in which an error in the noise's last bit has time to show.
        new_short = frame % BLOCK == 0 or rng.random() < (0.4 if frame < brief else 0.05)
        new_long = frame in (0, brief) or (frame < brief and rng.random() < 0.2)
        if frame >= brief - 1:
            readings.errors[:] = _next_errors(model, rng, bits, starting=frame <= brief)
        elif frame % 2:
            changed = model.previous.errors + any_size(rng, bits + 1, readings.errors.shape)
            readings.errors[:] = np.clip(changed, -1 << (bits - 1), (1 << (bits - 1)) - 1)
        silent, long = rng.random() < 0.1, rng.random() < (0.4 if frame < brief else 0.7)
        moved = int(rng.integers(8)) * (frame % 9 == 8)
        if frame < brief - 1 and frame % 4 == 2:
            # In silence, any one bit can make an offset count.
            silent, new_short, long = True, True, False
            readings.errors[OFFSET, 1:] = [next(one_bit) for _ in range(1, channels)]
        script.drive_all([block.enabled, *controls], [1, silent, long, moved, new_short, new_long])
        send(script, block.i, value=readings)

        if silent:
            intervals.ignore_silence(readings.errors, numbers.one_code)
        intervals.integrate(model, readings, new_short, new_long, moved)
        (normalisers, errors), noise, noise_bits, _ = model.long if long else model.short
        recent = {"block_noise": (None, model.block_noise >> (SHORT_NOISE_BITS - LOG_BITS))} if frame else {}
        receive(
            script,
            block.o,
            block.latency,
            size=(_logs(normalisers), _logs(errors)),
            negative=(1 * (normalisers < 0), 1 * (errors < 0)),
            noise=(None, noise >> (noise_bits - LOG_BITS)),
            **recent,
        )
        script.now += numbers.readings + block.latency
    return script


def _close_sums(design: LoopDesign, rng: Rng, bits: int) -> Statistics:
    """Sums that ask for steps of about a size that is tested, or of any size."""
    thresholds, shape = design.thresholds, (PARAMETERS, design.channels)
    normalisers = abs(any_size(rng, bits - 1, (PARAMETERS,))) + 1.0
    if rng.random() < 0.7:
        normalisers[POWER], normalisers[FRAMES] = 2 ** rng.uniform([bits / 2, 0], [bits - 12, 15])
        slope = thresholds.least_slope + rng.choice([rng.integers(-2, 3), rng.integers(10 * OCTAVE)])
        normalisers[AUTOCORRELATION_SLOPE] = normalisers[POWER] * 2 ** (slope / OCTAVE)
    sizes = SMALLEST_STEP, thresholds.large_step, thresholds.spoiling_gain, *thresholds.huge_steps[1:]
    tested = rng.choice(sizes, shape) + rng.uniform(-3, 3, shape)
    steps = np.where(rng.random(shape) < 0.6, 2 ** (tested / OCTAVE), any_size(rng, 24, shape))
    errors = steps * (normalisers / 2 ** (np.array(thresholds.step_scales) / OCTAVE))[:, None]
    if thresholds.least_error and rng.random() < 0.3:
        errors[:] = normalisers[POWER] * 2 ** ((thresholds.least_error + rng.uniform(-3, 3, shape)) / OCTAVE)
    # A finding holds if it does for any channel, so too many at once would hide each other.
    errors *= rng.random(shape) < 2 / design.channels + 0.2
    normalisers[AUTOCORRELATION_SLOPE] *= -1 if thresholds.slope_is_negative == (rng.random() < 0.9) else 1
    peak = (1 << (bits - 1)) - 1
    return Statistics(*(np.clip(words, -peak, peak).astype(np.int64) for words in (normalisers, errors)))


def significance_script(design: LoopDesign, rng: Rng) -> Script:
    thresholds, shape = design.thresholds, (PARAMETERS, design.channels)
    block, model = Significance(design), significance.Significance.of(thresholds, design.channels)
    script, noise_bits = Script(block, rng), len(block.i.noise)
    bits = design.detector.reading_bits + tree_depth(BLOCK * MOST_BLOCKS)
    peak = (1 << (bits - 1)) - 1

    def near(logs: Words) -> Words:
        return np.asarray(
            np.clip(logs + any_size(rng, noise_bits, shape), 0, (1 << noise_bits) - 1), np.int64
        )

    script.reset()
    for frame in range(_CHANNEL_FRAMES // design.channels):
        threshold = int(rng.choice([thresholds.quick, thresholds.block, thresholds.long]))
        sums = normalisers, errors = _close_sums(design, rng, bits)
        if frame % 4 == 0:
            trial_normalisers = normalisers.copy()
        elif frame % 16 != 15:
            # The power or the slope changes, by about as much as marks another signal, or by one higher bit.
            size = OTHER_SIGNAL + any_size(rng, 3, (1,)) if frame % 2 else 4 + (OCTAVE << rng.integers(5))
            change = rng.choice([-1, 1]) * size
            changed = np.arange(PARAMETERS) == rng.choice([AUTOCORRELATION_SLOPE, FRAMES])
            scaled = trial_normalisers * 2 ** (change * changed / OCTAVE)
            normalisers[:] = np.clip(scaled, -peak, peak)
        noise = near(2 * (_logs(errors) - rng.choice([threshold, thresholds.remainder])))
        recent = near(noise + NOISIER - log_of(normalisers[FRAMES])) * (
            rng.random(shape) < 2 / design.channels
        )
        interval = intervals.Interval(sums, noise, LOG_BITS, np.zeros(1, np.int64))
        found = significance.examine(model, interval, recent << (SHORT_NOISE_BITS - LOG_BITS), threshold)

        script.drive(block.threshold, threshold)
        sizes, signs = (_logs(normalisers), _logs(errors)), (1 * (normalisers < 0), 1 * (errors < 0))
        send(script, block.i, size=sizes, negative=signs, noise=(None, noise), block_noise=(None, recent))
        steps = {"log": (None, model.step_logs), "downward": (None, model.downward)}
        receive(script, block.o, PARAMETERS + block.latency, **steps)
        whole, signal = design.detector.readings - 1 + FINDINGS_LATENCY, np.array([found.power, found.slope])
        script.expect([getattr(block, name) for name in FINDINGS], found[: len(FINDINGS)], whole)
        script.now += whole
        if frame % 4 == 0:
            remembered = signal
            script.pulse(block.remember)
        else:
            script.expect([block.other_signal], [abs(signal - remembered).max() > OTHER_SIGNAL], 0)
        script.now += 1
    return script


def next_estimates_script(design: LoopDesign, rng: Rng) -> Script:
    channels, shape = design.channels, (PARAMETERS, design.channels)
    block, model = NextEstimates(design), next_estimates.NextEstimates.of(design)
    unlimited = model._replace(words=model.words.copy(), ends=np.sign(model.ends) << 60)
    script, peaks = Script(block, rng), np.array([[held.word.peak] for held in design.ranges])
    ends, bits = np.c_[model.ends, -model.ends[:, -1]], int(peaks.max()).bit_length()
    script.reset()
    for frame in range(_CHANNEL_FRAMES // channels):
        targets, downward = ends[:, rng.integers(ends.shape[1], size=channels)], rng.integers(2, size=shape)
        close = _logs(targets) + rng.integers(-OCTAVE, OCTAVE // 4, shape)
        logs = np.where(rng.random(shape) < 0.6, close, any_size(rng, len(block.i.log), shape))
        logs = np.where(rng.random(shape) < 2 / channels + 0.2, logs, -1)
        # Each step ends on or beside a limit, or sometimes starts there.
        next_estimates.propose(unlimited, logs, downward, *np.zeros((2, *shape), np.int64))
        steps = unlimited.words - unlimited.words[:, :1]
        differences = np.sign(steps) * abs(targets) - steps * (frame % 4 > 0) + any_size(rng, bits, shape)
        differences[:, 0] = 0
        estimates = np.clip(differences - differences.sum(axis=1, keepdims=True) // channels, -peaks, peaks)

        # The step also ends on or beside the most that it may drift.
        drifts = model.drifts[:, None] * rng.choice([-1, 1], shape) * (rng.random(shape) < 2 / channels)
        start = (steps - drifts + any_size(rng, bits, shape) * (drifts != 0)) * (np.arange(channels) > 0)
        trusted, enabled = np.clip(estimates + start, -peaks, peaks), frame % 8 != 7
        proposal = model if enabled else model._replace(words=unlimited.words)
        limits = next_estimates.propose(proposal, logs, downward, estimates, trusted)
        ports = [block.enabled, *words_in(block.estimates), *words_in(block.trusted)]
        script.drive_all(ports, [enabled, *estimates.flat, *trusted.flat])
        send(script, block.i, log=(logs[:, 0], logs), downward=(None, downward))
        whole = design.detector.readings - 1 + block.latency
        names = LIMITS if design.drifts else LIMITS[:-1]
        script.expect(
            [block.done, *(getattr(block, name) for name in names)], [1, *limits[: len(names)]], whole
        )
        script.expect([block.done, *words_in(block.words)], [0, *model.words.flat], whole + 1)
        script.now += whole + 2
    return script
