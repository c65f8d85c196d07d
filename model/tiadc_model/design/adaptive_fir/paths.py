"""Formats and delays of the three signal paths: correction, phase filter and detector."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..base import output_format
from ..build import Build
from ..config import Config
from ..constant_filter import ConstantFilter
from ..formats import (
    DSP_BITS,
    FAN_OUT_CLOCKS,
    Bounded,
    round_up,
    tree_depth,
)
from ..tones import analogue_frequency
from .equations import Reals, band_select_taps, hilbert_taps, phase_shift

_WIDE_LANES = 8
_LONG_TAPS = 47
"""At one lane, 24 multipliers. Shorter filters need no clock for travel, and users rely on their latency."""
_CHIP_WIDE_TAPS = 95
"""At one lane, 48 multipliers."""
_PHASE_CONSTANT_FRACTION_BITS = 9


def _whole_delay(config: Config, samples: int) -> int:
    """Whole beats, and even, so that channel 0 stays on the chopper's +1."""
    return round_up(samples, max(2, config.lanes))


@dataclass(frozen=True)
class Correction:
    """y[n] = x[n − delay] + Σ tap[k] · (the odd samples of x)[n − delay − k]."""

    input: Bounded
    taps: tuple[Bounded, ...]
    delay: int
    build: Build
    travel_clocks: int
    """Many multipliers cover a whole FPGA, so operands get a clock more to reach them."""
    fan_out_clocks: int
    """For a strobe to reach every tap of a very long filter. Its samples and its bank wait as long."""

    @classmethod
    def of(cls, config: Config, taps: tuple[Bounded, ...]) -> "Correction":
        delay = _whole_delay(config, len(taps) // 2)
        spread = config.lanes >= _WIDE_LANES or (config.lanes == 1 and len(taps) >= _LONG_TAPS)
        fan_out = FAN_OUT_CLOCKS if config.lanes == 1 and len(taps) >= _CHIP_WIDE_TAPS else 0
        travel = Build.of(config, large=spread).travel_clocks
        return cls(Bounded(2 ** (config.bits - 1)), taps, delay, Build.of(config), travel, fan_out * travel)

    def phase(self, parity: int) -> list[tuple[int, int]]:
        """The (tap, samples back) pairs that meet an odd sample when the output's index has this parity."""
        first = self.delay - len(self.taps) // 2
        return [(tap, first + tap) for tap in range(len(self.taps)) if (parity - first - tap) % 2]

    @cached_property
    def output(self) -> Bounded:
        fraction_bits = max(tap.fraction_bits for tap in self.taps)
        gains = (sum((self.taps[tap] for tap, _ in self.phase(parity)), Bounded(1)) for parity in (0, 1))
        return self.input * Bounded(max(gain.rounded(fraction_bits).peak for gain in gains), fraction_bits)

    @property
    def products_latency(self) -> int:
        return self.fan_out_clocks + self.travel_clocks + self.build.multiplier_latency

    @property
    def latency(self) -> int:
        return self.products_latency + self.build.sum_latency(len(self.taps) // 2 + 2)


@dataclass(frozen=True)
class PhaseFilter:
    """F1 = 1 + tan φ · Hilbert."""

    hilbert: ConstantFilter
    quadrature: Bounded
    tangent: Bounded

    @classmethod
    def of(cls, config: Config, correction: Correction, tangent: Bounded) -> "PhaseFilter":
        fraction_bits = output_format(config).fraction_bits + 2
        # With fewer taps, the Hilbert filter would droop inside the band and leave some of the phase.
        length = max(len(correction.taps), 2 * math.ceil(0.7 / (0.5 - config.bandwidth) - 1e-9) + 1)
        hilbert = ConstantFilter.quantised(
            hilbert_taps(min(length, 511)),
            _PHASE_CONSTANT_FRACTION_BITS,
            correction.output.rounded(fraction_bits),
            correction.build,
            centre=_whole_delay(config, min(length, 511) // 2),
        )
        # Only tan φ of this rounding's noise reaches the output.
        spare = max(0, tangent.fraction_bits - tangent.bits + 1)
        return cls(hilbert, hilbert.output.rounded(fraction_bits - spare), tangent)

    @property
    def output(self) -> Bounded:
        return self.hilbert.input + self.quadrature * self.tangent

    @property
    def latency(self) -> int:
        return 1 + self.hilbert.latency + 1 + self.hilbert.build.multiplier_latency + 1

    def loss_db(self, config: Config, skew: float, tones: Reals) -> float:
        """The most that F1 adds: it lifts noise more than a tone where it droops, and it rounds twice."""
        lift = 1 + abs(np.tan(phase_shift(skew, config.zone)) * self.hilbert.response(tones)) ** 2
        return 10 * math.log10(lift.max() / lift.min() * (1 + 3 * 4.0**-self.hilbert.input.fraction_bits))


@dataclass(frozen=True)
class Detector:
    """Round, select the band, notch, then multiply by the chopped signal's quadrature."""

    input: Bounded
    band_select: ConstantFilter | None
    selected: Bounded
    quadrature_filter: ConstantFilter
    quadrature: Bounded

    @classmethod
    def of(cls, config: Config, corrected: Bounded) -> "Detector":
        # Three fraction bits, because a correction that rounds away here cannot be seen.
        input = (
            corrected.rounded_to_width(config.detector_bits) if config.detector_bits else corrected.rounded(3)
        )
        band_select, selected, build = None, input, Build.of(config)
        if config.band_select:
            width = config.band_select_width or min(0.2, max(0.01, 0.5 - config.bandwidth))
            taps = band_select_taps(width)
            band_select = ConstantFilter.quantised(taps, 7 - math.ceil(math.log2(taps.max())), input, build)
            selected = band_select.output.rounded(input.fraction_bits)
        notched = selected + selected
        if config.detector == "hilbert":
            bits = config.hilbert_bits or max(8, 3 + config.hilbert_taps.bit_length())
            hilbert = ConstantFilter.quantised(hilbert_taps(config.hilbert_taps), bits - 1, notched, build)
            # The constants dither this rounding, so it may drop more bits to suit a DSP block.
            quadrature = hilbert.output.rounded(notched.fraction_bits)
            return cls(
                input,
                band_select,
                selected,
                hilbert,
                quadrature.rounded_to_width(max(DSP_BITS, input.bits - 2)),
            )
        words, centre = ((-1, 0, 1), 1) if config.detector == "three-tap" else ((0, 1), 0)
        simple = ConstantFilter(words, 0, centre, notched, build)
        return cls(input, band_select, selected, simple, simple.output)

    @property
    def notched(self) -> Bounded:
        return self.quadrature_filter.input

    @property
    def product(self) -> Bounded:
        return self.notched * self.quadrature

    @property
    def multiplier_latency(self) -> int:
        return self.quadrature_filter.build.roomy_multiplier_latency(self.notched.bits, self.quadrature.bits)

    @property
    def delay(self) -> int:
        return (self.band_select.centre if self.band_select else 0) + 1 + self.quadrature_filter.centre

    def latency(self, lanes: int) -> int:
        """Clocks from a corrected beat to a finished sum that includes it."""
        front = 1 + (self.band_select.latency + 1 if self.band_select else 0)
        notch_and_chopper = 2
        correlator = self.multiplier_latency + tree_depth(lanes) + 1
        return front + notch_and_chopper + self.quadrature_filter.latency + 1 + correlator

    def gain(self, frequency: ArrayLike, zone: int) -> Reals:
        """The detector's mean for a full-scale tone at each aliased frequency, for each unit of skew left."""
        at = np.asarray(frequency, float)
        selected = abs(self.band_select.response(at)) ** 2 if self.band_select else 1
        quadrature = self.quadrature_filter.response(at).imag
        return np.asarray(
            np.pi * analogue_frequency(at, zone) * quadrature * 4 * np.cos(2 * np.pi * at) ** 2 * selected
        )
