"""What every architecture's design states, and what the shared shell adds to it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from numpy.typing import ArrayLike

from .build import Build
from .calibration import Calibration
from .config import Config
from .flags import STICKY_FLAGS, USUAL_FLAGS, Flag
from .formats import Bounded, Format, round_up, tree_depth
from .geometry import Geometry
from .kinds import Kind
from .parameters import Bank, Estimate, Table, bank_index_bits, estimates_in

MU_ADJUST = Format(5)
SHELL_LATENCY = 3
"""The input register, the output's rounding, and the output register."""


class StepSize(NamedTuple):
    """Of a loop whose step is µ, 2 to the minus `shift`. The `mu_adjust` port changes it."""

    shift: int
    safe_shift: int
    gain: Callable[[ArrayLike], ArrayLike]
    """The detector's, for full-scale tones at these frequencies."""


class Diagram(NamedTuple):
    """The datasheet's picture. Each box has a title and a note."""

    path: list[tuple[str, str]]
    """Between the input and the output, from left to right."""
    loop: list[tuple[str, str]]
    """Up to four boxes, from right to left."""
    steered: int
    """How many boxes of the path the loop steers."""
    stored: int
    """Which box of the loop, from the left, holds the estimates."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Design(ABC):
    """One core's formats, constants, delays and controls. Shared code knows an architecture by this."""

    config: Config
    build: Build
    taps: int
    coefficient_bits: int
    estimate_bits: int
    detector_bits: int
    corrected: Bounded
    """The corrector's output, which the shell rounds and saturates."""
    corrector_delay: int
    frame_samples: int
    corrector_latency: int
    banks: tuple[Bank, ...]
    tables: tuple[Table, ...] = ()
    later_resets: tuple[tuple[int, ...], ...] = ()
    """The built-in words of each profile after the first. Empty if they are all the same as the first's."""
    step_size: StepSize | None = None
    flags: Flag = USUAL_FLAGS
    warnings: tuple[str, ...] = ()
    takes_estimator: ClassVar[bool] = False
    """Whether the spectral estimator can find its words."""

    @abstractmethod
    def loss_db(self, skew: float) -> float:
        """The worst SNDR loss over the band against a matched converter, once calibrated to ±`skew`."""

    @abstractmethod
    def to_calibration(self, words: Sequence[int]) -> Calibration:
        """One word for each of `indices`, in users' units. With `estimates` alone, it has no tables."""

    @abstractmethod
    def from_calibration(self, calibration: Calibration) -> tuple[int, ...]:
        """One word for each of `indices`. Raises ConfigError for a value out of range."""

    @abstractmethod
    def traced_fraction_bits(self) -> dict[str, Any]:
        """Of the model's inner signals that have a unit. A list broadcasts against a frame's words."""

    @abstractmethod
    def details(self) -> dict[str, Any]:
        """The architecture's own worked-out values, as JSON, for the manifest and the datasheet."""

    @abstractmethod
    def diagram(self) -> Diagram: ...

    @property
    @abstractmethod
    def multipliers(self) -> int:
        """True multipliers in the whole core."""

    def introduction(self) -> list[str]:
        """The lines with which the Verilog's top module says what it is."""
        channels = self.config.channels
        return [f"Corrects the mismatch between the {channels} channels of a time-interleaved ADC."]

    @property
    def fitted_warnings(self) -> tuple[str, ...]:
        """Those of `warnings` that still stand when `fit` has measured the core's loss."""
        return self.warnings

    @property
    def cautions(self) -> tuple[str, ...]:
        """What whoever builds this core into a design should know."""
        return ()

    @property
    def loop_flags(self) -> int:
        """Those of `flags` with which a loop shows its state. The others that are not sticky stay 0."""
        return self.flags & ~STICKY_FLAGS if self.learnt else 0

    @property
    def lanes(self) -> int:
        return self.config.lanes

    @property
    def geometry(self) -> Geometry:
        return Geometry(self.config.channels, self.config.lanes)

    @cached_property
    def kinds(self) -> dict[Kind, range]:
        """The kinds of word that the core has, each with the places of its banks in `banks`."""
        kinds = [bank.kind for bank in self.banks]
        return {kind: range(kinds.index(kind), kinds.index(kind) + kinds.count(kind)) for kind in kinds}

    @cached_property
    def estimates(self) -> tuple[Estimate, ...]:
        """Every word of every bank. A calibration's words start with these, and any tables follow."""
        return tuple(entry for bank in self.banks for entry in estimates_in(bank))

    @property
    def learnt(self) -> tuple[Estimate, ...]:
        """The estimates that a loop moves. They come first."""
        return tuple(entry for entry in self.estimates if entry.learnt)

    @property
    def stored(self) -> tuple[Bank, ...]:
        """The banks that only loads change."""
        return tuple(bank for bank in self.banks if not bank.learnt)

    @property
    def table_indices(self) -> range:
        """In the window. The first is a power of two, and no less than their count."""
        return range(self.tables[0].base, self.tables[-1].indices.stop) if self.tables else range(0)

    @cached_property
    def indices(self) -> tuple[int, ...]:
        """The window's index of each of a calibration's words."""
        return (*(entry.index for entry in self.estimates), *self.table_indices)

    @cached_property
    def holders(self) -> tuple[Bank, ...]:
        """For each word, its estimate or its table, which states its format and its limit."""
        return (*self.estimates, *(table for table in self.tables for _ in table.resets))

    @cached_property
    def window_shifts(self) -> tuple[int, ...]:
        return tuple(holder.window_shift for holder in self.holders)

    @cached_property
    def resets(self) -> tuple[int, ...]:
        """The words of the built-in calibration, in the first profile."""
        return tuple(word for holder in (*self.banks, *self.tables) for word in holder.resets)

    @property
    def profile_resets(self) -> tuple[tuple[int, ...], ...]:
        """The built-in words of every profile."""
        return (
            (self.resets, *self.later_resets) if self.later_resets else (self.resets,) * self.config.profiles
        )

    @cached_property
    def positions(self) -> dict[int, int]:
        """Each word's place in a calibration, by its index in the window."""
        return {index: position for position, index in enumerate(self.indices)}

    @property
    def bank_index_bits(self) -> int:
        return bank_index_bits(len(self.banks), self.config.channels)

    @property
    def index_bits(self) -> int:
        return self.table_indices[-1].bit_length() if self.tables else self.bank_index_bits

    @property
    def has_profiles(self) -> bool:
        return self.config.profiles > 1

    @property
    def profile_bits(self) -> int:
        return tree_depth(self.config.profiles)

    @property
    def window_profile_bits(self) -> int:
        """Of `estimate_index`, above `index_bits`. They hold 0 for the chosen profile, or p + 1 for p."""
        return self.config.profiles.bit_length() if self.has_profiles else 0

    @property
    def full_index_bits(self) -> int:
        return self.index_bits + self.window_profile_bits

    def index_in(self, profile: int, index: int) -> int:
        """The `estimate_index` of a word in that profile, whichever is chosen."""
        return (profile + 1) * self.has_profiles << self.index_bits | index

    @property
    def sections(self) -> tuple[range, ...]:
        """The places in `indices` of the banks' words, and of any tables'. A profile loads each whole."""
        banks = range(len(self.estimates))
        return (banks, range(banks.stop, len(self.indices))) if self.tables else (banks,)

    @property
    def sizes(self) -> dict[str, int]:
        """The options that every architecture works out."""
        names = "taps", "coefficient_bits", "estimate_bits", "detector_bits"
        return {name: getattr(self, name) for name in names}

    @property
    def frame_beats(self) -> int:
        return self.frame_samples // self.lanes

    @property
    def realignment_delay(self) -> int:
        """With `--channel-select`, the samples are delayed to start on channel 0, and then by the rest."""
        return self.geometry.period if self.config.channel_select else 0

    @property
    def delay_samples(self) -> int:
        return self.corrector_delay + self.realignment_delay

    @property
    def travel_clocks(self) -> int:
        """For the lanes' overflows to reach the flags, in a core that fills a chip."""
        return self.build.travel_clocks

    @property
    def fetch_clocks(self) -> int:
        """For which the corrector's input only waits, while its first words come from memory."""
        return 0

    @property
    def result_latency(self) -> int:
        """From the corrector's input until the shell takes up its result."""
        return self.corrector_latency + self.travel_clocks

    @property
    def latency_clocks(self) -> int:
        return self.result_latency + SHELL_LATENCY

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


def output_format(config: Config) -> Format:
    if config.output_format == "input":
        return Format(config.bits)
    return Format(config.bits + 1 + config.output_fraction_bits, config.output_fraction_bits)


def band_edges(config: Config) -> tuple[float, float]:
    """The band to correct, after aliasing, in cycles per sample."""
    return (0.0 if config.zone == 1 else 0.5 - config.bandwidth), config.bandwidth
