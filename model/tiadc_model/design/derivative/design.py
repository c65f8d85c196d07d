"""Puts the correction, the detector and the estimator together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..base import Design, output_format
from ..calibration import Calibration
from ..config import Config
from .correction import Correction, design_correction
from .detector import NOTCH_ROWS, Detector
from .ranges import GAIN, KINDS, OFFSET, SKEW, calibration_of, max_offset, ranges_of, window_of, words_of
from .rules import Rules

_FRACTION_BITS = 5
"""Of a sample inside the core. Fewer would hide small corrections from the detector."""
_QUEUE_LATENCY = 2


def estimator_latency(channels: int) -> int:
    """Clocks from a frame's first reading to its verdict. They must be fewer than the frame's beats."""
    return KINDS * channels + 16


@dataclass(frozen=True, kw_only=True, eq=False)
class DerivativeDesign(Design):
    correction: Correction
    detector: Detector
    rules: Rules

    def loss_db(self, skew: float) -> float:
        return _loss_db(self.config, self.correction, self.rules, skew)

    def to_calibration(self, words: Sequence[int]) -> Calibration:
        return calibration_of(self.config, self.rules.ranges, words)

    def from_calibration(self, calibration: Calibration) -> tuple[int, ...]:
        return words_of(self.config.replace(calibration=calibration), self.rules.ranges)

    @property
    def multipliers(self) -> int:
        correction, detector = 2 * len(self.correction.stages), 3
        return self.lanes * (correction + detector) + (self.config.channels > 2)

    def details(self) -> dict[str, Any]:
        last, ranges = self.correction.stages[-1], self.rules.ranges
        formats = {
            "skew": ranges[SKEW].word.format,
            "gain": ranges[GAIN].word.format,
            "offset": ranges[OFFSET].word.format,
            "levelled": self.correction.level.output.format,
            "filter_input": last.slope_filter.input.format,
            "slope": last.slope.format,
            "corrected": self.corrected.format,
            "notched": self.detector.notched,
        }
        return {
            "max_offset": max_offset(self.config),
            "formats": {name: str(format) for name, format in formats.items()},
            "stages": len(self.correction.stages),
            "differentiator_taps": list(last.slope_filter.taps[-self.taps :]),
            "differentiator_fraction_bits": last.slope_filter.fraction_bits,
            "window_frames": self.detector.order,
            "loop_delay_samples": self.rules.lag * self.frame_samples,
        }


def _loss_db(config: Config, correction: Correction, rules: Rules, skew: float) -> float:
    added = correction.added_noise(config, skew, rules.ranges[SKEW])
    return 10 * math.log10(1 + added + 4.0 ** -output_format(config).fraction_bits)


def derive(config: Config) -> DerivativeDesign:
    ranges = ranges_of(config, max(_FRACTION_BITS, output_format(config).fraction_bits))
    estimates = window_of(config, ranges)
    correction = design_correction(config, ranges)
    detector = Detector.of(config, correction)

    # There are at least as many clocks as beats, so a verdict is always ready this many frames later.
    clocks = correction.latency + detector.latency(config.lanes)
    clocks += estimator_latency(config.channels) + _QUEUE_LATENCY
    lag = math.ceil(clocks * config.lanes / detector.frame)
    rules = Rules.of(config, ranges, detector, lag, correction.delay + max(NOTCH_ROWS) * config.channels)

    worst = 10 * math.log10(1 + correction.added_noise(config, config.design_skew, ranges[SKEW]))
    short = (
        f"a calibration held at --design-skew {config.design_skew} loses up to {worst:.1f} dB; "
        "lower --design-skew or --bandwidth"
    )
    chosen = config.taps or config.coefficient_bits or config.estimate_bits
    return DerivativeDesign(
        config=config,
        taps=correction.taps,
        coefficient_bits=correction.coefficient_bits,
        estimate_bits=ranges[SKEW].word.bits,
        detector_bits=detector.notched.bits,
        corrected=correction.output,
        delay_samples=correction.delay,
        frame_samples=detector.frame,
        corrector_latency=correction.latency,
        estimates=estimates,
        warnings=(short,) if worst > 1 and not chosen else (),
        correction=correction,
        detector=detector,
        rules=rules,
    )
