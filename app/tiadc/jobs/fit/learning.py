"""Learns the channels' responses from most of each capture, and lines the captures up with each other."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from tiadc.jobs import unusable
from tiadc.jobs.fit.choices import wrong_first_channel
from tiadc.jobs.fit.options import Options
from tiadc.jobs.fit.records import Record, in_use, listed
from tiadc.jobs.fit.screening import PIECE
from tiadc.jobs.limits import SLOPE_SKEW_PLACES
from tiadc_lab.capture.table import Array
from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.errors import RecordError
from tiadc_lab.estimator.batch.alignment import SeveralConverters, WrongFirstChannel, line_up
from tiadc_lab.estimator.batch.holdout import held_out, pieces_between
from tiadc_lab.estimator.batch.pairs import are_apart, pair_in, with_sine_fits
from tiadc_lab.estimator.batch.response import Response
from tiadc_lab.estimator.batch.sine_fit import read_tone, survey_of_tone
from tiadc_lab.estimator.batch.survey import survey
from tiadc_lab.estimator.datapath import SKEW, Datapath
from tiadc_lab.estimator.interpolator import interpolate
from tiadc_lab.estimator.linearity.curves import LearntTables
from tiadc_lab.estimator.snapshot import shortest_snapshot
from tiadc_lab.reasons import Fault
from tiadc_lab.screening.steps import between_steps
from tiadc_lab.tone.blind_spots import Method, is_too_near
from tiadc_model.design.derivative.uneven_slope import slope_kernels

_PIECES_OF_A_PAIR, _SEARCHED = 2, 1 << 14
"""A pair is looked for in so many samples, and its sine fits take the longest pieces."""


def learn(records: Sequence[Record], options: Options, advance: Callable[[int], None]) -> Response | None:
    """None if no capture taught anything. It calls `advance` with each count of samples that it has read."""
    channels, skews = options["channels"], next((record.skews for record in in_use(records)), ())
    datapath = Datapath.ideal(
        channels, options["bits"], zone=options["zone"], bandwidth=options["bandwidth"], skews=skews
    ).fullest()
    _survey(in_use(records), datapath, advance)
    used = in_use(records)
    if not used:
        return None
    if used[0] is not records[0] and not used[0].states_first_channel and len(records) > 1:
        used[0].warnings.append(
            "it is the first capture in use, so its first sample is taken as channel 0. "
            "If the core's input starts on another, give --first-channel"
        )
    return _line_up(used)


def learn_behind(tables: LearntTables, records: Sequence[Record], raw: Response) -> Response:
    """The responses again, of the codes as the tables leave them. `raw` is what `learn` gave."""
    earlier = [record.survey for record in records]
    _survey(records, raw.datapath, lambda _: None, tables)
    for record, found in zip(records, earlier, strict=True):
        if record.reason:
            record.reason, record.survey = None, found
    return _line_up(records, are_placed=True)


def _line_up(records: Sequence[Record], are_placed: bool = False) -> Response:
    """Sets each record's first channel, and returns what they show together."""
    surveys, firsts = [r.survey for r in records if r.survey], [r.first_channel for r in records]
    try:
        found = line_up(surveys, firsts, are_aligned=records[0].alignment is not None, are_placed=are_placed)
    except WrongFirstChannel as error:
        raise wrong_first_channel(records[error.capture], error.likely) from None
    except SeveralConverters as error:
        sign = "no one set of channels explains them all"
        if error.groups:
            one, other = (listed([records[number].name for number in group]) for group in error.groups)
            sign = f"whichever channels they start on, {other} cannot be reconciled with {one}"
        raise RecordError(str(Fault.SEVERAL_CONVERTERS.found(sign=sign))) from None
    for number, record in enumerate(records):
        record.first_channel, record.survey = found.first_channels[number], found.surveys[number]
        if (record.is_ambiguous or number in found.ambiguous) and not are_placed:
            record.warnings.append(
                "its first channel does not show clearly; give --first-channel if you know it"
            )
    return found.response


def _fit_pair(record: Record, pieces: Sequence[Floats]) -> None:
    """If the record is a pair of tones, sine fits sharpen its survey."""
    assert record.survey
    datapath = record.survey.datapath
    pair = record.pair or pair_in(pieces[0][:_SEARCHED], datapath)
    if pair and are_apart(pair, datapath.channels, len(pieces[-1])):
        record.pair, record.survey = pair, with_sine_fits(record.survey, pieces, pair)


def _behind(tables: LearntTables, record: Record, piece: range, datapath: Datapath) -> Array:
    """As `Record.aligned`, but through the tables, and in whole rounds."""
    channels = datapath.channels
    if record.alignment is None:
        own = tables.by_place(np.roll(range(channels), -(record.first_channel or 0)).tolist(), [1] * channels)
    else:
        own = tables.by_place(record.alignment.sources, record.alignment.signs)
    codes = record.aligned(piece)
    codes = codes[: len(codes) // channels * channels].astype(np.float64)
    levels, skews = codes - own.errors(codes), own.skews(codes)
    assert skews is not None
    if datapath.skews:
        kernels = slope_kernels(np.round(datapath.skews, SLOPE_SKEW_PLACES), datapath.band, datapath.zone)
        slopes = interpolate(kernels, levels)
    else:
        slopes = -replace(datapath, taps=1).sensitivities(levels)[SKEW]
    return np.asarray(levels - skews * slopes)


def _survey(
    records: Sequence[Record],
    datapath: Datapath,
    advance: Callable[[int], None],
    tables: LearntTables | None = None,
) -> None:
    """Gives each record its survey, and a reason if it teaches nothing."""
    channels, tones = datapath.channels, {}

    def samples_of(record: Record, piece: range) -> Array:
        return _behind(tables, record, piece, datapath) if tables else record.aligned(piece)

    def read(record: Record, pieces: Sequence[range]) -> Iterator[Array]:
        for piece in pieces:
            advance(len(piece))
            yield samples_of(record, piece)

    for record in records:
        samples = record.capture.samples
        record.held_out = held_out(samples, channels, record.is_steady, record.damaged)
        pieces = list(pieces_between([*record.held_out, *record.damaged], samples, channels, PIECE))
        if (alignment := record.alignment) is not None:
            fewest = shortest_snapshot(channels) + alignment.skipped + alignment.delay + channels
            pieces = [piece for piece in pieces if len(piece) >= fewest]
        longest = max(map(len, pieces), default=samples)
        codes = read(record, pieces)
        if record.tone and is_too_near(record.tone, channels, Method.SINE_FIT_FOR_A_CORE, longest):
            record.reason = unusable.near_blind_spot(record.tone, channels, longest)
        elif record.tone and (tone := read_tone(codes, datapath, record.tone)):
            tones[record] = tone
            if not tables and tone.has_second_tone:
                record.pair = pair_in(record.aligned(max(pieces, key=len)[:_SEARCHED]) * 1.0, datapath)
        else:
            codes = (samples_of(record, piece) for piece in pieces) if record.tone else codes
            steady = (part for piece in codes for part in between_steps(piece, channels, datapath.bits))
            record.survey = survey(datapath, steady)
            record.reason = record.survey.finding
            if not (record.reason or record.tone):
                longest_first = sorted(pieces, key=len, reverse=True)[:_PIECES_OF_A_PAIR]
                _fit_pair(record, [samples_of(record, piece).astype(np.float64) for piece in longest_first])
    for record, tone in tones.items():
        record.survey = survey_of_tone(datapath, tone, list(tones.values()))
    for record in records:
        if record.survey and record.alignment is not None:
            record.survey = record.survey.from_channel(-(record.first_channel or 0))
