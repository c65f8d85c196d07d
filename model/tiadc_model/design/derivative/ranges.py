"""The kinds of estimate: their words, their limits, and their meaning to users.

The core computes `(1 + gain) · code − offset`, and then takes off `skew` times the slope. Each kind sums
to zero over the channels, and its limits apply to each channel's difference from channel 0.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..calibration import QUANTITIES, Calibration
from ..config import Config
from ..errors import ConfigError
from ..formats import Bounded
from ..parameters import WINDOW, Bank, bank_base

SKEW, GAIN, OFFSET, FIRST_TAP = range(4)
KINDS = 3
"""Before the equalizer's taps, each of which has a bank of its own."""
_MARGIN = 1 + 1 / 16
"""A converter at the very end of a range needs room for noise, and for the differentiator's ripple."""
_FAR = 2.0, 1.75, 2.0
"""By kind, the multiple of the range past which a step is no overshoot, but a signal that mimics mismatch."""


@dataclass(frozen=True)
class Range:
    """One kind's words. A difference from channel 0 stays in `lowest`…`highest`; past ±`far` is refused."""

    word: Bounded
    lowest: int
    highest: int
    far: int

    @classmethod
    def of(cls, kind: int, low: float, high: float, fraction_bits: int, channels: int) -> "Range":
        lowest, highest = (math.ceil(abs(end) * _MARGIN * 2**fraction_bits) for end in (low, high))
        widest, other = max(lowest, highest), min(lowest, highest)
        centred = ((channels - 1) * widest + (channels - 2) * other) // channels + 1
        return cls(
            Bounded(centred, fraction_bits), -lowest, highest, math.ceil(_FAR[min(kind, OFFSET)] * widest)
        )


def max_offset(config: Config) -> float:
    return config.max_offset or 0.1 * 2 ** (config.bits - 1)


def lags_of(config: Config) -> list[int]:
    """Of the equalizer's taps. The one at lag 0 is no parameter: it keeps the gain at dc exactly 1."""
    reach = config.equalizer_taps // 2
    return [lag for lag in range(-reach, reach + 1) if lag]


def _correcting_gains(gains: Sequence[float]) -> list[float]:
    """The factors, 1 on average, that make channels with these gain errors equal."""
    inverse = 1 / (1 + np.array(gains))
    return list(inverse / inverse.mean())


def _skew_range(config: Config) -> Range:
    def with_fraction(fraction_bits: int) -> Range:
        return Range.of(SKEW, -config.max_skew, config.max_skew, fraction_bits, config.channels)

    if config.estimate_bits is None:
        # One step then moves a full-scale tone at the top of the band by about 1/20 of a code.
        return with_fraction(config.bits + 5 + (config.zone - 1).bit_length())
    for fraction_bits in range(WINDOW.fraction_bits, 0, -1):
        if with_fraction(fraction_bits).word.bits <= config.estimate_bits:
            return with_fraction(fraction_bits)
    raise ConfigError(f"--estimate-bits {config.estimate_bits} is too few for {config.channels} channels")


def ranges_of(config: Config, offset_fraction_bits: int) -> tuple[Range, ...]:
    channels, gain = config.channels, config.max_gain
    corners = np.array(
        [_correcting_gains([0] + [gain] * high + [-gain] * (channels - 1 - high)) for high in range(channels)]
    )
    differences, offset = corners - corners[:, :1], max_offset(config) * corners.max()
    return (
        _skew_range(config),
        Range.of(GAIN, differences.min(), differences.max(), config.bits + 4, channels),
        Range.of(OFFSET, -offset, offset, offset_fraction_bits, channels),
        *[Range.of(FIRST_TAP, -config.max_tap, config.max_tap, config.bits + 4, channels)]
        * len(lags_of(config)),
    )


def centred(differences: Sequence[int]) -> list[int]:
    mean = sum(differences) // len(differences)
    return [difference - mean for difference in differences]


def words_of(config: Config, ranges: Sequence[Range]) -> tuple[int, ...]:
    """The configuration's initial estimates as words, kind by kind."""
    skews, gains, offsets = (
        (0.0, *(values or [0.0] * (config.channels - 1)))
        for values in (config.initial_skew, config.initial_gain, config.initial_offset)
    )
    factors = _correcting_gains([max(gain, -0.9) for gain in gains])
    taps = np.zeros((config.channels, config.equalizer_taps - 1))
    taps[1:].flat[:] = config.initial_taps or 0
    given = skews, gains, offsets, *taps.T
    values = skews, [factor - factors[0] for factor in factors], np.multiply(offsets, factors), *taps.T
    limits = {
        "skew": config.max_skew,
        "gain": config.max_gain,
        "offset": max_offset(config),
        "tap": config.max_tap,
    }
    words: list[int] = []
    for kind, held in enumerate(ranges):
        differences = [float(value) * 2**held.word.fraction_bits for value in values[kind]]
        if not held.lowest - 1 < min(differences) <= max(differences) < held.highest + 1:
            name, worst = list(limits)[min(kind, FIRST_TAP)], max(given[kind], key=abs)
            raise ConfigError(f"the initial {name} {worst:g} is beyond --max-{name} {limits[name]:g}")
        words += centred([min(max(round(value), held.lowest), held.highest) for value in differences])
    return tuple(words)


def calibration_of(config: Config, ranges: Sequence[Range], words: Sequence[int]) -> Calibration:
    skews, gains, offsets, *taps = (
        row / 2**held.word.fraction_bits
        for row, held in zip(np.reshape(words, (-1, config.channels)), ranges, strict=True)
    )
    return Calibration(
        bits=config.bits,
        skew=tuple((skews - skews[0]).tolist()),
        gain=tuple(((1 + gains[0]) / (1 + gains) - 1).tolist()),
        offset=tuple(((offsets - offsets[0]) / (1 + gains)).tolist()),
        equalizer=tuple(zip(*((tap - tap[0]).tolist() for tap in taps), strict=True)),
    )


def banks_of(config: Config, ranges: Sequence[Range]) -> tuple[Bank, ...]:
    """The window gives offsets as fractions of full scale."""
    resets = np.reshape(words_of(config, ranges), (-1, config.channels)).tolist()
    names = [(quantity, None) for quantity in QUANTITIES] + [("equalizer", lag) for lag in lags_of(config)]
    return tuple(
        Bank(
            quantity=quantity,
            base=bank_base(kind, config.channels),
            channels=range(config.channels),
            fraction_bits=held.word.fraction_bits + (config.bits - 1 if kind == OFFSET else 0),
            limit=held.word.peak,
            resets=tuple(resets[kind]),
            differences=(held.lowest, held.highest),
            lag=lag,
            learnt=config.has_loop and lag is None,
        )
        for kind, ((quantity, lag), held) in enumerate(zip(names, ranges, strict=True))
    )
