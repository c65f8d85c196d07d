"""What every architecture's design states, and what the shared shell adds to it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntFlag
from typing import Any

from .calibration import Calibration
from .config import ADAPTIVE_FIR, Config
from .formats import Bounded, Format, round_shift, round_up

WINDOW = Format(32, 30)
WINDOW_INDEX_BITS = 6
SKEW_INDEX, GAIN_INDEX, OFFSET_INDEX = 0, 16, 32
MU_ADJUST = Format(5)
FLAG_BITS = 8
SHELL_LATENCY = 3
"""The input register, the output's rounding, and the output register."""


class Flag(IntFlag):
    OVERFLOW = 1
    OUT_OF_RANGE = 2
    LOW_SIGNAL = 4
    SETTLED = 8


STICKY_FLAGS = int(Flag.OVERFLOW | Flag.OUT_OF_RANGE)


def flag_names(flags: int) -> tuple[str, ...]:
    return tuple(str(flag.name).lower() for flag in Flag if flags & flag)


@dataclass(frozen=True)
class Estimate:
    """One entry of the window. Its words have at most the window's fraction bits, and stay in ±`limit`."""

    index: int
    fraction_bits: int
    limit: int
    reset: int

    @property
    def format(self) -> Format:
        return Format.holding(self.limit, self.fraction_bits)

    @property
    def window_shift(self) -> int:
        return WINDOW.fraction_bits - self.fraction_bits

    def accept(self, load_value: int) -> tuple[int, bool]:
        """A value from the window as this entry's word, and whether it was out of range."""
        word = round_shift(load_value, self.window_shift)
        return max(-self.limit, min(self.limit, word)), abs(load_value) > self.limit << self.window_shift


@dataclass(frozen=True)
class Port:
    name: str
    direction: str
    bits: int
    meaning: str
    signed: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Design(ABC):
    """Every format, constant and delay of one core. Nothing else works a width out."""

    config: Config
    taps: int
    coefficient_bits: int
    estimate_bits: int
    detector_bits: int
    corrected: Bounded
    """The corrector's output, which the shell rounds and saturates."""
    delay_samples: int
    frame_samples: int
    corrector_latency: int
    estimates: tuple[Estimate, ...]
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def loss_db(self, skew: float) -> float:
        """The worst SNDR loss over the band against a matched converter, once calibrated to ±`skew`."""

    @abstractmethod
    def to_calibration(self, words: Sequence[int]) -> Calibration:
        """One word for each of `estimates`, in users' units."""

    @abstractmethod
    def from_calibration(self, calibration: Calibration) -> tuple[int, ...]:
        """One word for each of `estimates`. Raises ConfigError for a value out of range."""

    @abstractmethod
    def details(self) -> dict[str, Any]:
        """The architecture's own worked-out values, as JSON, for the manifest and the datasheet."""

    @property
    @abstractmethod
    def multipliers(self) -> int:
        """True multipliers in the whole core."""

    @property
    def lanes(self) -> int:
        return self.config.lanes

    @property
    def sizes(self) -> dict[str, int]:
        """The options that every architecture works out."""
        names = "taps", "coefficient_bits", "estimate_bits", "detector_bits"
        return {name: getattr(self, name) for name in names}

    @property
    def frame_beats(self) -> int:
        return self.frame_samples // self.lanes

    @property
    def latency_clocks(self) -> int:
        return self.corrector_latency + SHELL_LATENCY

    @property
    def input(self) -> Format:
        return Format(self.config.bits)

    @property
    def output(self) -> Format:
        return output_format(self.config)

    @property
    def input_slot_bits(self) -> int:
        return round_up(self.input.bits, 8)

    @property
    def output_slot_bits(self) -> int:
        return round_up(self.output.bits, 8)

    @property
    def can_overflow(self) -> bool:
        return self.corrected.rounded(self.output.fraction_bits).peak > self.output.highest

    @property
    def has_mu(self) -> bool:
        return self.config.architecture == ADAPTIVE_FIR

    @property
    def stream_ports(self) -> list[Port]:
        return [
            Port("clk", "input", 1, "The sample clock."),
            Port("rst", "input", 1, "Synchronous reset, active high. One clock is enough."),
            Port(
                "s_axis_tdata", "input", self.lanes * self.input_slot_bits, "Input samples, earliest lowest."
            ),
            Port("s_axis_tvalid", "input", 1, "High on each input beat."),
            Port(
                "m_axis_tdata",
                "output",
                self.lanes * self.output_slot_bits,
                "Output samples, earliest lowest.",
            ),
            Port("m_axis_tvalid", "output", 1, "High on each output beat."),
        ]

    @property
    def control_ports(self) -> list[Port]:
        """The ports that `--control axi-lite` replaces."""
        mu = Port("mu_adjust", "input", MU_ADJUST.bits, "Added to the configured shift of µ.", signed=True)
        return [
            Port("freeze", "input", 1, "Holds the estimates."),
            Port("bypass", "input", 1, "Passes the input through at the same delay."),
            *([mu] if self.has_mu else []),
            Port(
                "estimate_index",
                "input",
                WINDOW_INDEX_BITS,
                "The channel, plus 16 for gain or 32 for offset.",
            ),
            Port(
                "estimate", "output", WINDOW.bits, "The indexed estimate, with 30 fraction bits.", signed=True
            ),
            Port("load", "input", 1, "A pulse writes the indexed estimate."),
            Port("load_value", "input", WINDOW.bits, "The value that `load` writes.", signed=True),
            Port("flags", "output", FLAG_BITS, "From bit 0: overflow, out_of_range, low_signal, settled."),
            Port("clear_flags", "input", 1, "A pulse clears overflow and out_of_range."),
        ]


def output_format(config: Config) -> Format:
    if config.output_format == "input":
        return Format(config.bits)
    return Format(config.bits + 1 + config.output_fraction_bits, config.output_fraction_bits)


def band_edges(config: Config) -> tuple[float, float]:
    """The band to correct, after aliasing, in cycles per sample."""
    return (0.0 if config.zone == 1 else 0.5 - config.bandwidth), config.bandwidth
