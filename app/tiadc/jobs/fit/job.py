"""Reads, screens, learns, sizes, checks and writes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from tiadc.jobs.calibrate.result import Estimates
from tiadc.jobs.fit import findings, mirror
from tiadc.jobs.fit.advice import from_the_design, worded
from tiadc.jobs.fit.check import check
from tiadc.jobs.fit.choices import Unsettled
from tiadc.jobs.fit.drift import DriftReport
from tiadc.jobs.fit.fixed import check_limit, is_fixed, judged
from tiadc.jobs.fit.learning import learn, learn_behind
from tiadc.jobs.fit.linearity import LinearityReport
from tiadc.jobs.fit.options import Options
from tiadc.jobs.fit.ranges import BeyondEveryCore
from tiadc.jobs.fit.records import Record, in_use, read_records
from tiadc.jobs.fit.result import CaptureOutcome, FitResult
from tiadc.jobs.fit.screening import screen
from tiadc.jobs.fit.sizing import fit_core
from tiadc.jobs.fit.tables import find_linearity
from tiadc.jobs.fit.taps import TOLERATED_LOSS_DB, image_for_loss
from tiadc.jobs.fit.uneven import UnevenReport
from tiadc.jobs.generate import CALIBRATION, CONFIG, PAGE, write_core
from tiadc.jobs.generate.manifest import listed_files
from tiadc.outputs import PathLike, check_outputs, whole_file
from tiadc_lab.capture import FileOptions, Source
from tiadc_lab.errors import RecordError
from tiadc_lab.estimator.batch.band import band_of
from tiadc_lab.estimator.batch.check import Check
from tiadc_lab.printable import printable
from tiadc_model.design import derive
from tiadc_model.design.alignment import Alignment
from tiadc_model.design.config import Config
from tiadc_model.design.errors import ConfigError
from tiadc_model.design.image import word_options
from tiadc_model.model import Model


def fit(
    captures: Source | Sequence[Source],
    config: Config | None = None,
    *,
    out: PathLike | None = None,
    save_calibration: PathLike | None = None,
    report: PathLike | None = None,
    first_channel: int | Sequence[int] | None = None,
    tone: float | Sequence[float] | None = None,
    clean_source: bool = False,
    max_image: float | None = None,
    fixed: bool | None = None,
    progress: Callable[[int, int], None] | None = None,
    inputs: Iterable[PathLike] = (),
    **options: Any,
) -> FitResult:
    """Finds one calibration from captures of a converter, and the smallest core that holds it.

    Each capture is a file, an array or a `Capture`. `options` are file options and core options. Whatever
    neither they nor `config` name is chosen from the captures. `tone` is each capture's before aliasing, in
    hertz if the sample rate is known. `clean_source` says that the tones are filtered, so that their
    harmonics are the converter's. `inputs` are further files that are never changed. If no capture teaches
    anything, or an image above `max_image` dBc may remain, the result has a `failure`, and only the page is
    written. `fixed` says whether the core is built already, so that nothing is chosen. By default a `config`
    is, given any two of these: it came from `fit` or `cover`, there is a `max_image`, and there is no `out`.
    """
    file_options = {name: options.pop(name) for name in list(options) if name in FileOptions.__annotations__}
    given = (config.chosen if config else {}) | options
    check_limit(max_image)
    if fixed is None:
        fixed = is_fixed(config.chosen if config else {}, (), max_image, out)
    core_options = Options(given, fixed)
    records = read_records(captures, first_channel, tone, cast(FileOptions, file_options), core_options)
    sources = [*inputs, *(path for record in records for path in record.capture.paths)]
    in_folder: list[Path] = []
    if out is not None:
        in_folder = [Path(out) / name for name in (CONFIG, CALIBRATION, PAGE)]
        save_calibration = _unless_at(save_calibration, Path(out) / CALIBRATION)
        report = _unless_at(report, Path(out) / PAGE)
    check_outputs([*in_folder, save_calibration, report], sources)

    def mirrored(plain: FitResult | None) -> FitResult | None:
        if not (invert := mirror.inversion_to_try(plain, records, core_options)):
            return None
        own = Options(given | {"invert": invert, "zone": core_options["zone"]})
        with suppress(RecordError, ConfigError):
            again = read_records([record.capture for record in records], first_channel, None, {}, own)
            return mirror.if_better(_find(again, own, clean_source, max_image, None), plain)
        return None

    try:
        found = _find(records, core_options, clean_source, max_image, progress)
    except RecordError:
        if not (other := mirrored(None)):
            raise
        found = other
    else:
        found = found if fixed else mirrored(found) or found
    return _write(replace(found, max_image_dbc=max_image), out, save_calibration, report, sources)


def _unless_at(path: PathLike | None, own: Path) -> PathLike | None:
    """Naming the folder's own page or calibration again asks for nothing more."""
    return None if path is None or Path(path).resolve() == own.resolve() else path


def _find(
    records: list[Record],
    options: Options,
    is_clean: bool,
    max_image: float | None,
    progress: Callable[[int, int], None] | None,
) -> FitResult:
    try:
        warnings = screen(records, options)
    except Unsettled as error:
        return _without_core(records, options, {}, [str(error)], str(error))
    options.check()
    done, total = 0, sum(record.capture.samples for record in in_use(records))

    def advance(samples: int) -> None:
        nonlocal done
        done += samples
        if progress:
            progress(done, total)

    response = learn(records, options, advance)
    if response is None:
        return _without_core(records, options, {}, warnings, findings.why_none_is_used(records))
    linearity, tables = find_linearity(in_use(records), response, options, is_clean), None
    if linearity and linearity.tables:
        tables = linearity.tables.mirrored(options.alignment.signs)
        response = learn_behind(tables, in_use(records), response)
    used = in_use(records)
    surveys = [record.survey.from_channel(record.first_channel or 0) for record in used if record.survey]
    try:
        core = fit_core(response, surveys, options, tables)
    except (BeyondEveryCore, ConfigError) as error:
        if isinstance(error, ConfigError) and not options.fixed:
            raise
        failure = from_the_design(str(error), options) if isinstance(error, ConfigError) else str(error)
        return _without_core(records, options, {}, [*warnings, failure], failure)
    model = Model(core.config)
    checks = {record: check(record, model) for record in used}
    advance(total - done)
    worse = [findings.is_worse(found, core.config) for found in checks.values() if found]
    if 2 * sum(worse) > len(worse):
        failure = "the calibration made the samples that were held out worse; check --channels and --zone, "
        failure += "or give --tone"
        return _without_core(records, options, checks, [*warnings, failure], failure)
    goal = image_for_loss(TOLERATED_LOSS_DB, core.noise * core.solution.noise_gain**0.5, core.config.bits)
    alignment, tones = Alignment.of(core.config), [record.tone for record in used if record.tone]
    band = band_of(core.solution, alignment, tones, goal, core.own_image)
    warnings += [
        *findings.warnings_of_tables(core.config, linearity),
        *(from_the_design(each, options) for each in derive(core.config).fitted_warnings),
        *findings.warnings_for(core, band, checks, options),
    ]
    result = replace(
        _without_core(records, options, checks, warnings),
        config=core.config,
        calibration=replace(core.calibration, core=word_options(derive(core.config))),
        estimates=Estimates.of(core.calibration, used[0].scale.step),
        band=band,
        drift=DriftReport.of(core.solution.response, alignment, band, used),
        uneven=UnevenReport.of(core.config, core.solution, core.noise, band, may_narrow=not options.fixed),
        linearity=LinearityReport.of(linearity) if linearity else None,
    )
    return judged(result, max_image, core.solution, checks)


def _without_core(
    records: list[Record],
    options: Options,
    checks: Mapping[Record, Check | None],
    warnings: list[str],
    failure: str | None = None,
) -> FitResult:
    zeros = (0.0,) * options["channels"]
    return FitResult(
        failure=failure,
        config=None,
        calibration=None,
        channels=options["channels"],
        zone=options["zone"],
        estimates=Estimates(zeros, zeros, zeros),
        unit=(in_use(records) or records)[0].capture.unit,
        sample_rate=options["sample_rate"],
        choices=options.chosen,
        captures=tuple(_outcome(record, checks.get(record), options) for record in records),
        band=None,
        notes=tuple(findings.notes_for(records, options)),
        warnings=(*findings.warnings_about(records, options), *warnings),
        fixed=bool(options.fixed),
    )


def _outcome(record: Record, found: Check | None, options: Options) -> CaptureOutcome:
    alone = record.diagnosis.mismatch if record.diagnosis and record.tone else None
    offsets = tuple(record.scale.step * codes for codes in alone.offset) if alone else ()
    return CaptureOutcome(
        name=record.name,
        samples=record.capture.samples,
        reason=worded(record.reason, options) if record.reason else None,
        first_channel=record.first_channel,
        frequency=record.tone,
        estimates=Estimates(offsets, alone.gain, alone.skew) if alone else None,
        check=found,
        reading=record.capture.to_json(),
    )


def _write(
    result: FitResult,
    out: PathLike | None,
    save_calibration: PathLike | None,
    report: PathLike | None,
    sources: list[PathLike],
) -> FitResult:
    if not result.passed and save_calibration is not None and Path(save_calibration).exists():
        stale = f"{printable(Path(save_calibration))} is from an earlier run, and is not this converter's"
        result = replace(result, warnings=(*result.warnings, stale))
    if out is not None and not result.passed:
        # The page of a core that is there already must stay that core's.
        if result.max_image_dbc is not None and report is None and not listed_files(Path(out)):
            report = Path(out) / PAGE
        out = None
    page = ""
    if report is not None or out is not None:
        page = result._page()
    saved = result.calibration.to_text() if result.calibration else ""
    files: list[Path] = []
    with ExitStack() as outputs:
        for path, text in ((save_calibration, saved), (report, page)):
            if path is not None and text:
                outputs.enter_context(whole_file(path)).write_text(text, "utf-8")
                files.append(Path(path))
        if out is not None and result.config:
            extras = {CALIBRATION: saved.encode(), PAGE: page.encode()}
            generated = write_core(
                result.config, Path(out), list(map(Path, sources)), extras, result._figures
            )
            files += generated.files
            result = replace(result, warnings=tuple(dict.fromkeys(result.warnings + generated.warnings)))
    return replace(result, files=tuple(files))
