"""The estimator's constants: when it looks, what it believes, and its tables of logarithms.

A look sums readings, and the squares of their changes from frame to frame. It is evidence if the first sum
stands far above the root of the second. Sizes are compared and divided as logarithms, with no multiplier.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...config import Config
from ...formats import tree_depth
from ..ranges import Range
from .detector import MEAN_FRACTION_BITS, Detector

LOG_BITS = 6
"""Fraction bits of a logarithm to base 2. A quotient is then good to about 1 %."""
OCTAVE = 1 << LOG_BITS
LOGS = tuple(min(OCTAVE - 1, round(OCTAVE * math.log2(1 + (i + 0.5) / OCTAVE))) for i in range(OCTAVE))
POWERS = tuple(round(OCTAVE * 2 ** (i / OCTAVE)) for i in range(OCTAVE))

BLOCK = 32
"""Frames in a short look."""
QUICK_LOOK = 11
"""After a restart, the short look is first judged at this length."""
FEWEST_BLOCKS, MOST_BLOCKS = 4, 1024
"""The long look is judged after each block from the first of these, and starts again after the second."""
SHORT_SPREAD_BITS, LONG_SPREAD_BITS = 7, 16
"""Fraction bits of the logarithm of a sum of squares: enough that its last term still counts."""
SMALLEST_STEP_LOG = OCTAVE
LEAST_TILT_LOG = -8 * OCTAVE
"""With less tilt than this for its power, as below 0.01 fs, a signal tells too little about skew."""
SURPRISE_LOG = (2 + tree_depth(BLOCK)) * OCTAVE
"""A block with four times the long look's mean spread is another signal, and ends refinement."""

_STANDARD_ERRORS = (QUICK_LOOK, 5.0), (QUICK_LOOK, 10.5), (BLOCK, 6.75), (BLOCK * MOST_BLOCKS, 7.0)
"""The frames and standard errors of a follow-up, a quick look, a block and a long look. Noise passes them
about once in 10³, 10⁵, 10⁶ and 10¹⁰. A signal that changes part-way through a quick look cannot pass, and one
that changes in a long look first alarms a block. A follow-up comes just after a step in gain or skew, which
is sure to have left a remainder, and which was itself no more precise than this look is."""
_TRUNCATED_SQUARES = 1.3
"""The mean ratio of a square to the half octave that stands for it."""


def spread_increments(fraction_bits: int) -> tuple[int, ...]:
    """log(a + b) − log(a), for `b` smaller by 0, 1, 2, … whole half octaves, until it rounds to nothing."""
    exact = (math.log2(1 + 2 ** (-(halves + 0.5) / 2)) for halves in range(2 * fraction_bits + 4))
    words = [round(value * 2**fraction_bits) for value in exact]
    return tuple(words[: words.index(0) + 1])


@dataclass(frozen=True)
class Rules:
    ranges: tuple[Range, ...]
    probable: int
    """The logarithm that sum / √spread must pass in a follow-up."""
    thresholds: tuple[int, ...]
    """The same for a quick look, a block and a long look."""
    step_logs: tuple[int, ...]
    """By kind, the logarithm of the factor from sum / normaliser to a step in words."""
    bold_step_log: int
    """16 codes at full scale, or 3 % of gain if less. Frames that mimic mismatch ask for far more."""
    step_bits: int
    """A step saturates in the octave below 2 to this, which is too far for every kind."""
    tilt_is_negative: bool
    least_tilt_log: int
    lag: int
    """Frames from a reading's end until its verdict takes effect."""
    warm_up: int
    """Frames whose windows reach back to before a change of the estimates."""

    @property
    def flush(self) -> int:
        return self.lag + self.warm_up

    @classmethod
    def of(
        cls, config: Config, ranges: Sequence[Range], detector: Detector, lag: int, memory: int
    ) -> "Rules":
        """`memory` is the samples for which a change of the estimates lingers in the filters."""
        skew, gain, _ = (held.word.fraction_bits for held in ranges)
        tilt_scale = detector.tilt_fraction_bits - detector.power_fraction_bits
        # With two channels the reading is the difference of two gaps, and so twice either.
        skew_log = skew + tilt_scale - (config.channels == 2)
        probable, *thresholds = (_threshold(detector, *rule) for rule in _STANDARD_ERRORS)
        return cls(
            ranges=tuple(ranges),
            probable=probable,
            thresholds=tuple(thresholds),
            step_logs=(skew_log * OCTAVE, (gain - 1) * OCTAVE, -MEAN_FRACTION_BITS * OCTAVE),
            bold_step_log=min(9, config.bits - 1) * OCTAVE,
            step_bits=max(held.far + 2 * held.word.peak for held in ranges).bit_length() + 1,
            tilt_is_negative=config.zone % 2 == 1,
            least_tilt_log=LEAST_TILT_LOG + tilt_scale * OCTAVE,
            lag=lag,
            warm_up=detector.order - 1 + math.ceil(memory / detector.frame - 1 / 4),
        )


def _threshold(detector: Detector, count: int, standard_errors: float) -> int:
    overlap = detector.overlap
    variance = count - 2 * sum(apart * share for apart, share in enumerate(overlap))
    spread = (count - 1) * 2 * (overlap[0] - overlap[1]) / _TRUNCATED_SQUARES
    return round(OCTAVE * math.log2(standard_errors * math.sqrt(variance / spread)))
