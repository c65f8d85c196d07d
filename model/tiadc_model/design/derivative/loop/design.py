"""Puts the statistics and the estimator together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...config import Config
from ...formats import Bounded
from ...parameters import Estimate
from ..ranges import KINDS, Range
from .detector import NOTCH_ROWS, Detector
from .rules import Rules

_QUEUE_LATENCY = 2


def estimator_latency(channels: int) -> int:
    """Clocks from a frame's first reading to its verdict. They must be fewer than the frame's beats."""
    return KINDS * channels + 16


@dataclass(frozen=True, eq=False)
class LoopDesign:
    channels: int
    lanes: int
    estimates: tuple[Estimate, ...]
    """The skews, the gains and the offsets, each by channel."""
    correction_latency: int
    detector: Detector
    rules: Rules

    @classmethod
    def of(
        cls,
        config: Config,
        ranges: Sequence[Range],
        estimates: Sequence[Estimate],
        *,
        corrected: Bounded,
        slope: Bounded,
        second_order: bool,
        latency: int,
        delay: int,
    ) -> "LoopDesign":
        """The keywords describe the correction: its outputs, its latency in clocks and delay in samples."""
        detector = Detector.of(config, corrected, slope, second_order)
        # There are at least as many clocks as beats, so a verdict is always ready this many frames later.
        clocks = latency + detector.latency(config.lanes)
        clocks += estimator_latency(config.channels) + _QUEUE_LATENCY
        lag = math.ceil(clocks * config.lanes / detector.frame)
        rules = Rules.of(config, ranges, detector, lag, delay + max(NOTCH_ROWS) * config.channels)
        return cls(config.channels, config.lanes, tuple(estimates), latency, detector, rules)

    @property
    def frame_samples(self) -> int:
        return self.detector.frame

    @property
    def frame_beats(self) -> int:
        return self.frame_samples // self.lanes

    @property
    def detector_bits(self) -> int:
        return self.detector.notched.bits

    @property
    def product_bits(self) -> int:
        """The widest word that the loop works out for every sample."""
        return max(2 * self.detector_bits - 1, self.detector.tilt_product.bits)

    @property
    def multipliers(self) -> int:
        return 3 * self.lanes + (self.channels > 2)

    @property
    def formats(self) -> dict[str, str]:
        return {"notched": str(self.detector.notched)}

    def details(self) -> dict[str, Any]:
        return {
            "window_frames": self.detector.order,
            "loop_delay_samples": self.rules.lag * self.frame_samples,
        }
