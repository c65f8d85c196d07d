"""What `analyze` says of large skews, inverted channels, and the other ways to read a record."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiadc.formatting import at_input, named_channels
from tiadc.jobs import uneven_noise, unusable
from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.reasons import Fault, Finding
from tiadc_lab.screening.consensus import band_edge
from tiadc_lab.screening.diagnosis import Diagnosis
from tiadc_lab.screening.readings import DOUBT, Reading
from tiadc_lab.tone.mismatch import signed_frequency
from tiadc_model.design.alignment import Alignment
from tiadc_model.design.config import MAX_WHOLE_SKEW, Config
from tiadc_model.design.kinds import SMALL_SKEW
from tiadc_model.design.options import listed

_DOUBT_OF_A_STATED_TONE = 0.25
"""A slip can always mimic an inverted channel. The table says so, and the verdict only if that is likely."""


@dataclass(frozen=True)
class Timing:
    """`invert` lists the channels that were negated, whether or not the user stated them."""

    found: Diagnosis
    zone: int
    sample_rate: float | None
    invert: tuple[int, ...]
    states_invert: bool
    states_tone: bool

    @cached_property
    def skews(self) -> Floats:
        return np.nan_to_num(self.found.mismatch.skew if self.found.mismatch else [0.0])

    @cached_property
    def is_large(self) -> bool:
        found = self.found
        is_sound = found.mismatch and not any(unusable.beyond_every_core(found.mismatch))
        is_shuffled = found.lane_order and not self.order_is_a_skew
        return bool(
            is_sound and not is_shuffled and found.mismatch and found.mismatch.exceeds("skew", SMALL_SKEW)
        )

    @property
    def is_usual(self) -> bool:
        return not self.is_large and not self.invert

    @property
    def order_is_a_skew(self) -> bool:
        """Whether the lanes look out of order, and skews explain the record as well."""
        return bool(self.found.lane_order) and any(each.is_order for each in self.found.readings)

    @property
    def alignment(self) -> Alignment:
        skews = self.skews if self.is_large else np.zeros(self.found.channels)
        return Alignment.nearest(skews.tolist(), self.invert)

    @property
    def period(self) -> float | None:
        """The tone's, in sample periods. Skews that differ by this much give the same record."""
        tone = self.found.tone
        return (
            1 / abs(float(signed_frequency(tone.frequency, self.zone)))
            if tone and self.found.mismatch
            else None
        )

    @property
    def others(self) -> tuple[Reading, ...]:
        return self.found.readings[1:]

    @property
    def _bandwidth(self) -> float:
        return max(
            Config.bandwidth, band_edge(self.found.tone.frequency, self.zone) if self.found.tone else 0
        )

    @cached_property
    def noise_cost_db(self) -> float | None:
        return uneven_noise.least_cost_db(self.skews, self._bandwidth, self.zone) if self.is_large else None

    @cached_property
    def together(self) -> Finding | None:
        if not self.is_large:
            return None
        left = np.array(self.alignment.remaining(self.skews.tolist()))
        return uneven_noise.together(left, self.alignment, self._bandwidth, self.zone)

    @cached_property
    def cheap_bandwidth(self) -> float | None:
        return uneven_noise.cheap_bandwidth(self.skews, self._bandwidth, self.zone) if self.is_large else None

    @property
    def needed_bandwidth(self) -> float | None:
        """The only band in which channels that sample together get a core, if it holds the tone."""
        tone, narrow = self.found.tone, self.cheap_bandwidth
        return narrow if self.together and tone and narrow and tone.frequency < narrow else None

    @property
    def obstacle(self) -> Finding | None:
        if max(map(abs, self.alignment.whole_skews)) > MAX_WHOLE_SKEW:
            return Fault.LARGE_SKEW.found(skew=max(self.skews, key=abs), most=MAX_WHOLE_SKEW)
        return None if self.needed_bandwidth else self.together

    def warnings(self) -> Iterator[Finding]:
        if self.invert and not self.states_invert:
            yield Fault.INVERTED.found(channels=named_channels(self.invert), listed=listed(self.invert))
        if self.states_invert and any(each.invert != self.invert for each in self.others):
            likelier = next(each.invert for each in self.others if each.invert != self.invert)
            yield Fault.OTHER_POLARITY.found(channels=named_channels(likelier))
        if self.together:
            yield self.together
        elif self.is_large and self.found.readings[:1] != self._orders:
            yield Fault.UNEVEN.found(skew=max(self.skews, key=abs))

    @property
    def _orders(self) -> tuple[Reading, ...] | None:
        return tuple(each for each in self.found.readings if each.is_order) or None

    def as_skews(self) -> str:
        """What follows a warning of the lanes' order."""
        if not self._orders:
            return ""
        skews = ", ".join(f"{skew:+z.3f}" for skew in self._orders[0].skew[1:])
        return f". If they were saved in order, the skew from channel 1 on is {skews}, which fits as well"

    def notes(self) -> Iterator[str]:
        if self.invert:
            yield f"the figures are with {named_channels(self.invert)} negated (--invert)"
        if self.is_usual and (twin := next((each for each in self.others if each.invert), None)):
            tone = at_input(twin.frequency or 0, self.zone, self.sample_rate)
            yield (
                f"polarity: taken as alike; with {named_channels(twin.invert)} inverted, a tone at {tone} "
                "would give the same record (--tone settles it)"
            )
        elif self.is_large and self.period:
            yield (
                f"one tone shows a skew only to within its own period, of {self.period:.4g} samples, "
                "and an inverted channel looks like half of that; several tones or a chirp show it all"
            )

    def verdict(self) -> Iterator[str]:
        """What a core for these skews costs, and what remains in doubt."""
        if self.needed_bandwidth:
            yield f"But {self.together}."
        elif (cost := self.noise_cost_db) is not None and cost >= 0.05:
            yield (
                f"Sampling so unevenly costs at least {cost:.1f} dB of noise across the band, "
                "which moving the clocks would avoid."
            )
            if self.cheap_bandwidth:
                yield f"If the signal allows, --bandwidth {self.cheap_bandwidth:g} would avoid most of that."
        elif self.is_large:
            yield "A core takes out whole samples of skew at no cost in noise."
        doubt = _DOUBT_OF_A_STATED_TONE if self.states_tone else DOUBT
        first = self.found.readings[0] if self.found.readings else None
        if first and not self.is_usual and any(each.chance > doubt * first.chance for each in self.others):
            is_open = first.frequency and any(each.frequency != first.frequency for each in self.others)
            settles = "Giving --tone" if is_open and not self.states_tone else "A record of another signal"
            yield f"Other readings fit too, and this takes the likeliest. {settles} would tell them apart."
