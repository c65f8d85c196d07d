"""The short and the long look: sums of readings, and the spread of their changes."""

from typing import NamedTuple

import numpy as np

from ...blocks.kernel import Samples, kernel
from ...design.derivative.loop.rules import LONG_SPREAD_BITS, SHORT_SPREAD_BITS, spread_increments
from ...design.derivative.ranges import KINDS
from .logarithm import add_square, half_octaves_of_square


class Look(NamedTuple):
    """Laid out as the detector's readings are."""

    sums: Samples
    spreads: Samples
    """The logarithm of the sum of squared changes."""
    spread_bits: int
    increments: Samples

    @classmethod
    def of(cls, channels: int, spread_bits: int) -> "Look":
        sums, spreads = np.zeros((2, KINDS, channels), np.int64)
        return cls(sums, spreads, spread_bits, np.array(spread_increments(spread_bits), np.int64))


class Looks(NamedTuple):
    short: Look
    long: Look
    """Its sums are a frame behind, so that the short look has vetted them all when they are judged."""
    previous: Samples
    block_spreads: Samples
    """The short look's spreads, a frame ago."""

    @classmethod
    def of(cls, channels: int) -> "Looks":
        previous, block_spreads = np.zeros((2, KINDS, channels), np.int64)
        return cls(
            Look.of(channels, SHORT_SPREAD_BITS), Look.of(channels, LONG_SPREAD_BITS), previous, block_spreads
        )


@kernel
def _add(look: Look, kind: int, channel: int, reading: int, change: int) -> None:
    look.sums[kind, channel] += reading
    spread = look.spreads[kind, channel]
    look.spreads[kind, channel] = add_square(spread, change, look.spread_bits, look.increments)


@kernel
def gather(looks: Looks, readings: Samples, new_short: bool, new_long: bool, spent: int) -> None:
    """`spent` has a bit for each kind that has just moved, and whose long sums start again."""
    short, long = looks.short, looks.long
    for kind in range(KINDS):
        for channel in range(readings.shape[1]):
            reading, previous = readings[kind, channel], looks.previous[kind, channel]
            change = half_octaves_of_square(reading - previous)
            looks.previous[kind, channel] = reading
            looks.block_spreads[kind, channel] = short.spreads[kind, channel]
            if new_short:
                short.sums[kind, channel], short.spreads[kind, channel] = reading, 0
            else:
                _add(short, kind, channel, reading, change)
            if channel and spent >> kind & 1:
                long.sums[kind, channel] = 0
            if new_long:
                long.sums[kind, channel], long.spreads[kind, channel] = 0, 0
            else:
                _add(long, kind, channel, previous, change)
