"""The channel count and the mismatch from a record that is no single tone."""

from dataclasses import dataclass, field

from tiadc_lab import blind
from tiadc_lab.channel_count import USUAL_CHANNELS, ChannelCount
from tiadc_lab.mismatch import Mismatch
from tiadc_lab.periodicity import find_periods
from tiadc_lab.sinusoids import Floats


@dataclass(frozen=True)
class AnySignal:
    channels: int
    count: ChannelCount = field(default_factory=ChannelCount)
    locked: bool = False
    mismatch: Mismatch | None = None


def measure_any_signal(
    record: Floats, part: range, channels: int | None, zone: int, step: float | None
) -> AnySignal:
    periods = find_periods(record[part.start : part.stop])
    counts = [
        count
        for count in periods.counts
        if not periods.of_signal or periods.of_signal > 16 or periods.of_signal % count
    ]
    if periods.of_signal and not counts:
        return AnySignal(channels or USUAL_CHANNELS, locked=True)
    count = ChannelCount(next(iter(counts), None))
    channels = channels or count.best or USUAL_CHANNELS
    values = record[part.start + -part.start % channels : part.stop]
    enough = channels > 1 and len(values) > channels * blind.MIN_SAMPLES_PER_CHANNEL
    return AnySignal(
        channels, count, mismatch=blind.blind_mismatch(values, channels, zone) if enough else None
    )
