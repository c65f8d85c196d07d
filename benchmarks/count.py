"""Whether the channel count is right, or says that it cannot know, on random converters and benches.

The worst outcome is a wrong count with no doubt declared.
"""

from collections import Counter
from collections.abc import Iterator

from goals import at_least, at_most, run_sections
from tiadc.jobs.fit.choices import Unsettled, settle_channels
from tiadc.jobs.fit.options import Options
from tiadc.jobs.fit.records import read_records
from tiadc_lab.errors import RecordError
from tiadc_lab.screening.diagnosis import diagnose
from tiadc_lab.stimulus.benches import REPORTING, Bench, draw_bench, draw_record

RECORDS, BENCHES = 400, 50
RIGHT, UNKNOWN, WRONG = "right", "unknown or in doubt", "wrong with no doubt"


def records() -> Iterator[bool]:
    """One tone of 2,048 to 65,536 samples, with a stray line, a clock's spur, or both."""
    outcomes = Counter[str]()
    for number in range(RECORDS):
        shot = draw_record(REPORTING, number)
        count, truth = diagnose(shot.codes().astype(float)).count, shot.converter.channels
        outcome = RIGHT if count.best == truth else UNKNOWN if count.rivals or not count.best else WRONG
        outcomes[outcome] += 1
        if outcome != RIGHT:
            print(f"       {number}: {truth} channels, a tone at {shot.frequency:.5f} fs: {count}")
    print(f"       {dict(outcomes)}")
    yield at_least(f"{RECORDS} records: {outcomes[RIGHT]} right", outcomes[RIGHT], "399")
    yield at_most(f"{RECORDS} records: {outcomes[WRONG]} {WRONG}", outcomes[WRONG], "0")


def outcome_of(bench: Bench) -> str:
    """Of `fit`'s choice, told nothing."""
    options = Options({})
    captures = read_records([shot.codes() for shot in bench.shots], None, None, {}, options)
    for capture, shot in zip(captures, bench.shots, strict=True):
        capture.diagnosis = diagnose(capture.codes(range(shot.samples)).astype(float))
    try:
        warnings = list(settle_channels(captures, options))
    except (Unsettled, RecordError):
        return UNKNOWN
    if options["channels"] == bench.converter.channels:
        return RIGHT
    return UNKNOWN if any("cannot tell" in warning for warning in warnings) else WRONG


def benches() -> Iterator[bool]:
    """Sweeps of unrelated or of round tones, and chirps. A count that is assumed declares no doubt."""
    outcomes, by_kind = Counter[str](), Counter[tuple[str, str]]()
    for number in range(BENCHES):
        bench = draw_bench(REPORTING, number)
        outcomes[outcome := outcome_of(bench)] += 1
        by_kind[bench.kind, outcome] += 1
        if outcome != RIGHT:
            print(f"       {number}: {bench.converter.channels} channels, {bench.kind}: {outcome}")
    print(f"       {dict(by_kind)}")
    yield at_least(f"{BENCHES} benches: {outcomes[RIGHT]} right", outcomes[RIGHT], "50")
    yield at_most(f"{BENCHES} benches: {outcomes[WRONG]} {WRONG}", outcomes[WRONG], "0")


if __name__ == "__main__":
    run_sections(__doc__, records, benches)
