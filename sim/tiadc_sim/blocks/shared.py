# amaranth: UnusedElaboratable=no
"""Scripts for the blocks that both cores use."""

from collections.abc import Callable

import numpy as np

from tiadc_model.blocks.constant_fir import ConstantFir, constant_fir
from tiadc_model.blocks.rounding import round_words
from tiadc_model.design.constant_filter import ConstantFilter
from tiadc_model.design.formats import Bounded
from tiadc_rtl.blocks import constant_fir as rtl_fir
from tiadc_rtl.blocks.rounding import Rounder

from .script import FRAME, Rng, Script, Words, stage_script


def filled(kernel: Callable[..., None], *arguments: object) -> Words:
    """The frame that a kernel writes into its last argument."""
    out = np.zeros(FRAME, np.int64)
    kernel(*arguments, out)
    return out


def span(signal: Bounded) -> tuple[int, int]:
    return -signal.peak, signal.peak


def constant_fir_script(design: ConstantFilter, lanes: int, rng: Rng) -> Script:
    def start(_: Script) -> Callable[[Words], Words]:
        fir = ConstantFir.of(design, FRAME, np.int64)
        return lambda samples: filled(constant_fir, fir, samples)

    return stage_script(rtl_fir.ConstantFir(design, lanes), rng, span(design.input), start)


def rounder_script(input: Bounded, output: Bounded, lanes: int, rng: Rng) -> Script:
    shift = input.fraction_bits - output.fraction_bits

    def round_with_ties(samples: Words) -> Words:
        # Random words all but never tie, so make a third of them do so.
        if shift > 0:
            ties = (samples[::3] >> shift << shift) + (1 << shift - 1)
            samples[::3] = np.where(abs(ties) <= input.peak, ties, samples[::3])
        return filled(round_words, samples, shift)

    return stage_script(Rounder(input, output, lanes), rng, span(input), lambda _: round_with_ties)
