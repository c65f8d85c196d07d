"""Turns products of neighbours into differential skew: how late each channel is after the one before."""

from ...blocks.kernel import Samples, scalar_kernel
from ...blocks.rounding import round_word
from ...design.derivative.loop.detector import CORRELATION_BITS


@scalar_kernel
def correlation_of(autocorrelation: int, power: int) -> int:
    """Their ratio, within ±1, at the middle of its step."""
    half = 1 << (CORRELATION_BITS - 1)
    steps = autocorrelation * half // power if power else half if autocorrelation >= 0 else -half
    return 2 * min(max(steps, -half), half - 1) + 1


@scalar_kernel
def differential_skew(neighbours: Samples, powers: Samples, correlation: int) -> None:
    """In place. A product of neighbours also grows with both their gains, whose share `powers` tells."""
    channels, channel_bits = len(powers), 2 if len(powers) == 4 else 3
    all_neighbours, all_powers = sum(neighbours), sum(powers)
    for channel in range(1, channels):
        own = channels * neighbours[channel] - all_neighbours
        share = channels * (powers[channel - 1] + powers[channel]) - 2 * all_powers
        exact = (own << (CORRELATION_BITS + 1)) - correlation * share
        neighbours[channel] = round_word(exact, CORRELATION_BITS + 1 + channel_bits)
