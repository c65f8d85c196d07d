"""The correction as integer C99, and its package for DPI-C. The design's bounds choose every type."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from tiadc_model.design.base import Design
from tiadc_model.design.constant_filter import ConstantFilter, TapGroup
from tiadc_model.design.derivative import DerivativeDesign
from tiadc_model.design.derivative.correction import Deskew
from tiadc_model.design.formats import Bounded, round_shift, round_up
from tiadc_model.design.kinds import EQUALIZER, GAIN, INTERPOLATOR, OFFSET, SKEW

from .render import render

_VECTOR_WORDS = 16
_BLOCK = 128
"""Samples that each loop takes at once. Fewer slow the vectors, and more only make the structure larger."""
_LARGEST = 2**31 - 1


class _Array(NamedTuple):
    """A member of the structure. It holds `history` older samples, and then `length` words."""

    bits: int
    length: int
    meaning: str
    history: int = 0


def c_model_files(design: Design) -> dict[str, str]:
    """Only a `derivative` core has them."""
    if not isinstance(design, DerivativeDesign):
        return {}
    name, block = design.config.name, _block(design)
    arrays = _arrays(design, block)
    size = sum(round_up((array.history + array.length) * array.bits // 8, 8) for array in arrays.values())
    values = {
        "block": block,
        "arrays": arrays,
        "longints": 2 + size // 8,  # Two hold the counters.
        "correction": design.correction,
        "profiles": design.profile_resets if design.later_resets else [design.resets],
        "banks": {kind.name: banks for kind, banks in design.kinds.items()},
        "Bounded": Bounded,
        "bits_of": _bits_of,
        "summed": _summed,
        "filtered": _filtered,
        "split": _split,
    }
    return {f"{name}_{file}": render(file, design, **values) for file in ("model.h", "model.c", "dpi.sv")}


def _block(design: DerivativeDesign) -> int:
    """Whole rounds, and whole vectors if that costs little. Long filters are slow to start a block."""
    channels, least = design.config.channels, _BLOCK * (2 if 3 * design.taps > _BLOCK else 1)
    period = math.lcm(channels, _VECTOR_WORDS)
    return round_up(least, period if period <= least else channels)


def _bits_of(word: Bounded) -> int:
    return 32 if word.bits <= 32 else 64


def _arrays(design: DerivativeDesign, block: int) -> dict[str, _Array]:
    correction, interpolator = design.correction, design.correction.interpolator
    word_bits = 16 if max(holder.limit for holder in (*design.banks, *design.tables)) < 2**15 else 32
    arrays = {"words": _Array(word_bits, len(design.indices), "The last words given, fitted to the core.")}
    if design.tables:
        arrays["entries"] = _Array(word_bits, len(design.table_indices), "The tables in use.")
    for kind in (GAIN, OFFSET, *((INTERPOLATOR,) if interpolator else (SKEW, EQUALIZER))):
        if banks := design.kinds.get(kind):
            arrays[kind.name] = _Array(32, len(banks) * block, "The words in use, by bank and sample.")

    def line(name: str, bits: int, meaning: str, history: int = 0) -> None:
        arrays[name] = _Array(bits, block, meaning, history)

    if wait := max(correction.alignment.waits):
        line("received", 16, "Codes, in the order of their arrival.", wait)
    direct_delay = sum(stage.delay for stage in correction.deskews)
    line("codes", 16, "Codes, in the order of time.", direct_delay if correction.dynamic else 0)
    if correction.dynamic:
        line("dynamic", 32, "Each sample's entry of the dynamic table.")
    # An interpolator's direct path is its input, and a deskew's is always the levelled samples.
    last_delay = interpolator.delay if interpolator else 0
    line("stage_0", _bits_of(correction.levelled), "The levelled samples.", direct_delay or last_delay)
    stages = [(stage.slope_filter.input, stage.output, _history(stage)) for stage in correction.deskews]
    if interpolator:
        stages.append((interpolator.source, interpolator.output, last_delay + interpolator.length // 2))
        for number, fir in enumerate(interpolator.filters, 1):
            line(f"tail_{number}", _bits_of(fir.output.rounded(fir.input.fraction_bits)), "A tail's filter.")
    for number, (source, output, history) in enumerate(stages, 1):
        line(f"source_{number}", _bits_of(source + source), "What the stage's filters take.", history)
        line(f"stage_{number}", _bits_of(output), "The stage's result.", last_delay * (number < len(stages)))
    if design.realignment_delay:
        line("delayed", 32, "Output words, which --channel-select delays.", design.realignment_delay)
    return arrays


def _history(stage: Deskew) -> int:
    filters = [len(fir.taps) - 1 for fir in (stage.slope_filter, stage.second_filter) if fir]
    return max(*filters, stage.delay + max(stage.equalizer.lags if stage.equalizer else [0]))


def _summed(products: Iterable[tuple[str, str, Bounded]]) -> str:
    """Σ factor · sample, given each product's bound. Runs of products that fit 32 bits are summed in 32."""
    runs: list[list[str]] = []
    room = 0
    for factor, sample, product in sorted(products, key=lambda each: each[2].peak):
        if product.peak > room:
            runs.append([])
            room = _LARGEST
        room -= product.peak
        runs[-1].append(f"{'(int64_t)' * (room < 0)}{factor} * {sample}")
    sums = ["\n    + ".join(run) for run in runs]
    if len(sums) > 1:
        sums = [text if text.startswith("(int64_t)") else f"(int64_t)({text})" for text in sums]
    return "\n    + ".join(sums) or "0"


def _filtered(fir: ConstantFilter, taps: Iterable[int] | None = None) -> str:
    """Of the samples around `x`, which is at the filter's centre. `taps` replace its groups' constants."""
    products = []
    for group, tap in zip(fir.groups, taps or (group.constant for group in fir.groups), strict=True):
        sample = f"x[{fir.centre - group.delay}]"
        if group.mirror_sign:
            sample = f"({sample} {'+' if group.mirror_sign > 0 else '-'} x[{fir.centre - group.mirror}])"
        if tap:
            products.append((str(tap), sample, Bounded(abs(tap) * _sample_peak(fir, group))))
    return _summed(products)


def _sample_peak(fir: ConstantFilter, group: TapGroup) -> int:
    return fir.input.peak * (1 + abs(group.mirror_sign))


def _split(fir: ConstantFilter, shift: int) -> tuple[list[int], list[int], int] | None:
    """A wide filter as high · 2^bits + low, each of 32 bits, if it can be so rounded by `shift`.

    Compilers vectorise two narrow sums far better than one wide one, and only large taps need both.
    """
    bits, groups = fir.output.bits - 30, fir.groups
    if _bits_of(fir.output) == 32 or not 2 <= shift - bits < 30:
        return None
    highs = [round_shift(group.constant, bits) for group in groups]
    lows = [group.constant - (high << bits) for group, high in zip(groups, highs, strict=True)]
    room = _LARGEST - sum(
        abs(low) * _sample_peak(fir, group) for group, low in zip(groups, lows, strict=True)
    )
    if room < 0:
        return None
    for at, group in sorted(enumerate(groups), key=lambda each: abs(each[1].constant)):
        room -= (abs(group.constant) - abs(lows[at])) * _sample_peak(fir, group)
        if room >= 0:
            highs[at], lows[at] = 0, group.constant
    return highs, lows, bits
