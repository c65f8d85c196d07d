"""Chooses how to read a record, from what it shows and what the user states: its tone and its polarity."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np

from tiadc.formatting import at_input
from tiadc_lab.capture import Capture
from tiadc_lab.dsp.sinusoids import Floats, alias
from tiadc_lab.errors import RecordError
from tiadc_lab.reasons import Fault
from tiadc_lab.screening.clipping import clipped_samples
from tiadc_lab.screening.diagnosis import Diagnosis
from tiadc_lab.screening.readings import Reading, mirrored, with_rivals
from tiadc_lab.screening.strongest_line import with_strongest_line
from tiadc_lab.tone.stated import StatedTone
from tiadc_model.design.errors import ConfigError
from tiadc_model.design.kinds import SMALL_SKEW

Diagnose = Callable[[Floats, int | None, Reading | None], Diagnosis]

_NEARER = 3
"""Two lines may both be the stated tone, unless one is this many times nearer to it."""
_ABSURD = 1e-4
"""A stated tone whose readings are this much less likely than another line's is a mistake."""


class Reader:
    """`invert` and `tone` are what the user stated. `sample_rate` only words the errors."""

    def __init__(
        self,
        diagnose: Diagnose,
        capture: Capture,
        invert: tuple[int, ...],
        tone: StatedTone | None,
        sample_rate: float | None,
    ) -> None:
        self._diagnose, self._capture, self._rate = diagnose, capture, sample_rate
        self._invert, self._tone = invert, tone

    def read(self, values: Floats, channels: int | None) -> tuple[Diagnosis, tuple[int, ...]]:
        """Gives the channels that were negated too. The first reading is the one that the figures take."""
        found = raw = self._diagnose(values, channels, None) if not (self._invert and channels) else None
        if self._invert:
            channels = channels or (raw.channels if raw else None)
            assert channels
            if self._invert[-1] >= channels:
                remedy = "give --channels" if raw else "channels count from 0"
                raise ConfigError(
                    f"--invert names channel {self._invert[-1]}, of {channels} channels; {remedy}"
                )
            values = self._negated(values, self._invert, channels)
            found = self._diagnose(values, channels, None)
            found = replace(found, count=raw.count) if raw and raw.count.best else found
        assert found
        if found.count.is_hidden and not channels:
            hidden = Fault.HIDDEN_COUNT.found()
            return replace(found, unusable=hidden, mismatch=None, differs=False, readings=()), self._invert
        readings = self._chosen(found, self._of_stated_tone(found))
        if not readings or (not found.mismatch and not self._tone):
            return replace(found, readings=()), self._invert
        first, order = readings[0], found.lane_order
        if order and order.whole_skews(found.channels) and not any(each.is_order for each in readings):
            order = None
        is_measured = np.allclose(first.skew, found.mismatch.skew, atol=1e-6) if found.mismatch else False
        if first.invert or not is_measured or (first.frequency and not _is_strongest(first, found)):
            again = self._diagnose(self._negated(values, first.invert, found.channels), found.channels, first)
            found = replace(again, count=found.count)
        readings = tuple(
            replace(each, invert=tuple(sorted({*each.invert} ^ {*self._invert}))) for each in readings
        )
        return replace(found, readings=readings, lane_order=order), readings[0].invert

    def _chosen(self, found: Diagnosis, readings: tuple[Reading, ...]) -> tuple[Reading, ...]:
        if not readings:
            return ()
        if not found.tone:
            return with_rivals(readings, lambda each: not (self._invert and each.invert))
        is_pair = found.channels == 2 and not self._tone
        is_small = found.mismatch and not found.mismatch.exceeds("skew", SMALL_SKEW)
        # A line with a small skew is taken as it is, however well its mirror fits.
        is_plain = is_small and any(_is_strongest(each, found) for each in readings)

        def may_lead(each: Reading) -> bool:
            if is_plain:
                return not each.invert and (each.is_order or _is_strongest(each, found))
            return not (each.invert and (self._invert or is_pair))

        chosen = with_rivals(readings, may_lead)
        first = chosen[0]
        twin = next((each for each in readings if _are_mirrors(first, each)), None)
        if twin and len(twin.invert) == len(first.invert) and twin in chosen and (twin.frequency or 0) < 0.25:
            # Nothing in the record tells these two apart, and low tones are the more usual.
            first, twin, chosen = twin, first, (twin, *(each for each in chosen if each is not twin))
        if self._invert:
            # The user's word stands, unless the record is far from bearing it out.
            chosen = tuple(
                each for each in chosen if not each.invert or each.chance > 10 * first.chance or each is first
            )
        if is_small and _is_strongest(first, found) and not first.invert and not first.is_order:
            # Any converter could have a skew of a whole period of the tone. That is no news to most users.
            chosen = first, *(each for each in chosen[1:] if each.is_order)
        elif not self._invert:
            # Where one thing is wrong, two may be: a slip can hide an inverted channel.
            alike = (
                each for each in readings if each.frequency == first.frequency and each.invert != first.invert
            )
            chosen += tuple(each for each in islice(alike, 1) if each not in chosen)
        if twin and twin not in chosen and not self._invert:
            chosen += (twin,)
        return chosen

    def _of_stated_tone(self, found: Diagnosis) -> tuple[Reading, ...]:
        """The readings in which the tone is the stated one. It is an error if the record has no such tone."""
        if not (stated := self._tone):
            return found.readings
        wanted, samples = at_input(stated.frequency, stated.zone, self._rate), len(found.measured)
        if not (tone := found.tone or with_strongest_line(found, None).tone):
            raise RecordError(
                f"{self._capture.name}: --tone gives {wanted}, but {found.no_tone}; leave --tone out"
            )
        steps = range(found.channels if found.tone else 1)
        lines = [alias(tone.frequency + step / found.channels) for step in steps]
        misses = [abs(line - stated.frequency) for line in lines if stated.may_be(line, samples)]
        reach = _NEARER * min(misses, default=0) + 0.5 / samples
        kept = tuple(
            each
            for each in found.readings
            if abs((each.frequency or stated.frequency) - stated.frequency) <= reach
        )
        if misses and (not found.readings or (kept and kept[0].chance > _ABSURD)):
            return kept
        seen = at_input(
            (found.readings and found.readings[0].frequency) or tone.frequency, stated.zone, self._rate
        )
        raise RecordError(
            f"{self._capture.name}: --tone gives {wanted}, but the record's tone is at {seen}, and no skew "
            f"or inverted channel explains that; check --tone{' and --sample-rate' * bool(self._rate)}"
        )

    def _negated(self, values: Floats, invert: tuple[int, ...], channels: int) -> Floats:
        """About the value that a core takes as code 0."""
        capture, result = self._capture, values.copy()
        zero = capture.advised_scale(capture.bits or 16).zero
        low, high = values.min(), values.max()
        # The lowest code has no negative. Clipped samples must stay at the rails, where they are looked for.
        is_clipped = abs(low + high - 2 * zero) <= (capture.step or 0) and clipped_samples(
            values, capture.limits
        )
        for channel in invert:
            own = values[channel::channels]
            rails = [own == low, own == high] if is_clipped else [np.zeros(len(own), bool)] * 2
            result[channel::channels] = np.select(rails, [high, low], 2 * zero - own)
        return result


def _is_strongest(reading: Reading, found: Diagnosis) -> bool:
    return bool(
        found.tone and abs((reading.frequency or 0) - found.tone.frequency) * len(found.measured) < 0.1
    )


def _are_mirrors(one: Reading, other: Reading) -> bool:
    is_opposite = abs((one.frequency or 0) + (other.frequency or 0) - 0.5) < 1e-9
    return (
        is_opposite
        and len(one.skew) % 2 == 0
        and not other.is_order
        and other.invert == mirrored(one.invert, len(one.skew))
    )
