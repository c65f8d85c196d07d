"""The interpolator's formats and delays. `interpolation.py` has its filters in real numbers."""

import math
from dataclasses import dataclass, replace

from ..build import Build
from ..config import Config
from ..constant_filter import ConstantFilter
from ..errors import ConfigError
from ..formats import Bounded
from ..interpolator_terms import ROUNDING_RMS, largest_weight, terms_of
from .equalizer import Equalizer
from .interpolation import basis_of

_ROUNDING_SHARE = 0.03
"""The noise that rounding the filters' input may add, as a share of what the core has anyway."""
_FEWEST_BITS = 7


@dataclass(frozen=True)
class Tails:
    """Σ weight · (its filter of the input, rounded to the input's step), exact."""

    filters: tuple[ConstantFilter, ...]
    """They share one delay line."""
    weight: Bounded

    @property
    def build(self) -> Build:
        return self.filters[0].build

    @property
    def input(self) -> Bounded:
        return self.filters[0].input

    def filtered(self, fir: ConstantFilter) -> Bounded:
        return fir.output.rounded(self.input.fraction_bits)

    @property
    def output(self) -> Bounded:
        return sum((self.filtered(fir) * self.weight for fir in self.filters), Bounded(0))

    @property
    def weights_latency(self) -> int:
        """Until the filters' outputs are rounded."""
        return max(fir.latency for fir in self.filters) + 1

    @property
    def latency(self) -> int:
        return (
            self.weights_latency + self.build.multiplier_latency + self.build.sum_latency(len(self.filters))
        )


@dataclass(frozen=True)
class Interpolator:
    """input − free taps − tails, rounded. Both sums are of `source`, which is the input with fewer bits."""

    input: Bounded
    free: Equalizer
    """Its own delay is only its reach. The input has waited for the rest, on its way to the last sum."""
    tails: Tails | None
    length: int
    delay: int

    @property
    def build(self) -> Build:
        return self.free.build

    @property
    def source(self) -> Bounded:
        return self.free.input

    @property
    def weight(self) -> Bounded:
        return self.free.tap

    @property
    def filters(self) -> tuple[ConstantFilter, ...]:
        return self.tails.filters if self.tails else ()

    @property
    def exact(self) -> Bounded:
        total = self.input + self.free.output
        return total + self.tails.output if self.tails else total

    @property
    def output(self) -> Bounded:
        return self.exact.rounded(self.input.fraction_bits)

    @property
    def waiting_clocks(self) -> int:
        """The free taps start as late as they can, because their input is narrower than their sum."""
        least = self.build.fan_out_clocks + self.build.travel_clocks
        return max(least, self.tails.latency - self.free.latency) if self.tails else least

    @property
    def products_latency(self) -> int:
        """Until every term of the sum is ready. A clock rounds the source."""
        return self.waiting_clocks + 1 + self.free.latency

    @property
    def weights_latencies(self) -> list[int]:
        """When each weight enters, after its sample. The free taps' come first."""
        clocks = [self.waiting_clocks + 1 + self.free.taps_latency] * len(self.free.lags)
        return clocks + [1 + self.tails.weights_latency] * len(self.filters) if self.tails else clocks

    @property
    def latency(self) -> int:
        return self.products_latency + self.build.rounded_sum_latency(3 if self.tails else 2)

    @property
    def coefficient_bits(self) -> int:
        """Of the tails' constants, but for those at the centre, which only bring each sum to 0."""
        taps = [tap for fir in self.filters for at, tap in enumerate(fir.taps) if at != fir.centre]
        return Bounded(max(map(abs, taps))).bits if taps else 0


def design_interpolator(
    config: Config, input: Bounded, weight: Bounded, delay: int, build: Build
) -> Interpolator:
    # Its two sums take their samples on different clocks, so no one lead would suit both.
    terms, basis, build = terms_of(config), basis_of(config), replace(build, lead_clocks=0)
    # Small weights shrink the source's rounding. Large ones lift it, but the converter's noise just as much.
    rounding = ROUNDING_RMS * min(largest_weight(config), 1)
    step = math.sqrt(_ROUNDING_SHARE) * (config.design_noise or ROUNDING_RMS) / rounding
    dropped = min(math.floor(math.log2(step)), config.bits - _FEWEST_BITS)
    source = input.rounded(min(-dropped, input.fraction_bits))
    filters = tuple(
        ConstantFilter.quantised(taps, basis.fraction_bits, source, build, delay)
        for taps in basis.filters[len(terms.lags) :]
    )
    if not all(fir.terms for fir in filters):
        raise ConfigError(
            f"--coefficient-bits {config.coefficient_bits} rounds a tail of the interpolator to nothing; "
            "raise it, or lower --taps"
        )
    return Interpolator(
        input,
        Equalizer(terms.lags, source, weight, max(map(abs, terms.lags)), build),
        Tails(filters, weight) if filters else None,
        terms.length,
        delay,
    )
