"""Puts the detector and the estimator together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...config import Config
from ...formats import Bounded, Format
from ...parameters import Estimate
from ..ranges import GAIN, OFFSET, Range
from .detector import NOTCH_ROWS, Detector
from .thresholds import Thresholds
from .timing import QUEUE_LATENCY, detector_latency, estimator_latency

TOUCH_FRAMES = 8
"""An end code after this many frames without one is a glitch, and counts as clipping. More often, it may be
the peak of a signal that just fills the scale."""


@dataclass(frozen=True, eq=False)
class LoopDesign:
    channels: int
    lanes: int
    estimates: tuple[Estimate, ...]
    """The skews, the gains and the offsets, each by channel."""
    ranges: tuple[Range, ...]
    drifts: tuple[int, ...] | None
    """By parameter, how far a channel's difference from channel 0 may leave a calibration."""
    calibrated: bool
    """Whether the estimates at reset are such a calibration."""
    code: Format
    detector: Detector
    thresholds: Thresholds
    readings_latency: int
    """Clocks from a frame's last beat at the correction's input to its first reading."""
    lag: int
    """Frames until a frame's update takes effect. No beat takes less than a clock, so it is ready."""
    memory: int
    """Frames whose readings still feel what came before them."""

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
        reference_latency: int,
        delay: int,
    ) -> "LoopDesign":
        """The keywords describe the correction: its outputs, its latency in clocks and delay in samples.

        The loop waits for the `reference_latency`, so that it behaves alike in every technology.
        """
        detector = Detector.of(config, corrected, slope, second_order)
        # The oldest quarter of a frame has under 0.3 % of the CIC's weight, and is let pass.
        filters = (delay + max(NOTCH_ROWS) * config.channels) / detector.frame - 1 / 4
        skew, gain, offset = ranges
        ones = [1 << held.word.fraction_bits for held in ranges]
        ones[OFFSET] <<= config.bits - 1
        # A dead channel asks for a gain of M / (2M − 2), and no gain within range asks for as much as a half.
        half = ones[GAIN] // 2
        reading = detector_latency(detector, config.lanes)
        clocks = reference_latency + reading + estimator_latency(detector) + QUEUE_LATENCY
        return cls(
            channels=config.channels,
            lanes=config.lanes,
            estimates=tuple(estimates),
            ranges=(skew, replace(gain, far=min(gain.far, half)), offset),
            drifts=tuple(int(config.max_drift * one) for one in ones) if config.max_drift else None,
            calibrated=bool(config.max_drift) and config.is_calibrated,
            code=Format(config.bits),
            detector=detector,
            thresholds=Thresholds.of(config, ranges, detector),
            readings_latency=latency + reading,
            lag=math.ceil(clocks / (detector.frame // config.lanes)),
            memory=detector.order - 1 + math.ceil(filters),
        )

    @property
    def blanking(self) -> int:
        """Frames after an update's own until the readings show the new estimates alone."""
        return self.lag + self.memory

    @property
    def most_at_ends(self) -> int:
        """A frame with more end codes than this is clipped.

        A tone of amplitude A that just fills the scale has 0.9/√A of its samples there. This allows 1.5/√A.
        """
        return min(
            math.ceil(1.5 * self.frame_samples / math.sqrt(-self.code.lowest)), self.frame_samples // 8
        )

    @property
    def step_bits(self) -> int:
        """A step saturates in the octave below 2 to this, which is impossible from anywhere in any range."""
        return max(held.far + 2 * held.word.peak for held in self.ranges).bit_length() + 1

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
        return max(2 * self.detector_bits - 1, self.detector.slope_product.bits)

    @property
    def multipliers(self) -> int:
        return 3 * self.lanes + (self.channels > 2)

    @property
    def formats(self) -> dict[str, str]:
        return {"notched": str(self.detector.notched)}

    def details(self) -> dict[str, Any]:
        return {
            "window_frames": self.detector.order,
            "loop_delay_samples": self.lag * self.frame_samples,
        }
