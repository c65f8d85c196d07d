"""Each kind's words in this core: their formats, their limits, and the rounding to them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import add

import numpy as np

from .. import kinds
from ..alignment import Alignment
from ..base import band_edges
from ..calibration import Calibration
from ..config import MAX_WHOLE_SKEW, Config
from ..corrections import Rows, calibration_of, correcting_factors, corrections_for
from ..errors import ConfigError, about
from ..formats import Bounded
from ..interpolator_terms import MOST_NOISE_GAIN
from ..kinds import KINDS, OPTIONAL, TABLES, Kind
from ..options import flag_of, listed
from ..parameters import WINDOW, Bank, Table, bank_base
from .equations import Reals
from .interpolation import basis_of, least_noise_gain
from .weights import initial_weights, taps_of

LEARNT = tuple(kind for kind in KINDS if kind not in OPTIONAL)
SKEW, GAIN, OFFSET = map(LEARNT.index, (kinds.SKEW, kinds.GAIN, kinds.OFFSET))
"""The numbers of the loop's parameters, which are those of their banks too."""
_MARGIN = 1 + 1 / 16
"""A converter at the very end of a range needs room for noise, and for the differentiator's ripple."""
_FAR, _FAR_GAIN = 2.0, 1.75
"""The multiple of the range past which a step is no overshoot, but a signal that mimics mismatch."""


@dataclass(frozen=True)
class Range:
    """One kind's words. A difference from channel 0 stays in `lowest`…`highest`; past ±`far` is refused.

    For a kind that is not `relative`, those limits are on the word itself.
    """

    word: Bounded
    lowest: int
    highest: int
    far: int
    relative: bool
    is_table: bool = False
    """If so, its words come channel by channel, and not bank by bank."""

    @classmethod
    def of(cls, kind: Kind, low: float, high: float, fraction_bits: int, channels: int) -> "Range":
        lowest, highest = (math.ceil(abs(end) * _MARGIN * 2**fraction_bits) for end in (low, high))
        widest, other = max(lowest, highest), min(lowest, highest)
        peak = ((channels - 1) * widest + (channels - 2) * other) // channels + 1 if kind.relative else widest
        if kind is kinds.SKEW:
            # Only channels that sample out of order could need more than the window holds.
            peak = min(peak, WINDOW.highest >> (WINDOW.fraction_bits - fraction_bits))
        far = math.ceil((_FAR_GAIN if kind is kinds.GAIN else _FAR) * widest)
        return cls(Bounded(peak, fraction_bits), -lowest, highest, far, kind.relative, kind in TABLES)

    def rounded(self, corrections: Reals) -> tuple[list[int], float]:
        """The nearest words in range, in their order, and by how many steps the worst was out of range."""
        steps = (corrections - corrections[:, :1] * self.relative) * 2.0**self.word.fraction_bits
        within = np.clip(steps, self.lowest, self.highest)
        words = np.rint(within).astype(np.int64)
        words -= words.sum(axis=1, keepdims=True) // words.shape[1] * self.relative
        return words.ravel("F" if self.is_table else "C").tolist(), float(np.abs(steps - within).max())


Ranges = Mapping[Kind, Range]
"""Of the kinds that a core has, in the order of its words."""


def _skew_range(config: Config) -> Range:
    """The finest that fits in --estimate-bits."""
    for fraction_bits in range(WINDOW.fraction_bits, 0, -1):
        held = Range.of(kinds.SKEW, -config.max_skew, config.max_skew, fraction_bits, config.channels)
        if held.word.bits <= (config.estimate_bits or 0):
            return held
    raise ConfigError(f"--estimate-bits {config.estimate_bits} is too few for {config.channels} channels")


def ranges_of(config: Config) -> Ranges:
    channels, gain = config.channels, config.max_gain
    factors = np.array(
        [
            correcting_factors([0] + [gain] * high + [-gain] * (channels - 1 - high))
            for high in range(channels)
        ]
    )

    def range_of(kind: Kind) -> Range:
        if kind is kinds.SKEW and config.estimate_bits:
            return _skew_range(config)
        limit = kind.limit(config) * (factors.max() if kind.levelled else 1)
        ends = factors - factors[:, :1] if kind is kinds.GAIN else np.array([-limit, limit])
        fraction_bits = kind.fraction_bits(config)
        if kind is kinds.DYNAMIC_LINEARITY and not config.interpolates:
            # An entry is added to the skew's word, and must not lengthen what --estimate-bits has cut.
            fraction_bits = min(fraction_bits, range_of(kinds.SKEW).word.fraction_bits)
        return Range.of(kind, ends.min(), ends.max(), fraction_bits, channels)

    return {kind: range_of(kind) for kind in sorted(KINDS, key=TABLES.__contains__) if kind.count(config)}


def _signs(config: Config, kind: Kind) -> Reals:
    """By place."""
    alignment = Alignment.of(config)
    return np.take(alignment.signs, alignment.sources) if kind.negated else np.ones(config.channels)


def _initial_errors(config: Config, kind: Kind) -> Reals:
    """By bank and by place in the aligned stream, without the whole samples."""
    alignment, given = Alignment.of(config), getattr(config, kind.initial_option)
    count = len(given) // (config.channels - kind.relative) if kind.is_solved(config) else kind.count(config)
    rows = np.zeros((count, config.channels))
    rows.T[kind.relative :].flat[:] = given or 0
    if kind is kinds.SKEW and given:
        rows -= alignment.whole_skews
    return rows[:, alignment.sources]


def _check_instants(config: Config, skews: Reals, held: Range) -> None:
    """An interpolator's taps hold for one order of the samples, so that must be the order in time."""
    is_held = held.rounded(skews)[1] < 1
    if config.interpolates and is_held:
        gain = least_noise_gain(skews[0], band_edges(config), config.zone)
        if gain > MOST_NOISE_GAIN**2:
            raise ConfigError(
                "with the initial skews, channels sample almost together, and a core would lift the noise by "
                f"{10 * math.log10(gain):.0f} dB or more; trim their clocks, or lower --bandwidth"
            )
    nearest = Alignment.nearest((0, *config.initial_skew)).whole_skews
    if (config.interpolates or not is_held) and nearest != Alignment.of(config).whole_skews:
        needed, own = listed(nearest[1:]), listed(config.whole_skew)
        if max(map(abs, nearest)) > MAX_WHOLE_SKEW:
            raise ConfigError(f"the initial skews need more than the ±{MAX_WHOLE_SKEW} of --whole-skew")
        raise ConfigError(
            f"the initial skews need --whole-skew {needed}" + f", and the core has {own}" * bool(own)
        )


def _beyond(config: Config, kind: Kind, errors: Reals) -> ConfigError:
    worst, flag = max(errors.flat, key=abs), flag_of(kind.range_option)
    if kind is kinds.INTERPOLATOR:
        return ConfigError(
            f"the calibration needs a weight of {worst:.3g}, and the core holds ±{kind.limit(config):.3g}; "
            "raise --max-skew or --max-tap"
        )
    less = ", without its whole samples," * (kind is kinds.SKEW and bool(config.whole_skew))
    noun = f"{kind.name} entry" if kind in TABLES else kind.noun
    return ConfigError(f"the initial {noun} {worst:g}{less} is beyond {flag} {kind.limit(config):g}")


def initial_words(config: Config, ranges: Ranges) -> tuple[int, ...]:
    """The configuration's own calibration, bank by bank, and then table by table."""
    errors = {kind: _initial_errors(config, kind) for kind in ranges}
    if config.initial_skew:
        _check_instants(config, errors[kinds.SKEW], ranges[kinds.SKEW])
    words: list[int] = []
    for kind, corrections in corrections_for(errors).items():
        if kind is kinds.INTERPOLATOR:
            taps = _initial_errors(config, kinds.EQUALIZER)
            corrections = errors[kind] = initial_weights(config, errors[kinds.SKEW][0], taps, corrections)
        own, excess = ranges[kind].rounded(corrections * _signs(config, kind))
        if excess >= 1:
            raise _beyond(config, kind, errors[kind])
        words += own
    return tuple(words)


def built_in_words(config: Config, ranges: Ranges) -> Iterator[tuple[int, ...]]:
    """Of each profile, or of the first alone if they are all the same."""
    count = len(config.initial_profiles) + 1
    for number in range(count):
        with about(f"profile {number}", count > 1):
            words = initial_words(config.of_profile(number), ranges)
        yield words


def corrections_in(config: Config, ranges: Ranges, words: Sequence[int]) -> Rows:
    """By place. A table has a row for each entry, and is left out if the words stop short of the tables."""
    rows, left = {}, np.asarray(words)
    for kind, held in ranges.items():
        if len(left) or not held.is_table:
            own, left = np.split(left, [kind.count(config) * config.channels])
            shaped = own.reshape(kind.count(config), config.channels, order="F" if held.is_table else "C")
            rows[kind] = shaped / 2**held.word.fraction_bits
    return rows


def calibration_for(config: Config, corrections: Rows) -> Calibration:
    """By channel and with whole samples, from a core's corrections by place."""
    alignment, rows = (
        Alignment.of(config),
        {kind: each * _signs(config, kind) for kind, each in corrections.items()},
    )
    if config.interpolates:
        rows[kinds.INTERPOLATOR] = taps_of(basis_of(config).kernels(rows[kinds.INTERPOLATOR]))
    found = calibration_of({kind: each[:, alignment.places] for kind, each in rows.items()}, config.bits)
    return replace(found, skew=tuple(map(add, found.skew, alignment.whole_skews)), invert=config.invert)


def banks_of(config: Config, ranges: Ranges, words: Sequence[int]) -> tuple[Bank, ...]:
    """`words` are those at reset."""
    resets = np.reshape(words, (-1, config.channels)).tolist()
    banked = {kind: held for kind, held in ranges.items() if not held.is_table}
    named = [(kind, held, name) for kind, held in banked.items() for name, _ in kind.bank_names(config)]
    return tuple(
        Bank(
            kind=kind,
            name=name,
            base=bank_base(number, config.channels),
            channels=range(config.channels),
            fraction_bits=held.word.fraction_bits + kind.window_bits(config),
            limit=held.word.peak,
            resets=tuple(resets[number]),
            differences=(held.lowest, held.highest) if kind.relative else None,
            learnt=config.has_loop and kind in LEARNT,
        )
        for number, (kind, held, name) in enumerate(named)
    )


def tables_of(config: Config, ranges: Ranges, entries: Sequence[int], base: int) -> tuple[Table, ...]:
    """`entries` are those at reset, and `base` is the window's index of the first."""
    tables, start = [], 0
    for kind in (kind for kind in TABLES if kind in ranges):
        word, stop = ranges[kind].word, start + kind.count(config) * config.channels
        tables.append(
            Table(
                kind=kind,
                name=kind.name,
                base=base + start,
                channels=range(config.channels),
                fraction_bits=word.fraction_bits + kind.window_bits(config),
                limit=word.peak,
                resets=tuple(entries[start:stop]),
                learnt=False,
                entry_bits=kind.entry_bits(config),
            )
        )
        start = stop
    return tuple(tables)
