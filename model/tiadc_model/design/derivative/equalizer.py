"""The equalizer's formats and delays. An interpolator's free taps are the same block."""

from dataclasses import dataclass

from ..build import Build
from ..formats import Bounded


@dataclass(frozen=True)
class Equalizer:
    """Σ tap[lag] · (input[n − lag] − input[n]), exact, where `n` is `delay` samples back."""

    lags: tuple[int, ...]
    input: Bounded
    tap: Bounded
    delay: int
    build: Build

    @property
    def product(self) -> Bounded:
        return (self.input + self.input) * self.tap

    @property
    def output(self) -> Bounded:
        return self.product * Bounded(len(self.lags))

    @property
    def taps_latency(self) -> int:
        """Until the differences are ready."""
        return self.build.fan_out_clocks + 1

    @property
    def latency(self) -> int:
        """The differences, the multipliers and the adder tree."""
        return self.taps_latency + self.build.multiplier_latency + self.build.sum_latency(len(self.lags))
