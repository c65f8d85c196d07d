"""Learns the channels' curves from the tones and pairs among the captures, and chooses the tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiadc.jobs.fit import screening
from tiadc.jobs.fit.options import Options
from tiadc.jobs.fit.records import Record
from tiadc.jobs.fit.taps import AIMED_LOSS_DB
from tiadc_lab.estimator.batch.holdout import pieces_between
from tiadc_lab.estimator.batch.pairs import are_apart, refined
from tiadc_lab.estimator.batch.response import Response
from tiadc_lab.estimator.linearity.curves import Curves, LearntTables, learn_curves
from tiadc_lab.estimator.linearity.excerpt import Excerpt, is_round
from tiadc_lab.estimator.linearity.overtones import Overtones
from tiadc_lab.estimator.linearity.score import Score, score
from tiadc_model.design.config import ADAPTIVE_FIR, HARDWARE
from tiadc_model.design.kinds import MAX_LINEARITY_BITS, OPTIONAL

WORTHWHILE = Score(sndr_db=0.5, sfdr_db=3.0)
_LONGEST, _MOST_SAMPLES, _MOST_CAPTURES = 1 << 16, 1 << 20, 64
"""Of an excerpt, and of them all. More would cost time and memory, and show nothing above the noise."""
_FEWEST_ROUNDS = 16
_FEWEST_BITS = 6
"""A smaller table saves no memory on an FPGA."""
_SLOPE = math.pi / math.sqrt(2)
"""The rms slope of a tone at fs/2, as a share of its amplitude."""


@dataclass(frozen=True)
class Linearity:
    """What the captures show. Lists are by the excerpts that were held out."""

    curves: Curves
    tables: LearntTables | None
    """Those that the core gets, with inverted channels mirrored as the curves are."""
    held_out: list[Excerpt]
    is_clean: bool
    before: list[Score]
    after: list[Score]


def gain(before: Sequence[Score], after: Sequence[Score]) -> Score:
    """The most that any capture gains."""
    return Score(*np.subtract(after, before).max(axis=0).tolist())


def is_worthwhile(before: Sequence[Score], after: Sequence[Score]) -> bool:
    """If one capture gains enough, and none loses."""
    harm = gain(after, before).sndr_db
    return bool(np.greater_equal(gain(before, after), WORTHWHILE).any()) and harm < AIMED_LOSS_DB


def find_linearity(
    records: Sequence[Record], response: Response, options: Options, is_clean: bool
) -> Linearity | None:
    """Settles the tables' options. None if the core can have none, or no capture shows the curves."""
    if options["architecture"] == ADAPTIVE_FIR or options.given.get("linearity_bits") == 0:
        return None
    overtones = Overtones(response, options.alignment)
    chosen = records[:: -(-len(records) // _MOST_CAPTURES)]
    split = [
        parts for record in chosen if (parts := _excerpts(record, overtones, _MOST_SAMPLES // len(chosen)))
    ]
    if not split:
        if options["dynamic_linearity"]:
            options.settle("linearity_bits", _FEWEST_BITS, "the dynamic table needs it")
        return None
    curves = learn_curves([each for parts in split for each in parts[1:]], options["bits"], is_clean)
    held_out = [parts[0] for parts in split]

    def scores(tables: LearntTables | None) -> list[Score]:
        return [score(each, tables, is_clean) for each in held_out]

    before, static, both = (
        scores(None),
        *(curves.tables(_index_bits(curves, options, each), each) for each in (False, True)),
    )
    with_static, with_both = scores(static), scores(both)
    # What grows with frequency is not carried far above the highest tone that showed it.
    highest = max(np.abs(overtones.true_frequency(each.frequencies)).max() for each in held_out)
    is_shown = 2 * highest >= np.abs(overtones.true_frequency(response.datapath.band)).max()
    is_dynamic = options.given.get("dynamic_linearity", is_shown and is_worthwhile(with_static, with_both))
    tables, after = (both, with_both) if is_dynamic else (static, with_static)
    is_forced = options["linearity_bits"] or options["dynamic_linearity"]
    if not (is_forced or is_worthwhile(before, after)):
        return Linearity(curves, None, held_out, is_clean, before, before)
    if not is_forced and _rules_out_tables(options, is_clean):
        return Linearity(curves, None, held_out, is_clean, before, after)
    options.settle("linearity_bits", tables.index_bits, "the fewest whose steps cost little beside the noise")
    if is_dynamic:
        options.settle("dynamic_linearity", True, "some of the distortion grows with frequency")
    return Linearity(curves, tables, held_out, is_clean, before, after)


def _rules_out_tables(options: Options, is_clean: bool) -> bool:
    """A loop in hardware takes none. Nor does a core that is built, which must be able to load the result."""
    has_loop = options["estimator"] == HARDWARE or options["max_drift"] or options["detector_bits"]
    is_built = options.replaces_calibration or any(
        kind.size_option in options.given for kind in OPTIONAL if kind.varies_with_frequency
    )
    return bool(has_loop or (is_built and not is_clean))


def _index_bits(curves: Curves, options: Options, is_dynamic: bool) -> int:
    most, slope = min(options["bits"], MAX_LINEARITY_BITS), _SLOPE * (1 << (options["bits"] - 1)) * is_dynamic
    allowed = curves.noise * math.sqrt(10 ** (AIMED_LOSS_DB / 10) - 1)
    fine = (bits for bits in range(_FEWEST_BITS, most) if curves.staircase(bits, slope) <= allowed)
    return int(options["linearity_bits"] or next(fine, most))


def _excerpts(record: Record, overtones: Overtones, most: int) -> list[Excerpt]:
    """The one that is held out, and then those to learn from. Empty unless it is a clear tone or pair."""
    channels, first = overtones.channels, record.first_channel or 0
    tones, gaps = record.pair or ((record.tone,) if record.tone else ()), [*record.held_out, *record.damaged]
    longest = min(_LONGEST, screening.PIECE, most)
    pieces = list(pieces_between(gaps, record.capture.samples, channels, longest))
    spans = [*record.held_out[:1], *pieces[: max(most // longest, 2)]]
    if not (tones and record.held_out and pieces) or min(map(len, spans)) < _FEWEST_ROUNDS * channels:
        return []
    if not are_apart(tones, channels, len(spans[0])) or any(
        is_round(each, channels, len(pieces[0])) for each in tones
    ):
        return []
    held_out, *parts = (record.codes(span[-(span.start + first) % channels :]) * 1.0 for span in spans)
    excerpts = [Excerpt.of(part, refined(part, tones, channels), overtones).with_strays() for part in parts]
    # In so short a stretch, a harmonic beside a tone would pull its frequency.
    excerpts.insert(0, Excerpt.of(held_out, excerpts[-1].frequencies, overtones, excerpts[-1].strays))
    return excerpts if all(each.is_steady for each in excerpts) else []
