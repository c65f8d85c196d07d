"""Chooses the correction's stages, the lengths of their filters and the widths of their words."""

import bisect
import math
from dataclasses import replace

import numpy as np

from ..alignment import Alignment
from ..base import band_edges
from ..build import Build
from ..config import MAX_TAPS, Config
from ..constant_filter import ConstantFilter, PeriodicFilter
from ..errors import ConfigError
from ..formats import Bounded, quantise, round_up
from ..geometry import Geometry
from ..interpolator_terms import filter_length
from ..kinds import DYNAMIC_LINEARITY, EQUALIZER, GAIN, INTERPOLATOR, LINEARITY, OFFSET, SKEW
from .correction import Correction, Deskew, GainOffset, levelled_by
from .equalizer import Equalizer
from .equations import (
    Reals,
    band_grid,
    corner_skews,
    derivative_error,
    derivative_taps,
    image_powers,
    true_frequency,
)
from .interpolator import design_interpolator
from .ranges import Ranges
from .uneven_slope import slope_filters, slope_kernels, slope_skews

_FILTER_SHARE = 0.07
"""The power of the images that the unquantised filter may leave, as a share of the quantisation noise."""
_QUANTISED_EXCESS = 1.5
"""Rounding the taps may make the filter's error this many times what was allowed."""
_LARGEST_ERROR = 0.03
"""A worse differentiator, though it might do at the design skew, would misreport skews."""
_SECOND_ORDER_SHARE = 0.1
_ROUNDING_SHARE = 0.03
"""The noise that the slope's narrow words may add at the largest skew."""
_MANY_MULTIPLIERS = 64
"""So many cover a whole FPGA, and make a large core."""


def _entries(ranges: Ranges) -> tuple[Bounded | None, ...]:
    return tuple(ranges[kind].word if kind in ranges else None for kind in (LINEARITY, DYNAMIC_LINEARITY))


def _full_scale_snr(config: Config) -> float:
    return 1.5 * 4.0**config.bits


def _rms_skew(config: Config, skew: float) -> float:
    return float(corner_skews(config.channels, skew).std(axis=1).max())


def _shortest(order: int, config: Config, allowed: float, longest: int) -> int | None:
    band, lengths = band_edges(config), range(3, longest + 1, 2)

    def passes(taps: int) -> bool:
        return (
            derivative_error(order, derivative_taps(order, taps, band, config.zone), band, config.zone)
            <= allowed
        )

    # Long filters are slow to design, so a short one that passes bounds the search.
    bound = next((taps for taps in (63, 127, 255, longest) if taps <= longest and passes(taps)), None)
    return (
        None if bound is None else lengths[bisect.bisect_left(lengths, True, hi=bound // 2 - 1, key=passes)]
    )


def _fraction_bits(taps: Reals, bits: int) -> int:
    """The most with which every tap fits in `bits`."""
    fraction_bits = bits + 8
    while round(np.abs(taps).max() * 2.0**fraction_bits) >= 1 << (bits - 1):
        fraction_bits -= 1
    return fraction_bits


def _fewest_bits(order: int, taps: Reals, config: Config, allowed: float) -> int:
    band = band_edges(config)
    allowed = _QUANTISED_EXCESS * max(allowed, derivative_error(order, taps, band, config.zone))
    for bits in range(4, 24):
        fraction_bits = _fraction_bits(taps, bits)
        if (
            derivative_error(order, quantise(taps, fraction_bits) / 2.0**fraction_bits, band, config.zone)
            <= allowed
        ):
            return bits
    return 24


def _needs_second_stage(config: Config) -> bool:
    skews, grid = corner_skews(config.channels, config.design_skew), band_grid(band_edges(config), 0)
    # Judged with exact derivatives, so that the choice of filter cannot change the number of stages.
    one, two = (
        image_powers(
            skews, skews, grid, config.zone, lambda f: 1j * true_frequency(f, config.zone), second_derivative
        ).max()
        for second_derivative in (None, lambda f: 0j - true_frequency(f, config.zone) ** 2)
    )
    return bool(one * _full_scale_snr(config) > _SECOND_ORDER_SHARE and two < one / 4)


def _gain_offset(config: Config, ranges: Ranges, later_multipliers: int) -> GainOffset:
    build = Build.of(config, large=config.lanes * (1 + later_multipliers) >= _MANY_MULTIPLIERS)
    # A loop's words may pass a multiplexer, a table's RAM needs time to answer, or products share a sum.
    is_chosen = config.has_loop and Geometry(config.channels, config.lanes).beats > 1
    if is_chosen or config.linearity_bits or later_multipliers > 1:
        build = replace(build, fuses_products=False)
    shares_words = config.lanes > config.channels
    is_late = build.late_offsets and not (shares_words or config.has_loop)
    return GainOffset(
        Bounded(1 << (config.bits - 1)),
        ranges[GAIN].word,
        ranges[OFFSET].word,
        build,
        shares_words,
        build.multiplier_latency if is_late else 0,
    )


def _last_delay(config: Config, least: int, earlier: int = 0) -> int:
    """Each stage's delay keeps the channels in their places, and the last one makes up whole beats."""
    earlier += Alignment.of(config).delay
    return Geometry(config.channels, config.lanes).whole(earlier + least) - earlier


def design_correction(config: Config, ranges: Ranges) -> Correction:
    return (_with_interpolator if config.interpolates else _with_derivatives)(config, ranges)


def _narrow_bits(config: Config, slope_taps: Reals, rms_skew: float) -> tuple[int, int]:
    """Fraction bits of the slope and of its filter's input. A small skew scales both, so they need few."""
    if config.dynamic_linearity:
        # As for entries that spread evenly over their range.
        rms_skew = math.hypot(rms_skew, config.max_dynamic_skew / math.sqrt(3))
    slope_bits = -min(config.bits - 7, math.floor(math.log2(math.sqrt(_ROUNDING_SHARE / 2) / rms_skew)))
    return slope_bits, slope_bits + max(0, math.ceil(math.log2(np.linalg.norm(slope_taps))))


def _dynamic_stage(config: Config, source: Bounded, entry: Bounded, build: Build) -> Deskew:
    kernels = slope_kernels(slope_skews(config), band_edges(config), config.zone)
    slope_bits, source_bits = _narrow_bits(config, kernels[(kernels**2).sum(axis=1).argmax()], 0)
    filters = slope_filters(config, source.rounded(min(source_bits, source.fraction_bits)), build)
    slope = filters.output.rounded(slope_bits)
    return Deskew(source, source, entry, filters, slope, None, Bounded(0), None, build)


def _with_interpolator(config: Config, ranges: Ranges) -> Correction:
    (linearity, dynamic), taps = _entries(ranges), filter_length(config)
    gain_offset = _gain_offset(config, ranges, INTERPOLATOR.count(config) + bool(dynamic))
    source, build = levelled_by(gain_offset, linearity), gain_offset.build
    first = _dynamic_stage(config, source, dynamic, build) if dynamic else None
    weight, delay = ranges[INTERPOLATOR].word, _last_delay(config, taps // 2, first.delay if first else 0)
    stage = design_interpolator(config, first.output if first else source, weight, delay, build)
    bits = config.coefficient_bits or stage.coefficient_bits
    return Correction(Alignment.of(config), gain_offset, (), taps, bits, stage, linearity, dynamic, first)


def _with_derivatives(config: Config, ranges: Ranges) -> Correction:
    band, skew = band_edges(config), ranges[SKEW].word
    design_skew, max_skew = _rms_skew(config, config.design_skew), _rms_skew(config, config.max_skew)
    allowed = min(_LARGEST_ERROR, math.sqrt(_FILTER_SHARE / _full_scale_snr(config)) / design_skew)
    taps = config.taps or _shortest(1, config, allowed, MAX_TAPS)
    if taps is None:
        raise ConfigError(
            f"no filter of up to {MAX_TAPS} taps is good enough at --bits {config.bits}; "
            "lower --bandwidth or --design-skew, or choose --taps yourself"
        )
    slope_taps = derivative_taps(1, taps, band, config.zone)
    coefficient_bits = config.coefficient_bits or _fewest_bits(1, slope_taps, config, allowed)

    slope_bits, source_bits = _narrow_bits(config, slope_taps, max_skew)
    if lags := tuple(EQUALIZER.lags(config.equalizer_taps)):
        # The taps' sum weighs one sample, which about doubles what its rounding adds.
        coarsest = math.sqrt(_ROUNDING_SHARE / 2) / (2 * config.max_tap)
        source_bits = max(source_bits, -math.floor(math.log2(coarsest)))
    gain_offset = _gain_offset(config, ranges, 1 + len(lags))
    build, (linearity, dynamic) = gain_offset.build, _entries(ranges)
    levelled, last_skew = levelled_by(gain_offset, linearity), skew + dynamic if dynamic else skew

    def stage(source: Bounded, skew: Bounded, centre: int, second_taps: Reals | None) -> Deskew:
        narrow = source.rounded(min(source_bits, source.fraction_bits))
        first = ConstantFilter.quantised(
            slope_taps, _fraction_bits(slope_taps, coefficient_bits), narrow, build, centre
        )
        second, second_derivative = None, Bounded(0)
        if second_taps is not None:
            bits = _fewest_bits(2, second_taps, config, allowed / design_skew)
            second = ConstantFilter.quantised(
                second_taps, _fraction_bits(second_taps, bits), narrow, build, centre
            )
            second_derivative = second.output.rounded(slope_bits + math.ceil(math.log2(max_skew)))
        equalizer = Equalizer(lags, narrow, ranges[EQUALIZER].word, centre, build) if lags else None
        return Deskew(
            levelled,
            source,
            skew,
            PeriodicFilter((first,)),
            first.output.rounded(slope_bits),
            second,
            second_derivative,
            equalizer,
            build,
        )

    centre = round_up(max(taps, config.equalizer_taps) // 2, config.channels)
    if _needs_second_stage(config):
        first = stage(levelled, skew, centre, None)
        second_length = _shortest(2, config, allowed / design_skew, taps) or taps
        second_taps = derivative_taps(2, second_length, band, config.zone)
        stages = [first, stage(first.output, last_skew, _last_delay(config, centre, centre), second_taps)]
    else:
        stages = [stage(levelled, last_skew, _last_delay(config, centre), None)]
    return Correction(
        Alignment.of(config), gain_offset, tuple(stages), taps, coefficient_bits, None, linearity, dynamic
    )
