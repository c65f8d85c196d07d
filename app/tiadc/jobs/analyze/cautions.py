"""Warnings about a record, and about what its figures can be trusted for."""

from collections.abc import Iterator

from tiadc.jobs.analyze.command import MAX_GAIN, MAX_SKEW
from tiadc_lab.diagnosis import Diagnosis
from tiadc_lab.line_search import HARMONICS
from tiadc_lab.mismatch import distance_from_blind_spot
from tiadc_lab.sinusoids import alias
from tiadc_lab.spurs import image_frequencies, offset_frequencies

# How far from a multiple of fs/2M the cores need a tone to be.
_CLEARANCE = 0.01
_CLEARANCE_BINS = 2


def cautions(found: Diagnosis, samples: int, clipped: int, glitches: list[int]) -> Iterator[str]:
    if clipped:
        yield (
            f"the record looks clipped: {clipped:,} of {samples:,} samples sit at its limits. "
            "Clipping adds harmonics and hides gain and offset errors; lower the input"
        )
    if glitches:
        yield (
            f"the signal breaks at sample {', '.join(map(str, glitches))}, which spoils every "
            "figure. Look there for a stray value, a lost or repeated sample, or a heading read as a sample"
        )
    if found.tone and found.channels > 1:
        yield from _tone_placement(found.tone.frequency, found.channels, samples)
    if found.lane_order:
        start, order = found.lane_order.start, found.lane_order.order
        groups = f"each group of {len(order)} samples" + (f", from sample {start} on," if start else "")
        yield (
            f"the channels or lanes look out of order: the tone is clean if {groups} is taken in the order "
            f"{', '.join(map(str, order))}. If not, the skews are as large as they read"
        )
    elif found.mismatch:
        if found.mismatch.exceeds("skew", MAX_SKEW):
            yield (
                f"a skew is beyond the ±{MAX_SKEW} sample periods that a core can follow. "
                "Check the clock phases, --zone, and whether the channels or lanes are out of order"
            )
        if found.mismatch.exceeds("gain", MAX_GAIN):
            yield (
                f"a gain is beyond the ±{MAX_GAIN:.0%} that a core can follow. Check for a dead channel, "
                "or a second tone on an image's frequency"
            )
    if found.channels_seen and found.channels % found.channels_seen and not found.lane_order:
        yield (
            f"the record shows {found.channels_seen} channels, not {found.channels}; "
            f"try --channels {found.channels_seen}"
        )


def _tone_placement(tone: float, channels: int, samples: int) -> Iterator[str]:
    distance = distance_from_blind_spot(tone, channels)
    if distance < max(min(_CLEARANCE, 0.08 / channels), _CLEARANCE_BINS / samples) - 1e-6:
        spot = round(2 * channels * tone) / (2 * channels)
        trouble = "skew barely shows" if spot == 0 else "mismatch is hard to tell from the signal"
        yield (
            f"the tone is too near {spot:g} fs, a multiple of fs/{2 * channels} (fs/2M), where {trouble}. "
            "Calibration may be slow or stall; move the tone"
        )
    for places, spur, spoilt in (
        (image_frequencies(tone, channels), "an image", "gain and skew"),
        (offset_frequencies(channels), "an offset spur", "offset"),
    ):
        orders = [
            order
            for order in HARMONICS
            if min(abs(alias(order * tone) - place) for place in places) * samples < 1
        ]
        if orders:
            yield (
                f"harmonic {orders[0]} lands on {spur}, at {alias(orders[0] * tone):.6g} fs, "
                f"so distortion reads as {spoilt} error, here and in a core; move the tone"
            )
