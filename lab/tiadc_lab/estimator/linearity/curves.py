"""Each channel's transfer curve, and the tables that a core makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.estimator.linearity.entries import entries_from, sums_of
from tiadc_lab.estimator.linearity.excerpt import Excerpt
from tiadc_lab.estimator.linearity.regression import read, regress
from tiadc_lab.estimator.linearity.terms import Terms
from tiadc_lab.estimator.tables import Tables
from tiadc_model.design.kinds import MAX_LINEARITY_BITS, dynamic_bits


@dataclass(frozen=True, eq=False)
class LearntTables:
    """By channel and entry, from the lowest code up. A code's top bits choose its entry."""

    bits: int
    static: Floats
    """In codes."""
    dynamic: Floats
    """In sample periods."""

    @property
    def index_bits(self) -> int:
        return int(self.static.shape[1]).bit_length() - 1

    def errors(self, codes: NDArray[Any], slopes: Floats) -> Floats:
        """Of codes by channel and round."""
        unsigned = codes.astype(np.int64) + (1 << (self.bits - 1))
        static, dynamic = (
            np.take_along_axis(table, unsigned * table.shape[1] >> self.bits, axis=1)
            for table in (self.static, self.dynamic)
        )
        return np.asarray(static + dynamic * slopes)

    def by_place(self, sources: Sequence[int], signs: Sequence[int]) -> Tables:
        """For an aligned stream. `sources` has the channel in each place, and `signs` are by channel."""
        places = list(sources)
        own = tuple(signs[channel] for channel in places)
        return Tables(self.bits, own, self.static[places].T * own, self.dynamic[places].T)

    def mirrored(self, signs: Sequence[int]) -> "LearntTables":
        """For the codes −1 − code, in the channels whose sign is negative."""
        inverted = np.array(signs)[:, None] < 0
        static = np.where(inverted, -self.static[:, ::-1], self.static)
        return LearntTables(self.bits, static, np.where(inverted, self.dynamic[:, ::-1], self.dynamic))


@dataclass(frozen=True, eq=False)
class Curves:
    """At the finest resolution of any table, and with inverted channels mirrored."""

    finest: LearntTables
    reached: NDArray[np.bool_]
    """By channel and entry."""
    noise: float
    """In codes rms, without the distortion."""
    has_shared_part: bool

    def tables(self, index_bits: int, is_dynamic: bool) -> LearntTables:
        """Entries that no capture reached are 0."""
        static = _averaged(self.finest.static, self.reached, index_bits)
        dynamic = _averaged(self.finest.dynamic, self.reached, dynamic_bits(index_bits))
        return LearntTables(self.finest.bits, static, dynamic * is_dynamic)

    def codes_reached(self, signs: Sequence[int]) -> list[tuple[int, int]]:
        """Each channel's lowest and highest, as it gives them, to whole entries."""
        half, ends = 1 << (self.finest.bits - 1), []
        for row, sign in zip(self.reached, signs, strict=True):
            entries, width = np.flatnonzero(row[::sign]), 2 * half // len(row)
            ends.append((int(entries[0]) * width - half, int(entries[-1] + 1) * width - half - 1))
        return ends

    def staircase(self, index_bits: int, slope: float) -> float:
        """In codes rms, the error of so coarse a table, in the eighth of the codes where it is largest.

        `slope` is the signal's, rms, or 0 with no dynamic table.
        """
        squares = np.zeros(self.reached.shape)
        for table, bits in (
            (self.finest.static, index_bits),
            (self.finest.dynamic * slope, dynamic_bits(index_bits)),
        ):
            squares += (
                table - np.repeat(_averaged(table, self.reached, bits), table.shape[1] >> bits, axis=1)
            ) ** 2
        parts = np.array_split(np.flatnonzero(self.reached.all(axis=0)), 8)
        return max((float(np.sqrt(np.mean(squares[:, part]))) for part in parts if len(part)), default=0)


def _averaged(table: Floats, reached: NDArray[np.bool_], bits: int) -> Floats:
    sums, counts = (
        each.reshape(len(table), 1 << bits, -1).sum(axis=2) for each in (table * reached, reached)
    )
    return np.asarray(sums / np.maximum(counts, 1))


def _without_line(table: Floats, counts: Floats, degree: int) -> Floats:
    """Takes off what a linear core would correct on these codes: the mean, and with degree 1 the slope."""
    places = np.linspace(-1, 1, table.shape[1])
    lines = (
        polynomial.polyfit(places, row, degree, w=np.sqrt(own))
        for row, own in zip(table, counts, strict=True)
    )
    return np.asarray(table - [polynomial.polyval(places, line) for line in lines])


def _without_chord(table: Floats, reached: NDArray[np.bool_]) -> Floats:
    places = np.arange(table.shape[1])
    ends = (places[own][[0, -1]] for own in reached)
    return np.asarray(
        table - [np.interp(places, own, row[own]) for row, own in zip(table, ends, strict=True)]
    )


def learn_curves(excerpts: Sequence[Excerpt], bits: int, is_clean: bool) -> Curves:
    """`is_clean` is the user's word that the tones' harmonics are the converter's."""
    half, top_bits = 1 << (bits - 1), min(bits, MAX_LINEARITY_BITS)
    counts = sum(
        np.array([np.bincount(row.astype(int) + half, minlength=2 * half) for row in excerpt.codes])
        for excerpt in excerpts
    )
    terms = Terms(bits, top_bits, np.asarray(counts, float))
    learns_shared = is_clean or any(excerpt.shows_shared_part for excerpt in excerpts)
    readings = [read(excerpt, terms, is_clean, len(excerpts)) for excerpt in excerpts]
    weights = regress(readings, terms, learns_shared)
    sums = (sums_of(each, terms, weights, own.noise**2) for each, own in zip(excerpts, readings, strict=True))
    width = 1 << (bits - top_bits)
    middles: Floats = np.linspace(-half, half, 1 << top_bits, endpoint=False) + (width - 1) / 2
    lowest, highest = (end[:, None] for end in terms.ends)
    reached = (middles + width / 2 > lowest) & (middles - width / 2 < highest)
    (static, dynamic), shapes = terms.split(weights), terms.static(middles, np.floor(middles)).T
    bend, by_entry = static[:, :2] @ shapes[:2], terms.counts.reshape(len(static), -1, width).sum(axis=2)
    rough = static @ shapes - bend + entries_from(reduce(add, sums), learns_shared)
    # A gain and an offset may move between a table and the linear words, and that matters beyond the codes
    # that were reached. The rough part leaves those codes just as a linear core would. The square and the
    # cube, which may be large, end on 0 instead, so that a slightly larger signal meets no step.
    finest = LearntTables(
        bits,
        (_without_chord(bend, reached) + _without_line(rough, by_entry, 1)) * reached,
        _without_line(dynamic @ terms.dynamic(middles).T, by_entry, 0) * reached,
    )
    return Curves(finest, reached, float(np.median([each.noise for each in readings])), learns_shared)
