"""Reads, plays, measures and writes."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from numbers import Integral
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from tiadc.jobs.calibrate import findings
from tiadc.jobs.calibrate.firmware import Firmware
from tiadc.jobs.calibrate.playback import Playback
from tiadc.jobs.calibrate.result import CalibrateResult, Estimates
from tiadc.jobs.calibrate.writers import check_format, record_writer
from tiadc.outputs import PathLike, check_outputs, whole_file
from tiadc_lab.capture import FileOptions, Source, read_capture
from tiadc_model.design import derive
from tiadc_model.design.config import Config
from tiadc_model.design.errors import ConfigError
from tiadc_model.design.image import word_options
from tiadc_sim.engines import open_engine

_MAX_REPEAT = 10**6
_MAX_PLAYED = 10**10
_MAX_KEPT = 1 << 24


def calibrate(
    record: Source,
    config: Config | None = None,
    *,
    engine: str = "model",
    out: PathLike | None = None,
    freeze: bool = False,
    repeat: int = 1,
    save_calibration: PathLike | None = None,
    report: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **file_options: Unpack[FileOptions],
) -> CalibrateResult:
    """Runs a record through a core from reset, and returns what the core estimated and what it gained.

    `record` and `file_options` are as for `read_capture`. `engine` is "model", "icarus" or "verilator".
    """
    design = derive(config or Config())
    if out is not None:
        check_format(out)
    capture = read_capture(record, **file_options)
    capture.require_one_record()
    check_outputs([out, save_calibration, report], capture.paths)
    playback = Playback(capture, capture.scale(design.config.bits), design, repeat)
    _check(playback, out)
    span = findings.measured_span(capture.samples, design)
    kept_span = range(capture.samples) if capture.samples <= _MAX_KEPT else span
    kept = np.empty(len(kept_span))
    with ExitStack() as outputs:
        writer = None if out is None else outputs.enter_context(record_writer(out, capture.samples))

        def write(index: int, values: NDArray[np.float64]) -> None:
            if writer:
                writer(values)
            start, stop = max(index, kept_span.start), min(index + len(values), kept_span.stop)
            if start < stop:
                kept[start - kept_span.start : stop - kept_span.start] = values[start - index : stop - index]

        with open_engine(engine, design) as core:
            learns_outside = not (design.config.has_loop or freeze)
            outcome = playback.run(
                Firmware(core, design) if learns_outside else core, freeze, write, progress
            )
        before = findings.uncorrected(playback, span)
        after = kept[span.start - kept_span.start : span.stop - kept_span.start]
        tones = findings.measure(before, after, capture, design.config)
        *_, last = outcome.history.values()
        calibration = replace(last, core=word_options(design))
        result = CalibrateResult(
            samples=capture.samples,
            estimates=Estimates.of(calibration, playback.scale.step),
            flags=outcome.flags,
            calibration=calibration,
            before=tones[0] if tones else None,
            after=tones[1] if tones else None,
            measured=span,
            corrected=kept if len(kept) == capture.samples else None,
            capture=capture,
            sample_rate=design.config.sample_rate or capture.sample_rate,
            estimator=outcome.estimator,
            _spectra=(before, after),
            _history={at: Estimates.of(each, playback.scale.step) for at, each in outcome.history.items()},
            _config=design.config,
            _passes=repeat,
            notes=(*capture.notes, *findings.notes_for(playback, outcome, freeze)),
            warnings=(
                *capture.warnings,
                *design.warnings,
                *findings.warnings_for(playback, outcome, tones, freeze),
                *(findings.warnings_for_saving(playback, calibration) if save_calibration else ()),
            ),
        )
        if save_calibration is not None:
            outputs.enter_context(whole_file(save_calibration)).write_text(calibration.to_text(), "utf-8")
        if report is not None:
            outputs.enter_context(whole_file(report)).write_text(result._page(), "utf-8")
    return result


def _check(playback: Playback, out: PathLike | None) -> None:
    capture, channels = playback.capture, playback.design.config.channels
    if not isinstance(playback.repeat, Integral) or not 1 <= playback.repeat <= _MAX_REPEAT:
        raise ConfigError(
            f"--repeat must be a whole number from 1 to {_MAX_REPEAT:,}, not {playback.repeat!r}"
        )
    if playback.total > _MAX_PLAYED:
        raise ConfigError(
            f"that would play {playback.total:,} samples, and the limit is {_MAX_PLAYED:,}; lower --repeat"
        )
    if capture.first_channel >= channels:
        raise ConfigError(f"--first-channel counts from 0, so it must be below --channels {channels}")
    if out is not None:
        check_format(out, capture.samples)
