"""An FIR filter with fixed taps, as shifts and adds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .build import Build
from .formats import Bounded, quantise, tree_depth


def hann(length: int) -> NDArray[np.float64]:
    """A Hann window with no zero end points, so that no tap is wasted."""
    return np.hanning(length + 2)[1:-1]


def signed_digits(constant: int) -> list[tuple[int, int]]:
    """The fewest (sign, shift) pairs whose signed powers of two add up to `constant`."""
    digits, shift = [], 0
    while constant:
        if constant & 1:
            sign = 2 - (constant & 3)
            digits.append((sign, shift))
            constant -= sign
        constant >>= 1
        shift += 1
    return digits


@dataclass(frozen=True)
class TapGroup:
    """One constant, applied to the sample `delay` back, plus `mirror_sign` times the one `mirror` back."""

    constant: int
    delay: int
    mirror: int = 0
    mirror_sign: int = 0


@dataclass(frozen=True)
class ConstantFilter:
    """`taps[k]` weighs the sample `k` back. `centre` is the delay that a parallel path must match."""

    taps: tuple[int, ...]
    fraction_bits: int
    centre: int
    input: Bounded
    build: Build

    @classmethod
    def quantised(
        cls, taps: ArrayLike, fraction_bits: int, input: Bounded, build: Build, centre: int = 0
    ) -> "ConstantFilter":
        """Quantises an odd number of real taps, and delays their middle to `centre` if that is later."""
        words = quantise(taps, fraction_bits).tolist()
        padding = max(0, centre - len(words) // 2)
        return cls((0,) * padding + tuple(words), fraction_bits, padding + len(words) // 2, input, build)

    @property
    def output(self) -> Bounded:
        return self.input * Bounded(sum(map(abs, self.taps)), self.fraction_bits)

    @cached_property
    def groups(self) -> list[TapGroup]:
        """Taps that mirror each other about the centre share their constant."""
        remaining = {delay: tap for delay, tap in enumerate(self.taps) if tap}
        groups = []
        while remaining:
            delay, tap = remaining.popitem()
            mirror = 2 * self.centre - delay
            if abs(remaining.get(mirror, 0)) == abs(tap):
                groups.append(TapGroup(tap, delay, mirror, remaining.pop(mirror) // tap))
            else:
                groups.append(TapGroup(tap, delay))
        return groups

    @property
    def terms(self) -> int:
        return sum(len(signed_digits(group.constant)) for group in self.groups)

    @property
    def adders(self) -> int:
        return self.terms - 1 + sum(group.mirror_sign != 0 for group in self.groups)

    @property
    def paired_levels(self) -> int:
        """Of two-input adders, after the folding. Where sums take many terms, these fill just a clock."""
        depth, build = tree_depth(self.terms), self.build
        return min(depth, build.filter_levels - 1) if build.sum_levels > 1 else depth

    @property
    def registered_levels(self) -> range:
        """Those of them that end in registers. The first level folds the mirrored taps.

        The adders after a filter's last register share their clock with the rounding that follows it.
        """
        levels, each = 1 + self.paired_levels, self.build.filter_levels
        return range(min(each, levels), levels + 1, each)

    @property
    def latency(self) -> int:
        """Clocks from `valid`: any fan-out and travel, and then the adders."""
        build, left = self.build, -(-self.terms >> self.paired_levels)
        adding = len(self.registered_levels) + max(0, build.sum_latency(left) - 1)
        return build.fan_out_clocks + build.travel_clocks + adding

    def response(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """The complex gain at frequencies in cycles per sample, with the centre's delay removed."""
        step = np.exp(-2j * np.pi * np.asarray(frequency))
        gain = np.polyval(self.taps[::-1], step) / step**self.centre / 2**self.fraction_bits
        return np.asarray(gain, np.complex128)


@dataclass(frozen=True)
class PeriodicFilter:
    """Filters that take turns, one for each place of a round. They differ only in their taps' values."""

    places: tuple[ConstantFilter, ...]

    @property
    def varies(self) -> bool:
        return len(set(self.places)) > 1

    @property
    def output(self) -> Bounded:
        return max((fir.output for fir in self.places), key=lambda word: word.peak)

    @property
    def latency(self) -> int:
        """A clock chooses among filters that differ."""
        return max(fir.latency for fir in self.places) + self.varies

    @property
    def words(self) -> NDArray[np.int64]:
        """The taps by place, and from the most negative lag up, without the zeros that only delay them."""
        return np.array([fir.taps[2 * fir.centre + 1 - len(fir.taps) :] for fir in self.places], np.int64)

    @property
    def kernels(self) -> NDArray[np.float64]:
        return np.asarray(self.words / 2.0 ** self.places[0].fraction_bits)
