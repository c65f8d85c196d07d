# amaranth: UnusedElaboratable=no
"""Scripts for the blocks of the derivative core."""

from collections.abc import Callable

import numpy as np

from tiadc_model.derivative import deskew, gaps, level, notch, window
from tiadc_model.design.derivative import DerivativeDesign, correction
from tiadc_model.design.derivative.detector import CORRELATION_BITS
from tiadc_model.design.derivative.ranges import KINDS
from tiadc_model.design.formats import Bounded
from tiadc_rtl.derivative.deskew import Deskew
from tiadc_rtl.derivative.gaps import Correlation, Gaps
from tiadc_rtl.derivative.level import Level
from tiadc_rtl.derivative.notch import Notch
from tiadc_rtl.derivative.window import Combs, Integrators

from .derivative_estimator import estimator_script
from .derivative_evidence import judge_script, looks_script
from .script import FRAME, Rng, Script, Words, hard_words, stage_script
from .shared import constant_fir_script, filled, span

Filter = Callable[[Words], Words]


def _any_words(rng: Rng, word: Bounded, count: int) -> Words:
    """Half of them are at an end of the range."""
    return np.clip(rng.integers(-2 * word.peak, 2 * word.peak, count), -word.peak, word.peak)


def _level(design: DerivativeDesign, rng: Rng) -> Script:
    numbers, channels = design.correction.level, design.config.channels
    block = Level(numbers, design.input.bits, channels, design.lanes)

    def start(script: Script) -> Filter:
        state = level.Level.of(numbers, FRAME, np.int64)

        def levelled(codes: Words) -> Words:
            gains, offsets = (_any_words(rng, word, channels) for word in (numbers.gain, numbers.offset))
            script.drive_all([*block.gains, *block.offsets], [*gains, *offsets])
            level.use_levels(state, gains, offsets)
            level.bring_level(state, codes)
            return state.output.astype(np.int64)

        return levelled

    return stage_script(block, rng, (design.input.lowest, design.input.highest), start)


def _deskew(design: DerivativeDesign, numbers: correction.Deskew, rng: Rng) -> Script:
    channels, lanes = design.config.channels, design.lanes
    block = Deskew(numbers, channels, lanes)
    script = Script(block, rng)
    for frames in (1, 2):
        script.reset()
        state = deskew.Deskew.of(numbers, FRAME, np.int64)
        for _ in range(frames):
            skews = _any_words(rng, numbers.skew, channels)
            script.drive_all(block.skews, skews, after=numbers.slope_latency)
            if numbers.curve_filter:
                script.drive_all(block.bend_skews, skews, after=numbers.filter_latency)
            guide, direct = (hard_words(rng, FRAME, *span(word)) for word in (numbers.guide, numbers.direct))
            out = filled(deskew.deskew, state, np.resize(skews, FRAME), direct, guide)
            for at in range(0, FRAME, lanes):
                script.gap()
                inputs = [1, *guide[at : at + lanes], *direct[at : at + lanes]]
                script.drive_all([block.i.valid, *block.i.samples, *block.direct], inputs)
                script.expect([block.o.valid], [1], block.latency)
                outputs = (
                    (block.o.samples, out),
                    (block.slope, state.slope),
                    (block.late_direct, state.direct),
                )
                for ports, words in outputs:
                    script.expect(ports, words[at : at + lanes], block.latency)
                script.now += 1
    return script


def _notch(design: DerivativeDesign, rng: Rng) -> Script:
    channels = design.config.channels

    def start(_: Script) -> Filter:
        line = notch.notch_line(channels, FRAME, np.int64)
        return lambda samples: filled(notch.notch, line, channels, samples)

    return stage_script(Notch(design.corrected, channels, design.lanes), rng, span(design.corrected), start)


def _window(design: DerivativeDesign, rng: Rng) -> tuple[Script, Script]:
    """The integrators, and the combs on what they should give."""
    numbers, lanes, channels = design.detector, design.lanes, design.config.channels
    integrators = Script(Integrators(numbers, numbers.product, lanes), rng)
    combs, half = Script(Combs(numbers, channels - 1), rng), 1 << numbers.reading_bits - 1
    for frames in (1, numbers.order + 1):
        integrators.reset()
        combs.reset()
        state, means = window.Window.of(numbers), np.zeros(channels, np.int64)
        for _ in range(frames):
            words = hard_words(rng, FRAME, *span(numbers.product))
            for beat in words.reshape(-1, lanes):
                integrators.gap()
                integrators.drive_all([integrators.block.i.valid, *integrators.block.i.samples], [1, *beat])
                integrators.now += 1
            window.window_means(state, 0, words, means)
            sums = ((state.integrators[0, 1:, numbers.order - 1] >> numbers.window_shift) + half) % (
                2 * half
            ) - half
            integrators.expect(integrators.block.sums, sums, integrators.block.latency - 1)
            combs.drive_all(combs.block.sums, sums)
            combs.pulse(combs.block.start)
            for turn, mean in enumerate(means[1:]):
                combs.expect([combs.block.mean], [mean], combs.block.latency + turn)
            combs.now += combs.block.latency + channels
        integrators.drive(integrators.block.i.valid, 0)
        integrators.now += integrators.block.latency
    return integrators, combs


def _correlation(design: DerivativeDesign, rng: Rng) -> Script:
    block, peak = Correlation(design.detector), design.detector.product.peak
    script, previous = Script(block, rng), 0
    script.reset()
    for _ in range(40):
        power = int(rng.choice([0, 1, peak, *rng.integers(peak, size=5) >> rng.integers(peak.bit_length())]))
        neighbours = int(rng.choice([power, -power, -peak, peak, *rng.uniform(-1.1, 1.1, 8) * power]))
        script.drive_all([block.neighbours, block.power], [neighbours, power])
        script.pulse(block.start)
        script.expect([block.correlation], [previous], 1)
        previous = gaps.correlation_of(neighbours, power)
        script.now += CORRELATION_BITS + 1
    return script


def _gaps(design: DerivativeDesign, rng: Rng) -> Script:
    block, channels = Gaps(design.detector), design.config.channels
    script, word = Script(block, rng), Bounded(1 << design.detector.reading_bits - 4)
    script.reset()
    for _ in range(12):
        means = _any_words(rng, word, KINDS * channels).reshape(KINDS, -1) >> rng.integers(word.bits - 4)
        means[:, 0], correlation = 0, int(_any_words(rng, Bounded((1 << CORRELATION_BITS) - 1), 1)[0])
        script.drive(block.correlation, correlation)
        script.pulse(block.start)
        for turn, mean in enumerate(means[:, 1:].flat):
            script.drive(block.i, mean, after=turn)
        gaps.make_gaps(means[0], means[1], correlation)
        for turn, reading in enumerate(means[:, 1:].flat):
            script.expect([block.o], [reading], block.latency + turn)
        script.now += block.latency + KINDS * channels
    return script


def scripts(design: DerivativeDesign, rng: Rng) -> dict[str, Script]:
    last = design.correction.stages[-1]
    found = {
        "level": _level(design, rng),
        "differentiator": constant_fir_script(last.slope_filter, design.lanes, rng),
        "deskew": _deskew(design, last, rng),
        "notch": _notch(design, rng),
        "looks": looks_script(design, rng),
        "judge": judge_script(design, rng),
        "estimator": estimator_script(design, rng),
    }
    found["integrators"], found["combs"] = _window(design, rng)
    if design.config.channels > 2:
        found |= {"correlation": _correlation(design, rng), "gaps": _gaps(design, rng)}
    return found
