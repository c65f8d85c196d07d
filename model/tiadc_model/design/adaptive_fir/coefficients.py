"""Each coefficient's scale, and the polynomials or table that give it from the skew word."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..build import Build
from ..config import Config
from ..errors import ConfigError
from ..formats import Bounded, Format, quantise, round_shift
from .equations import Reals, correction_taps, phase_shift

Integers = NDArray[np.int64]

GUARD_BITS = 4
"""Bits that the polynomials carry below a coefficient's least."""
MAX_TABLE_BITS, MAX_TABLE_ROWS = 1 << 22, 1 << 16
_SCALE_SPREAD = 5
"""Small taps stop this many bits below the largest tap's step. Finer steps widen the sum and gain little."""
_MAX_DEGREE = 14
_FIT_ERROR = 1 / 8
_MAX_PHASE = 0.8


@dataclass(frozen=True, eq=False)
class CoefficientBank:
    """One entry for each tap, the centre less 1, and then tan φ if there is a phase filter."""

    skew: Format
    skew_limit: int
    entries: tuple[Bounded, ...]
    polynomials: Integers | None
    """Row k multiplies x^(k + 1), where x is the skew word as a fraction of its span. None with a table."""
    table: Integers | None
    """Row `word + skew_limit` is the whole bank."""
    build: Build

    def at(self, word: int | Integers) -> Integers:
        """The bank for a skew word, or a row for each of several, for reset values and predictions."""
        if self.table is not None:
            return np.array(self.table[word + self.skew_limit])
        assert self.polynomials is not None
        word = np.expand_dims(word, -1)
        partial: Integers = self.polynomials[-1]
        for row in self.polynomials[-2::-1]:
            partial = row + round_shift(partial * word, self.skew.bits - 1)
        return round_shift(partial * word, self.skew.bits - 1 + GUARD_BITS)

    @property
    def degree(self) -> int:
        return 0 if self.polynomials is None else len(self.polynomials)

    @property
    def error(self) -> float:
        """The most steps between a word and its equation: the last rounding, the fit, and the guard bits."""
        return 0.5 + (_FIT_ERROR + self.degree / 2**GUARD_BITS if self.degree else 0)

    @cached_property
    def partials(self) -> list[Format]:
        """The format of Horner's partial result once each row is added."""
        assert self.polynomials is not None
        peaks = np.cumsum(np.abs(self.polynomials[::-1]), axis=0)[::-1].max(axis=1)
        return [Format.holding(max(1, peak)) for peak in peaks]

    @property
    def multiplier_latency(self) -> int:
        return self.build.roomy_multiplier_latency(
            self.skew.bits, *(partial.bits for partial in self.partials)
        )

    @property
    def stage_latency(self) -> int:
        """One step of Horner's rule: add, multiply and round."""
        return self.multiplier_latency + 2

    @property
    def latency(self) -> int:
        """Clocks from a new skew word to a whole new bank."""
        return 1 if self.polynomials is None else 1 + len(self.entries) + self.degree * self.stage_latency


def _skew_word(config: Config) -> tuple[Format, int]:
    span = math.ceil(math.log2(config.max_skew))
    # Steps of 2^−(bits + 5) cost under 0.1 dB. Two more bits are nearly free, except in a table.
    fraction_bits = (
        config.bits + 5 + (config.zone - 1).bit_length() + 2 * (config.coefficient_source != "table")
    )
    bits = config.estimate_bits or max(3, fraction_bits + span + 1)
    word = Format(bits, bits - 1 - span)
    if word.fraction_bits > 30:
        raise ConfigError(f"--estimate-bits is at most {31 + span} at --max-skew {config.max_skew}")
    return word, min(word.highest, math.ceil(config.max_skew * 2**word.fraction_bits))


def _peaks(samples: Reals) -> Reals:
    """Each column's largest size. In the higher zones a tap can crest between two of the samples."""
    overshoot = np.abs(np.diff(samples, 2, axis=0)).max(axis=0) / 8
    return np.asarray(
        np.maximum(np.abs(samples[[0, -1]]).max(axis=0), np.abs(samples[1:-1]).max(axis=0) + overshoot)
    )


def _scale(peaks: Reals, bits: int) -> list[int]:
    """Fraction bits that let each peak, and the polynomials' error on top, fit in `bits`."""
    fitting = np.floor(np.log2((2 ** (bits - 1) - 2) / np.maximum(peaks, 1e-30))).astype(int)
    return [int(scale) for scale in np.minimum(fitting, fitting.min() + _SCALE_SPREAD)]


def _fit(exact: Callable[[Reals], Reals], reach: float) -> Integers:
    """The shortest polynomials through zero that stay within 1/8 of a step of `exact` over ±`reach`."""
    x = reach * np.cos(np.pi * np.arange(65) / 64)
    target = exact(x)
    for degree in range(1, _MAX_DEGREE + 1):
        powers = x[:, None] ** np.arange(1, degree + 1)
        rows = np.linalg.lstsq(powers, target, rcond=None)[0]
        if np.abs(powers @ rows - target).max() < _FIT_ERROR:
            return quantise(rows, GUARD_BITS)
    raise ConfigError(
        "the coefficients bend too sharply to calculate; lower --max-skew or --coefficient-bits"
    )


def design_bank(config: Config, taps: int, bits: int) -> CoefficientBank:
    skew, limit = _skew_word(config)
    if config.phase_filter and abs(phase_shift(config.max_skew, config.zone)) > _MAX_PHASE:
        largest = math.floor(1000 * _MAX_PHASE / abs(phase_shift(1, config.zone))) / 1000
        raise ConfigError(
            f"--phase-filter follows skews up to {largest} in zone {config.zone}; lower --max-skew"
        )

    def real_bank(words: Reals) -> Reals:
        skews = np.ldexp(words, -skew.fraction_bits)
        bank = correction_taps(skews, taps, config.zone)
        return np.c_[bank, np.tan(phase_shift(skews, config.zone))] if config.phase_filter else bank

    peaks = _peaks(real_bank(np.linspace(-limit, limit, 129)))
    scales = _scale(peaks[:taps], bits) + (_scale(peaks[taps:], bits) if config.phase_filter else [])
    steps = np.ldexp(1.0, scales)
    # Calculated words can be one step off the nearest, which the formats allow for.
    entries = tuple(
        Bounded(math.ceil(peak * step) + 1, scale)
        for peak, step, scale in zip(peaks, steps, scales, strict=True)
    )
    if config.coefficient_source == "calculated":
        span = 2 ** (skew.bits - 1)
        return CoefficientBank(
            skew,
            limit,
            entries,
            _fit(lambda x: real_bank(x * span) * steps, limit / span),
            None,
            Build.of(config),
        )

    rows, row_bits = 2 * limit + 1, sum(entry.bits for entry in entries)
    if rows * row_bits > MAX_TABLE_BITS or rows > MAX_TABLE_ROWS:
        raise ConfigError(
            f"the coefficient table would hold {rows * row_bits:,} bits ({rows:,} rows of {row_bits}), "
            f"and the limit is {MAX_TABLE_BITS:,} in {MAX_TABLE_ROWS:,} rows; "
            "use --coefficient-source calculated, or lower --max-skew or --estimate-bits"
        )
    table = quantise(real_bank(np.arange(-limit, limit + 1.0)) * steps, 0)
    return CoefficientBank(skew, limit, entries, None, table, Build.of(config))
