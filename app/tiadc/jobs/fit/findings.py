"""Says what deserves attention in a fit, and what to capture next."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tiadc.formatting import at_input, decibels
from tiadc.jobs.fit.advice import worded
from tiadc.jobs.fit.options import Options
from tiadc.jobs.fit.records import Record, in_use, listed
from tiadc.jobs.fit.sizing import FittedCore
from tiadc.jobs.fit.tables import Linearity
from tiadc_lab.estimator.batch.band import Band
from tiadc_lab.estimator.batch.check import Check
from tiadc_lab.estimator.batch.drift import ages
from tiadc_lab.estimator.batch.response import Response
from tiadc_lab.estimator.batch.solution import DEVIATIONS
from tiadc_lab.reasons import Reason
from tiadc_model.design.config import ADAPTIVE_FIR, Config
from tiadc_model.design.kinds import OPTIONAL, follows_frequency
from tiadc_model.design.options import flag_of

_WORSE_DB = 1.0
_BEYOND_BOUND_DB = 3.0
_NAMED_AS_LEFT_OUT = 12


def by_message(messages: Mapping[Record, Sequence[str]], link: str = ": ") -> Iterator[str]:
    """Each message once, after the captures that it is about."""
    names: dict[str, list[str]] = {}
    for record, texts in messages.items():
        for text in texts:
            names.setdefault(text, []).append(record.name)
    for text, those in names.items():
        yield text if len(those) == len(messages) > 1 else f"{listed(those)}{link}{text}"


def notes_for(records: Sequence[Record], options: Options) -> Iterator[str]:
    yield from by_message({record: record.capture.notes for record in records})
    for scale in dict.fromkeys((record.scale.zero, record.scale.step) for record in in_use(records)):
        if scale != (0, 1):
            yield "the core's code is (value − {:.6g}) / {:.6g}".format(*scale)
    yield from options.notes
    if options.replaces_calibration:
        yield "the fit replaces the calibration in the options"


def _by_reason(records: Sequence[Record]) -> list[list[Record]]:
    groups: dict[Reason, list[Record]] = {}
    for record in records:
        if record.reason:
            groups.setdefault(record.reason.reason, []).append(record)
    return list(groups.values())


def why_none_is_used(records: Sequence[Record]) -> str:
    """With the commonest reason."""
    first = max(_by_reason(records), key=len)[0]
    assert first.reason
    return f"no capture could teach it anything; in {first.name}, {first.reason.cause}"


def _left_out(records: Sequence[Record], options: Options) -> Iterator[str]:
    for first, *rest in _by_reason(records):
        assert first.reason
        message = f"{first.name} is left out, since {worded(first.reason, options)}"
        others = listed([record.name for record in rest], _NAMED_AS_LEFT_OUT)
        if len(rest) == len(records) - 1 > 1:
            others = f"all {len(rest):,} other captures"
        yield f"{message}. The same goes for {others}" if rest else message


def warnings_about(records: Sequence[Record], options: Options) -> Iterator[str]:
    yield from _left_out(records, options)
    yield from by_message({record: [*record.capture.warnings, *record.warnings] for record in records})


def is_worse(found: Check, config: Config) -> bool:
    # A converter's harmonics may have cancelled some of its source's, so tables can lower a tone's SNDR.
    if found.before and found.after and not config.linearity_bits:
        return found.after.sndr_db < found.before.sndr_db - _WORSE_DB
    return found.image_dbc > max(found.image_before_dbc, found.floor_dbc) + _BEYOND_BOUND_DB


def warnings_for(
    core: FittedCore, band: Band, checks: Mapping[Record, Check | None], options: Options
) -> Iterator[str]:
    response, config = core.solution.response, core.config
    if band.unshown:
        yield _gaps(band, config)
    spoilt = {record: record.survey.bias for record in checks if record.survey}
    spoilt = {record: bias for record, bias in spoilt.items() if bias > max(band.goal, band.doubts.min())}
    if spoilt:
        yield (
            f"in {listed([record.name for record in spoilt])}, a harmonic or another line may add up to "
            f"{decibels(max(spoilt.values())):.0f} dBc to an image, which the fit allows for; "
            "tones at other frequencies, and at no round fraction of fs, would teach more"
        )
    elif (finest := band.doubts.min()) > band.goal:
        yield (
            f"the captures show images only down to {decibels(finest):.0f} dBc, and the converter's noise "
            f"would allow {decibels(band.goal):.0f} dBc; longer captures or stronger tones would get there"
        )
    if response.significant and not any(core.calibration.skew):
        yield "the captures show no skew, so none is corrected; a tone high in the band would show it best"
    if (drifted := response.drifted(band.frequencies).max()) > band.goal:
        yield (
            f"the converter drifted during the captures, by images of up to {decibels(drifted):.0f} dBc. "
            "The calibration is for the last capture; if it was warming up, capture again once it is warm"
        )
    if response.unexplained > band.goal:
        yield (
            f"the captures disagree by {decibels(response.unexplained):.0f} dBc more than noise explains, "
            "so no one calibration suits them all. The converter may have drifted, or may distort"
        )
    if config.architecture == ADAPTIVE_FIR and (response.shows_offsets or band.expected.max() > band.goal):
        remedy = "" if options.fixed else "; use --architecture derivative"
        yield f"adaptive-fir corrects only skew, which is not enough here{remedy}"
    elif (left := band.worst_dbc(band.expected)) > decibels(band.goal):
        yield (
            f"even if the response is just as measured, this core leaves images of up to {left:.0f} dBc, and "
            f"the converter's own noise would allow {decibels(band.goal):.0f} dBc; "
            f"{_way_to_less(options, len(checks))}"
        )
    if any(core.calibration.offset) and any(record.scale.is_fitted for record in checks):
        yield (
            "the offsets are in codes that were scaled or centred to fit these captures; "
            "give --file-step and --file-zero to make them the converter's own"
        )
    yield from _failed_checks(band, checks, response, config)
    if not any(checks.values()):
        yield "the samples that were held out have too little signal to check the calibration on"


def warnings_of_tables(config: Config, linearity: Linearity | None) -> Iterator[str]:
    if config.linearity_bits and not linearity:
        yield "the tables are left at 0, since they need clear tones or pairs, at no round fraction of fs"


def _failed_checks(
    band: Band, checks: Mapping[Record, Check | None], response: Response, config: Config
) -> Iterator[str]:
    worse, surprises = [], []
    for (record, found), age in zip(checks.items(), ages(len(checks)), strict=True):
        if found and is_worse(found, config):
            worse.append(record.name)
        elif found and record.tone and record.survey:
            # The promise is for the last capture, and for the strongest.
            level = response.level.bias_at(record.survey.sweep.amplitude)
            since = age * response.drifted(record.tone)[0] + DEVIATIONS * (level[0] + record.survey.bias)
            bound = float(decibels(np.interp(record.tone, band.frequencies, band.bound) + since))
            if found.image_dbc > max(bound, found.floor_dbc) + 2 * _BEYOND_BOUND_DB:
                surprises.append((found.image_dbc, bound, record.name))
    if worse:
        yield f"the check found {listed(worse)} worse after the core than before"
    if surprises:
        (image, bound, name), *rest = sorted(surprises, reverse=True)
        others = f", and too much in {listed([name for *_, name in rest])}" if rest else ""
        yield (
            f"the check found an image of {image:.0f} dBc in {name}, where at most {bound:.0f} dBc was "
            f"predicted{others}. The converter may have drifted, or a spur may lie there"
        )


def _way_to_less(options: Options, captures: int) -> str:
    if options.fixed:
        return "this unit's channels differ by more than the core was built for"
    limits = *(kind.size_option for kind in OPTIONAL), "design_skew", "taps"
    if limit := next((name for name in limits if name in options.given), None):
        return f"for less, leave out {flag_of(limit)}"
    if not follows_frequency(options.config()):
        return "for less, take longer captures, of tones across the band"
    rough = ". So rough a response can also mean that the captures are of different converters"
    return "for less, lower --bandwidth" + rough * (captures > 1)


def _gaps(band: Band, config: Config) -> str:
    order = 1 if config.zone % 2 else -1
    gaps = " or ".join(
        "from "
        + " to ".join(at_input(round(edge, 3), config.zone, config.sample_rate) for edge in gap[::order])
        for gap in band.unshown[::order]
    )
    tones = ", ".join(at_input(tone, config.zone, config.sample_rate) for tone in band.next_tones[::order])
    return (
        f"the captures do not show the band {gaps}, where images of up to "
        f"{decibels(band.bound[~band.shown].max()):.0f} dBc may remain. "
        f"Next, capture {'tones' if len(band.next_tones) > 1 else 'a tone'} near {tones}, or one slow chirp"
    )
