# amaranth: UnusedElaboratable=no
"""Scripts for the blocks of the derivative core's correction."""

from collections.abc import Callable

import numpy as np

from tiadc_model.derivative import deskew, level
from tiadc_model.design.derivative import DerivativeDesign, correction
from tiadc_rtl.derivative.deskew import Deskew
from tiadc_rtl.derivative.level import Level

from .derivative_loop import loop_scripts
from .script import FRAME, Rng, Script, Words, any_words, hard_words, stage_script
from .shared import constant_fir_script, filled, span

Filter = Callable[[Words], Words]


def _level(design: DerivativeDesign, rng: Rng) -> Script:
    numbers, channels = design.correction.level, design.config.channels
    block = Level(numbers, design.input.bits, channels, design.lanes)

    def start(script: Script) -> Filter:
        state = level.Level.of(numbers, FRAME, np.int64)

        def levelled(codes: Words) -> Words:
            gains, offsets = (any_words(rng, word, channels) for word in (numbers.gain, numbers.offset))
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
            skews = any_words(rng, numbers.skew, channels)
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


def scripts(design: DerivativeDesign, rng: Rng) -> dict[str, Script]:
    last = design.correction.stages[-1]
    found = {
        "level": _level(design, rng),
        "differentiator": constant_fir_script(last.slope_filter, design.lanes, rng),
        "deskew": _deskew(design, last, rng),
    }
    return found | loop_scripts(design.loop, rng)
