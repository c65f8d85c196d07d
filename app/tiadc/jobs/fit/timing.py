"""Settles the channels' polarities and whole skews, and says what the captures leave in question."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tiadc.formatting import at_input
from tiadc.jobs import unusable
from tiadc.jobs.fit.advice import worded
from tiadc.jobs.fit.choices import Unsettled, settle_zone, wrong_first_channel
from tiadc.jobs.fit.options import Options
from tiadc.jobs.fit.probing import probes_of, why_unprobed
from tiadc.jobs.fit.records import Record, in_use
from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.errors import RecordError
from tiadc_lab.estimator.batch.probes import Probe
from tiadc_lab.estimator.batch.timing import Timing, cost_of
from tiadc_lab.estimator.batch.timing_search import Known, find_timings
from tiadc_lab.reasons import Fault
from tiadc_lab.tone.mismatch import from_channel_0
from tiadc_model.design.alignment import Alignment
from tiadc_model.design.config import ADAPTIVE_FIR, MAX_WHOLE_SKEW, OPTIONS
from tiadc_model.design.kinds import MAX_SKEW, SMALL_SKEW

_LIKELY, _POSSIBLE = cost_of(1e-2), cost_of(1e-3)
"""Against a mirror this likely, no core inverts or slips a channel. Any rival this possible is named."""
_CLOSE = cost_of(0.2)
"""A rival that only its prior keeps out is further behind than this."""
_TOGETHER = 0.1
"""In samples. Channels this near to each other see a signal and its mirror almost alike."""


def settle_timing(records: Sequence[Record], options: Options) -> list[str]:
    """Settles the zone too, and returns warnings. Unless the converter is an ordinary one, each record
    that fits gets its first channel, its true tone, and how to align it."""
    used, channels, given = in_use(records), options["channels"], options.alignment
    probed = {record: probes for record in used if (probes := probes_of(record, channels))}
    if not probed or (given and used[0] not in probed and not used[0].tone):
        return settle_zone(records, options) + _without_probes(used, options)
    firsts = [record.first_channel for record in probed]
    known = Known(
        [firsts[0] or 0, *firsts[1:]],
        [options["zone"]] if "zone" in options.values else OPTIONS["zone"].choices,
        options.given.get("invert"),
        given.whole_skews if "whole_skew" in options.given else None,
    )
    timings = find_timings(list(probed.values()), known)
    looks_small = all(_looks_small(probe) for probes in probed.values() for probe in probes)
    # Captures that only disagree a little, as those of two converters do, are for the regression to judge.
    if not given and (timings[0].is_ordinary or (timings[0].is_rough and looks_small)):
        warnings = settle_zone(records, options)
        if looks_small or options["zone"] == timings[0].zone:
            return warnings + _keep_ordinary(probed, timings, options)
    best = _preferred(timings, known.zones[0])
    warnings = settle_zone(records, options, best.zone)
    if best.is_ordinary and not given:
        return warnings + _keep_ordinary(probed, timings, options)
    return warnings + _take(best, timings, probed, used, options)


def _looks_small(probe: Probe) -> bool:
    """Whether its phases are those of small skews, in the first zone."""
    phases = np.abs(np.angle(probe.phasors / probe.phasors[0]))
    return bool(phases.max() < 2 * np.pi * SMALL_SKEW * probe.frequency + 3 * (2 * probe.variance) ** 0.5)


def _preferred(timings: Sequence[Timing], usual_zone: int) -> Timing:
    """Some other zone, or an inversion, fits a little better by chance. It must be clearly likelier."""
    best = timings[0]
    usual = (each for each in timings if each.zone == usual_zone and each.cost < best.cost + _LIKELY)
    best = next(usual, best)
    plain = (each for each in timings if each.zone == best.zone and each.cost < best.cost + _LIKELY / 2)
    return next((each for each in plain if not each.alignment), best)


def _rival(best: Timing, timings: Sequence[Timing]) -> Timing | None:
    """The likeliest reading that needs another core. With a plain reading, the zone is not in question."""
    for each in timings:
        if each.cost > best.cost + _POSSIBLE:
            break
        is_moot = max(best.least_gap, each.least_gap) < _TOGETHER
        if (each.zone == best.zone or best.alignment) and best.contradicts(each) and not is_moot:
            return each
    return None


def _by_record(values: Floats, probed: dict[Record, list[Probe]]) -> dict[Record, Floats]:
    edges = np.cumsum([len(probes) for probes in probed.values()])[:-1]
    return dict(zip(probed, np.split(values, edges), strict=True))


def _keep_ordinary(
    probed: dict[Record, list[Probe]], timings: Sequence[Timing], options: Options
) -> list[str]:
    """The captures go on as they are, but for a tone whose large phases the others contradict."""
    best = _preferred([each for each in timings if each.zone == options["zone"]] or timings, options["zone"])
    for record, frequencies in _by_record(best.frequencies, probed).items():
        if record.tone and np.isnan(frequencies).all() and not _looks_small(probed[record][0]):
            _leave_out(record)
    is_open = not ("invert" in options.given or next(iter(probed)).stated or options["channels"] % 2)
    if not best.is_ordinary or best.is_rough:
        # With many channels, a mirror that fits far better may still have lost to its prior.
        is_suspect = best.is_rough and is_open and options["channels"] > 4
        return [worded(Fault.ROUGH_TIMING.found(reading=_described(best)), options)] * is_suspect
    if (rival := _rival(best, timings)) and rival.cost < best.cost + _CLOSE:
        return [_doubt(best, rival, options)]
    # With many channels the prior alone may rule the mirror out, though one tone never does.
    if (rival and best.mirrors(rival) and rival.inverted) or (is_open and len(best.frequencies) == 1):
        options.notes.append(
            "an inverted channel would mirror the signal, and none is assumed; --tone checks that"
        )
    return []


def _leave_out(record: Record) -> None:
    found = record.diagnosis
    assert found
    if found.lane_order:
        record.reason = unusable.out_of_order(found.lane_order, record.strongest.start)
    elif found.locked:
        record.reason = unusable.locked(found)
    else:
        record.reason = found.unusable or Fault.NO_TIMING.found(most=MAX_WHOLE_SKEW)


def _without_probes(records: Sequence[Record], options: Options) -> list[str]:
    """A wide signal has other parts on all of its images, but its diagnosis may still show a timing."""
    first = records[0] if records else None
    readings = first.diagnosis.readings if first and first.diagnosis and not first.tone else ()
    if not (first and readings):
        if given := options.alignment:
            _align_unprobed(records, given, (), may_lead=True)
        return []
    timings = [
        Timing.of(each.skew, each.invert, options["zone"], first.first_channel or 0) for each in readings
    ]
    timings.sort(key=lambda each: not _has_inversions(each, options))
    best, alignment = timings[0], _settle_alignment(timings[0], options)
    _align_unprobed(records, alignment, _nominal(best, alignment), may_lead=True)
    rivals = (each for each in timings if best.contradicts(each) and _has_inversions(each, options))
    if (rival := next(rivals, None)) and best.alignment:
        raise Unsettled(_doubt(best, rival, options))
    return [_doubt(best, rival, options)] if rival else []


def _nominal(best: Timing, alignment: Alignment) -> tuple[float, ...]:
    remaining = alignment.remaining(best.skews.tolist())
    return tuple(remaining) if best.exceeds(remaining) else ()


def _take(
    best: Timing,
    timings: Sequence[Timing],
    probed: dict[Record, list[Probe]],
    used: Sequence[Record],
    options: Options,
) -> list[str]:
    frequencies, skews = _by_record(best.frequencies, probed), _by_record(best.own_skews, probed)
    fitting = {record for record in probed if np.isnan(frequencies[record]).mean() <= 1 / 4}
    is_beyond = max(map(abs, best.alignment.whole_skews)) > MAX_WHOLE_SKEW
    # Among so many counts of turns, one roughly fits any phases at all.
    is_chance = best.is_rough and any(best.alignment.whole_skews) and "whole_skew" not in options.given
    if is_beyond or is_chance or 3 * len(fitting) < 2 * len(probed):
        for record in probed:
            _leave_out(record)
        return []
    warnings = []
    if rival := _rival(best, timings):
        # A core is still right at the tones themselves if only their turns are in question.
        limit = _LIKELY if best.mirrors(rival) else _CLOSE
        if best.alignment and rival.cost < best.cost + limit:
            for record in probed:
                if record.diagnosis and (order := record.diagnosis.lane_order):
                    record.warnings.append(str(unusable.out_of_order(order, record.strongest.start)))
            raise Unsettled(_doubt(best, rival, options))
        warnings.append(_doubt(best, rival, options))
    elif best.is_rough and not all(record.stated for record in probed):
        warnings.append(worded(Fault.ROUGH_TIMING.found(reading=_described(best)), options))
    alignment = _settle_alignment(best, options)
    nominal = _nominal(best, alignment)
    near = [each for each in timings if each.cost < best.cost + _LIKELY and not best.contradicts(each)]
    for number, (record, first) in enumerate(zip(probed, best.first_channels, strict=True)):
        if record not in fitting:
            _leave_out(record)
            continue
        if record.first_channel not in (None, first):
            raise wrong_first_channel(record, first)
        record.first_channel, record.alignment, record.skews = first, alignment, nominal
        record.is_ambiguous = any(each.first_channels[number] != first for each in near)
        if record.tone:
            _take_tone(record, float(frequencies[record][0]), np.roll(skews[record][0], -first))
    _align_unprobed([record for record in used if record not in probed], alignment, nominal, may_lead=False)
    if any(alignment.whole_skews) and not nominal and _reorders_rounds(alignment):
        warnings.append(worded(Fault.REORDERED.found(channels=alignment.channels), options))
    return warnings


def _align_unprobed(
    records: Sequence[Record], alignment: Alignment, skews: tuple[float, ...], may_lead: bool
) -> None:
    """They serve only if their first channel is known. If they `may_lead`, the first defines channel 0."""
    for number, record in enumerate(records):
        if record.tone:
            record.reason = why_unprobed(record)
        elif record.first_channel is None and not (may_lead and number == 0):
            record.reason = Fault.NO_FIRST_CHANNEL.found()
        else:
            record.first_channel, record.alignment, record.skews = record.first_channel or 0, alignment, skews


def _take_tone(record: Record, frequency: float, skews: Floats) -> None:
    """The diagnosis took the strongest line for the tone, and read each skew within half a turn."""
    found = record.diagnosis
    assert found and found.tone
    mismatch = found.mismatch and replace(found.mismatch, skew=from_channel_0(skews - skews[0]))
    record.diagnosis = replace(found, tone=replace(found.tone, frequency=frequency), mismatch=mismatch)


def _has_inversions(timing: Timing, options: Options) -> bool:
    """Those that are given, if any. To invert all the other channels is as good."""
    given = set(options.given.get("invert", timing.inverted))
    return set(timing.inverted) in (given, set(range(len(timing.skews))) - given)


def _settle_alignment(best: Timing, options: Options) -> Alignment:
    found, given, shown = best.alignment, options.alignment, f"the captures show {_described(best)}"
    has_slipped = "whole_skew" in options.given and best.exceeds(
        given.remaining(best.skews.tolist()), MAX_SKEW
    )
    if wrong := "--invert" if not _has_inversions(best, options) else "--whole-skew" * has_slipped:
        if options.fixed:
            raise Unsettled(f"{shown}, which this core does not correct")
        raise RecordError(f"{shown}; correct {wrong}, or leave it out")
    if options["architecture"] == ADAPTIVE_FIR and not best.is_ordinary:
        raise Unsettled(f"{shown}, which only --architecture derivative corrects")
    if found.inverted:
        options.settle("invert", found.inverted, "the phases differ by half a turn at every frequency")
    if any(found.whole_skews):
        options.settle(
            "whole_skew", found.whole_skews[1:], "it puts the samples in the order of their taking"
        )
    return options.alignment


def _reorders_rounds(alignment: Alignment) -> bool:
    """Whether, from some channel on, each sample stays within its own round."""
    channels, lanes = alignment.channels, np.arange(alignment.channels)
    return any(np.ptp(lanes + np.roll(alignment.whole_skews, -first)) < channels for first in range(channels))


def _described(timing: Timing) -> str:
    channel, inverted = int(np.abs(timing.skews).argmax()), timing.inverted
    which = (
        f"channel{'s' * (len(inverted) > 1)} {', '.join(map(str, inverted))}" if inverted else "no channel"
    )
    return f"{which} inverted and a skew of {timing.skews[channel]:+.3f} in channel {channel}"


def _doubt(best: Timing, rival: Timing, options: Options) -> str:
    one, other = _described(best), _described(rival)
    if rival.zone != best.zone:
        one, other = f"{one} in zone {best.zone}", f"{other} in zone {rival.zone}"
    if not best.mirrors(rival):
        return worded(Fault.UNSETTLED_TURNS.found(one=one, other=other), options)
    probe = int(np.nanargmax(np.abs(best.frequencies - rival.frequencies)))
    tone, mirror = (
        at_input(each.frequencies[probe], each.zone, options["sample_rate"]) for each in (best, rival)
    )
    return worded(Fault.UNSETTLED_MIRROR.found(tone=tone, one=one, mirror=mirror, other=other), options)
