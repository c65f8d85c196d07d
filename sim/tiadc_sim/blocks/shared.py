# amaranth: UnusedElaboratable=no
"""Scripts for the blocks that both cores use."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import cycle

import numpy as np

from tiadc_model.blocks.constant_fir import ConstantFir, constant_fir
from tiadc_model.blocks.rounding import round_words
from tiadc_model.design.base import Design
from tiadc_model.design.bus import has_bus
from tiadc_model.design.constant_filter import ConstantFilter
from tiadc_model.design.formats import Bounded, round_up
from tiadc_model.design.parameters import WINDOW, Estimate
from tiadc_rtl.blocks import constant_fir as rtl_fir
from tiadc_rtl.blocks.pipeline import words_in
from tiadc_rtl.blocks.rounding import Rounder
from tiadc_rtl.window import Window

from .script import FRAME, Filter, Rng, Script, Words, stage_script


def filled(kernel: Callable[..., None], *arguments: object, frame: int = FRAME) -> Words:
    """The frame that a kernel writes into its last argument."""
    out = np.zeros(frame, np.int64)
    kernel(*arguments, out)
    return out


def span(signal: Bounded) -> tuple[int, int]:
    return -signal.peak, signal.peak


def constant_fir_script(design: ConstantFilter, lanes: int, rng: Rng) -> Script:
    def start(_: Script) -> Filter:
        fir = ConstantFir.of(design, round_up(FRAME, lanes), np.int64)
        return lambda samples: filled(constant_fir, fir, samples, frame=len(samples))

    return stage_script(rtl_fir.ConstantFir(design, lanes), rng, span(design.input), start)


def rounder_script(input: Bounded, output: Bounded, lanes: int, rng: Rng) -> Script:
    shift = input.fraction_bits - output.fraction_bits

    def round_with_ties(samples: Words) -> Words:
        # Random words all but never tie, so make a third of them do so.
        if shift > 0:
            ties = (samples[::3] >> shift << shift) + (1 << (shift - 1))
            samples[::3] = np.where(abs(ties) <= input.peak, ties, samples[::3])
        return filled(round_words, samples, shift)

    return stage_script(Rounder(input, output, lanes), rng, span(input), lambda _: round_with_ties)


def _awkward_values(entry: Estimate, rng: Rng) -> Iterator[int]:
    """Each bit in turn away from either limit, and from a rounding tie."""
    limit, shift = entry.limit << entry.window_shift, entry.window_shift
    for flip in (0, *(1 << bit for bit in range(WINDOW.bits - 1)), WINDOW.lowest):
        tie = int(rng.integers(-entry.limit, entry.limit)) << shift | 1 << shift >> 1
        # Just past a limit too, where the flipped bit can bring the value back inside.
        yield from (value ^ flip for value in (limit, -limit, limit | (flip - 1) & WINDOW.highest, tie))
        yield -limit & -abs(flip) ^ flip


def window_script(design: Design, rng: Rng) -> Script:
    block = Window(design)
    script = Script(block, rng)
    script.reset()
    script.drive_all([block.load, block.take], [1, 1])
    kinds: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for position, entry in enumerate(design.estimates):
        kinds[entry.limit, entry.window_shift].append(position)
    for positions in kinds.values():
        for position, value in zip(cycle(positions), _awkward_values(design.estimates[positions[0]], rng)):
            entry = design.estimates[position]
            script.drive_all([block.index, block.load_value], [entry.index, value])
            word = words_in(block.pending_words)[position] if entry.learnt else block.store.word
            script.expect([word, block.pending_clamped], entry.accept(value), 1 + has_bus(design))
            if design.learnt:
                script.expect([block.pending], [entry.learnt << position], 1 + has_bus(design))
            script.now += 1
    return script
