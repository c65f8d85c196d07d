"""Settles the channel count, the zone and the band from the captures' diagnoses, unless they are given."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

from tiadc.jobs import unusable
from tiadc.jobs.fit.advice import worded
from tiadc.jobs.fit.options import Options
from tiadc.jobs.fit.records import Record, in_use
from tiadc.jobs.limits import largest
from tiadc_lab.errors import RecordError
from tiadc_lab.reasons import Fault
from tiadc_lab.screening import consensus
from tiadc_lab.screening.channel_count import USUAL_CHANNELS, ChannelCount, unserved_counts
from tiadc_model.design.config import ADAPTIVE_FIR, OPTIONS, Config

_MAJORITY = 4
"""So many captures that agree on a count outvote a single one."""
_USUAL_COUNTS = 12, 16
"""Their divisors are the commonest counts."""


class Unsettled(Exception):
    """The captures allow readings that need different cores. Its text says what would settle it."""


def wrong_first_channel(record: Record, likely: int) -> RecordError:
    return RecordError(
        f"{record.name} agrees with the others if it starts on channel {likely}, and "
        f"not on channel {record.first_channel}; correct --first-channel, or leave it out"
    )


def settle_channels(records: Sequence[Record], options: Options) -> Iterator[str]:
    """Yields a warning if the captures leave the count in question, and raises if the core depends on it."""
    found_in = {record.name: record.diagnosis for record in in_use(records) if record.diagnosis}
    in_order = {name: found for name, found in found_in.items() if not found.lane_order}
    # A few shuffled files show their lanes. If most are so, whole skews may be the cause.
    counts = {
        name: found.count
        for name, found in (in_order if 2 * len(in_order) > len(found_in) else found_in).items()
    }
    common = consensus.common_count(counts.values())
    found, reason = USUAL_CHANNELS, "assumed, since the captures show no count"
    if options["architecture"] == ADAPTIVE_FIR:
        reason = "adaptive-fir has no other count"
    elif common.best:
        found, reason = common.best, "the spurs show it"
    channels = options.settle("channels", found, reason)
    is_open = "channels" not in options.given and options["architecture"] != ADAPTIVE_FIR
    shown = Counter(count.best for count in counts.values())
    first_to_show: dict[ChannelCount, str] = {}
    for name, count in counts.items():
        first_to_show.setdefault(count, name)
    for (count, name), (its_count, other) in combinations(first_to_show.items() if is_open else (), 2):
        # Near a round frequency, a tone can show a multiple of the count that the rest agree on.
        are_multiples = common.best and not math.gcd(count.best or 1, its_count.best or 1) % common.best
        # A distorted tone's many lines can light any count. Another converter's phases would still tell.
        is_outvoted = min(shown[count.best], shown[its_count.best]) == 1 and shown[common.best] >= _MAJORITY
        if consensus.conflict(count, its_count) and not (are_multiples or is_outvoted):
            sign = f"{name} shows {count.best} channels, and {other} shows {its_count.best}"
            raise RecordError(f"{Fault.SEVERAL_CONVERTERS.found(sign=sign)}, or give --channels")
    if is_open and common.evidence and (rivals := unserved_counts(common.evidence, channels)):
        others, tones = " or ".join(map(str, sorted(rivals))), _tones_to_settle([channels, *rivals], options)
        raise Unsettled(str(Fault.UNSETTLED_COUNT.found(channels=channels, rivals=others, tones=tones)))
    measured = [record for record in in_use(records) if record.diagnosis and record.diagnosis.mismatch]
    # A tone that shows no count rules out every count's images. Another signal may only have hidden them.
    if is_open and not common.best and measured and not any(record.tone for record in measured):
        raise Unsettled(str(Fault.NO_COUNT.found(tones=_tones_to_settle(_USUAL_COUNTS, options))))
    if common.excludes(channels):
        name = next((name for name, count in counts.items() if count.best == common.best), "the whole set")
        yield worded(Fault.OTHER_COUNT.found(record=name, shown=common.best, channels=channels), options)
    elif is_open and common.rivals:
        yield str(Fault.UNCERTAIN_COUNT.found(channels=channels, rivals=" or ".join(map(str, common.rivals))))
    if common.offset_period and channels % common.offset_period:
        yield str(Fault.SLOWER_OFFSETS.found(period=common.offset_period, channels=channels))


def _tones_to_settle(counts: Sequence[int], options: Options) -> str:
    rate = options["sample_rate"]
    return " and ".join(
        f"{tone:.4f} fs" + (f" ({tone * rate / 1e6:.6g} MHz)" if rate else "")
        for tone in consensus.settling_tones(counts, options["zone"])
    )


def settle_zone(records: Sequence[Record], options: Options, shown: int | None = None) -> list[str]:
    """`shown` is the zone that the timing's search found. Returns a warning if it is above the first."""
    if "zone" in options.given or any(record.stated for record in records):
        return []
    options.settle("zone", 1, "assumed: the input is taken to lie below fs/2")
    tones = [
        (record.tone, record.diagnosis.mismatch)
        for record in in_use(records)
        if record.tone and record.diagnosis and record.diagnosis.mismatch
    ]
    if (zone := shown or consensus.higher_zone(tones, OPTIONS["zone"].choices) or 1) == 1:
        return []
    options.settle("zone", zone, "the channels' phases fit it best, and do not fit zone 1")
    return [f"the input seems to lie above fs/2, so zone {zone} is assumed; give --zone to be sure of which"]


def settle_bandwidth(records: Sequence[Record], options: Options) -> None:
    """Leaves out the tones that lie outside it."""
    used, zone = in_use(records), options["zone"]
    needs = [min(consensus.bandwidth_for(record.tone or 0.25, zone), largest("bandwidth")) for record in used]
    widest = consensus.common_bandwidth(needs)
    reason = "it takes in the outermost tone" if widest > Config.bandwidth else "the usual band"
    bandwidth = options.settle("bandwidth", max(widest, Config.bandwidth), reason)
    for record in used:
        if record.tone and consensus.band_edge(record.tone, zone) > bandwidth + consensus.BAND_SLACK:
            record.reason = unusable.outside_band(record.tone, zone)
