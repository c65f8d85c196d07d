"""The correction's blocks, with their formats and delays. `sizing.py` chooses them."""

from dataclasses import dataclass
from typing import NamedTuple

from ..alignment import Alignment
from ..build import Build
from ..constant_filter import ConstantFilter, PeriodicFilter
from ..formats import Bounded
from ..kinds import DYNAMIC_LINEARITY, EQUALIZER, GAIN, INTERPOLATOR, LINEARITY, OFFSET, SKEW, Kind
from .equalizer import Equalizer
from .interpolator import Interpolator


@dataclass(frozen=True)
class GainOffset:
    """(1 + gain) · code − offset, rounded."""

    input: Bounded
    gain: Bounded
    offset: Bounded
    build: Build
    shares_words: bool
    """Several lanes have the same channel, so one register gives them all its words."""
    offsets_latency: int
    """When a lane's offset enters, after its code: at once, or as the product is ready."""

    @property
    def latency(self) -> int:
        """The result travels too."""
        return self.build.lone_product_latency + self.build.rounded_sum_latency(2) + self.build.return_clocks

    @property
    def exact(self) -> Bounded:
        return self.input + self.input * self.gain + self.offset

    @property
    def output(self) -> Bounded:
        return self.exact.rounded(self.offset.fraction_bits)


@dataclass(frozen=True)
class Deskew:
    """direct − skew · (slope + skew / 2 · second derivative) − equalizer, rounded.

    The derivatives and the equalizer filter `source`. A stage may have no `second_filter` and no equalizer.
    Its clocks count from `valid`, which may lead the samples.
    """

    direct: Bounded
    source: Bounded
    skew: Bounded
    slope_filters: PeriodicFilter
    """Only ahead of an interpolator does each place have its own."""
    slope: Bounded
    second_filter: ConstantFilter | None
    second_derivative: Bounded
    equalizer: Equalizer | None
    build: Build

    @property
    def slope_filter(self) -> ConstantFilter:
        return self.slope_filters.places[0]

    @property
    def multiplier_latency(self) -> int:
        return self.build.multiplier_latency

    @property
    def delay(self) -> int:
        return self.slope_filter.centre

    @property
    def second_order_term(self) -> Bounded:
        """skew / 2 · second derivative."""
        return self.second_derivative * Bounded(self.skew.peak, self.skew.fraction_bits + 1)

    @property
    def full_slope(self) -> Bounded:
        return (
            self.slope + self.second_order_term.rounded(self.slope.fraction_bits)
            if self.second_filter
            else self.slope
        )

    @property
    def exact(self) -> Bounded:
        total = self.direct + self.full_slope * self.skew
        return total + self.equalizer.output if self.equalizer else total

    @property
    def output(self) -> Bounded:
        return self.exact.rounded(self.direct.fraction_bits)

    @property
    def filter_latency(self) -> int:
        """With the rounding before and after."""
        filters = 2 + max(fir.latency for fir in (self.slope_filters, self.second_filter) if fir)
        return (
            max(filters, 1 + self.equalizer.latency - self.multiplier_latency) if self.equalizer else filters
        )

    @property
    def slope_latency(self) -> int:
        return self.filter_latency + (self.multiplier_latency + 2 if self.second_filter else 0)

    @property
    def products_latency(self) -> int:
        """Until every term of the sum is ready."""
        return self.slope_latency + self.build.lone_product_latency

    @property
    def taps_latency(self) -> int:
        """The equalizer starts as late as it can, because its input is narrower than its sum."""
        equalizer = self.equalizer
        return self.products_latency - equalizer.latency + equalizer.taps_latency if equalizer else 0

    @property
    def latency(self) -> int:
        return self.products_latency + self.build.rounded_sum_latency(3 if self.equalizer else 2)

    @property
    def multipliers(self) -> list[tuple[int, int]]:
        """The bits of each one's operands, for each lane."""
        sizes = [(self.full_slope.bits, self.skew.bits)]
        sizes += [(self.second_derivative.bits, self.skew.bits)] * bool(self.second_filter)
        if equalizer := self.equalizer:
            sizes += [(equalizer.input.bits + 1, equalizer.tap.bits)] * len(equalizer.lags)
        return sizes

    @property
    def adders(self) -> list[int]:
        """The bits of each, for each lane, apart from those in the constant filters."""
        sizes = [self.exact.bits]
        if equalizer := self.equalizer:
            sizes += [equalizer.input.bits + 1, equalizer.output.bits] * len(equalizer.lags)
        return sizes


class Use(NamedTuple):
    """A block's need of one bank's words, `clock` clocks after a sample enters the correction."""

    stage: int
    """0 for the gain and offset correction."""
    port: str
    kind: Kind
    clock: int
    place: int = 0
    """Among the banks of its kind."""

    @property
    def name(self) -> str:
        return f"stage_{self.stage}_{self.port}" if self.stage else self.port

    @property
    def reader(self) -> str:
        """Its name in the bank's memory: alike for all of a kind's banks, so that they share a module."""
        return "input" if not self.clock else f"stage_{self.stage}" if self.kind.is_list else self.name


class Lookup(NamedTuple):
    """The need of a table's entry, `clock` clocks after a beat enters, by the code `delay` samples back."""

    word: Bounded
    clock: int
    delay: int


@dataclass(frozen=True)
class Correction:
    """Alignment, gain and offset, any `linearity` entry, and then either `stages` or an `interpolator`.

    A second stage removes the error in skew², by differentiating the first stage's output.
    """

    alignment: Alignment
    """It takes no clock of `latency`, since it works while the first words are fetched."""
    gain_offset: GainOffset
    stages: tuple[Deskew, ...]
    taps: int
    coefficient_bits: int
    interpolator: Interpolator | None = None
    linearity: Bounded | None = None
    """An entry of the table. Taking it off costs a clock."""
    dynamic: Bounded | None = None
    """An entry of the dynamic table, which is added to the last stage's skew."""
    dynamic_stage: Deskew | None = None
    """An interpolator has no slope, so ahead of one the dynamic table has this stage to itself."""

    @property
    def levelled(self) -> Bounded:
        return levelled_by(self.gain_offset, self.linearity)

    @property
    def deskews(self) -> tuple[Deskew, ...]:
        return (self.dynamic_stage,) if self.dynamic_stage else self.stages

    @property
    def aligned_bits(self) -> int:
        """Only a core that inverts a channel meets the negative of the lowest code."""
        return self.gain_offset.input.bits - (not self.alignment.inverted)

    @property
    def output(self) -> Bounded:
        return (self.interpolator or self.stages[-1]).output

    @property
    def delay(self) -> int:
        filters = (*self.deskews, self.interpolator)
        return self.alignment.delay + sum(stage.delay for stage in filters if stage)

    @property
    def latency(self) -> int:
        return self.start_of(len(self.deskews)) + (self.interpolator.latency if self.interpolator else 0)

    @property
    def multipliers(self) -> int:
        """For each lane."""
        weights = len(self.interpolator.weights_latencies) if self.interpolator else 0
        return 1 + weights + sum(len(stage.multipliers) for stage in self.deskews)

    def start_of(self, stage: int) -> int:
        """Clocks from the correction's input to this stage's `valid`."""
        levelling = self.gain_offset.latency + bool(self.linearity)
        leads = sum(each.build.lead_clocks for each in self.deskews[: stage + 1])
        return levelling + sum(earlier.latency for earlier in self.deskews[:stage]) - leads

    def is_dynamic(self, use: Use) -> bool:
        """Whether the dynamic table's entry is added to this word, which then comes a clock earlier."""
        return bool(self.dynamic) and (use.stage, use.port) == (len(self.stages), "skews")

    @property
    def lookups(self) -> dict[Kind, Lookup]:
        lookups: dict[Kind, Lookup] = {}
        if self.linearity:
            lookups[LINEARITY] = Lookup(self.linearity, self.gain_offset.latency, 0)
        if self.dynamic:
            clock = self.start_of(len(self.deskews) - 1) + self.deskews[-1].slope_latency - bool(self.stages)
            delay = sum(stage.delay for stage in self.deskews)
            lookups[DYNAMIC_LINEARITY] = Lookup(self.dynamic, clock, delay)
        return lookups

    @property
    def uses(self) -> list[Use]:
        uses = [Use(0, "gains", GAIN, 0), Use(0, "offsets", OFFSET, self.gain_offset.offsets_latency)]
        for number, stage in enumerate(self.stages, 1):
            start = self.start_of(number - 1)
            skews = Use(number, "skews", SKEW, start + stage.slope_latency)
            uses.append(skews._replace(clock=skews.clock - self.is_dynamic(skews)))
            if stage.second_filter:
                uses.append(Use(number, "second_order_skews", SKEW, start + stage.filter_latency))
            for at in range(len(stage.equalizer.lags) if stage.equalizer else 0):
                uses.append(Use(number, f"taps_{at}", EQUALIZER, start + stage.taps_latency, at))
        start = self.start_of(len(self.deskews))
        for at, clock in enumerate(self.interpolator.weights_latencies if self.interpolator else ()):
            uses.append(Use(1, f"weights_{at}", INTERPOLATOR, start + clock, at))
        return uses


def levelled_by(gain_offset: GainOffset, linearity: Bounded | None) -> Bounded:
    return gain_offset.output + linearity if linearity else gain_offset.output
