"""What the cores and the commands can take. One job's advice must agree with another's refusals."""

import math

from tiadc_model.design.config import OPTIONS
from tiadc_model.design.kinds import MAX_SKEW, Kind

USUAL_BITS = (8, 10, 12, 14, 16)
HEADROOM = 2.0
"""A range is this many times the error that was measured, for drift."""
SLOPE_SKEW_PLACES = 2
"""The decimals of the skews that a dynamic table's slope filter is built for."""
_OTHER_BOARDS = 0.25
"""A large skew comes from the board. Another unit's may differ by this much, which is 40 ps at 6.4 GS/s."""


def rounded_up(value: float) -> float:
    decade = math.floor(math.log10(value))
    steps = (float(f"{step}e{decade}") for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10))
    return next(step for step in steps if step >= value)


def smallest(option: str) -> float:
    return (OPTIONS[option].limits or (0, 0))[0]


def largest(option: str) -> float:
    return (OPTIONS[option].limits or (0, 0))[1]


def widest_range(kind: Kind, bits: int) -> float:
    """The largest error of a kind that any core of this resolution takes."""
    return min(largest(kind.range_option), 1 << (bits - 2))


def large_skew_range(skew: float, least: float = 0) -> float:
    """With room for other boards, in steps of 0.05."""
    return min(math.ceil(20 * max(skew + _OTHER_BOARDS, least)) / 20, MAX_SKEW)


def fewest_to_fit(channels: int) -> int:
    return max(1024, 128 * channels)


def fewest_to_repeat(channels: int, bits: int) -> int:
    """Where a repeated record starts again, the signal jumps. In a shorter one the jumps mislead the core."""
    return max(channels * (4096 if bits <= 12 else 8192), 16384)
