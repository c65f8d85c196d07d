"""Judging a unit: on a core that is built already, and against a limit on its images."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tiadc.formatting import at_input, decibels
from tiadc.jobs.fit.records import Record
from tiadc.jobs.fit.result import FitResult
from tiadc.jobs.generate.manifest import listed_files
from tiadc.outputs import PathLike
from tiadc_lab.estimator.batch.band import Band
from tiadc_lab.estimator.batch.check import Check
from tiadc_lab.estimator.batch.level import PROMISED
from tiadc_lab.estimator.batch.solution import DEVIATIONS, Solution
from tiadc_model.design.errors import ConfigError
from tiadc_model.design.options import is_number

_NAMED_BY_FIT_AND_COVER = {"architecture", "bits", "channels", "zone", "bandwidth", "max_skew"}
_LOWEST_DBC = -200


def is_fixed(
    configured: Mapping[str, Any], files: Iterable[PathLike], max_image: float | None, out: PathLike | None
) -> bool:
    """`configured` is what a configuration names, which `files` may hold. Any two signs settle it."""
    is_generated = any(Path(path).name in listed_files(Path(path).parent) for path in files)
    is_built = is_generated or configured.keys() >= _NAMED_BY_FIT_AND_COVER
    return bool(configured or is_generated) and is_built + (max_image is not None) + (out is None) >= 2


def check_limit(max_image: float | None) -> None:
    if max_image is not None and not (is_number(max_image) and _LOWEST_DBC <= max_image < 0):
        raise ConfigError(f"--max-image is in dBc, below 0, such as -70, not {max_image!r:.40}")


def judged(
    result: FitResult, max_image: float | None, solution: Solution, checks: Mapping[Record, Check | None]
) -> FitResult:
    """A unit passes only if both the bound and every tone that was held out are under the limit."""
    if max_image is None or not (band := result.band):
        return result
    worst, limit = int(band.bound.argmax()), f"and the limit is {max_image:g}"
    weakest = PROMISED * solution.response.level.amplitude
    measured = [
        (found.image_dbc, record.name)
        for record, found in checks.items()
        if found and record.tone and record.survey and record.survey.sweep.amplitude >= weakest
        if found.image_dbc > found.floor_dbc
    ]
    (image, name), bound = max(measured, default=(-math.inf, "")), float(decibels(band.bound[worst]))
    if max(image, bound) <= max_image:
        return result
    if image > bound:
        failure = f"{name} kept an image of {image:.1f} dBc, {limit}. "
        failure += "The converter changed, or a spur lies there"
    else:
        place = at_input(round(float(band.frequencies[worst]), 3), result.zone, result.sample_rate)
        failure = f"an image of up to {bound:.1f} dBc may remain at {place}, {limit}. "
        failure += _main_cause(solution, band, worst, bool(result.drift and result.drift.change is None))
    return replace(result, failure=failure, calibration=None)


def _main_cause(solution: Solution, band: Band, at: int, lacks_repeat: bool) -> str:
    """The largest part of the bound at one frequency."""
    at_one_level = float(solution.largest_image(band.frequencies[at], 1.0)[0])
    scatter = DEVIATIONS * solution.response.unexplained
    unknown = "The captures leave that much unknown; take more or longer ones"
    parts = {
        "Its channels differ by more than the core corrects": band.expected[at],
        "Its channels distort unequally, so their gains change with the level": band.bound[at] - at_one_level,
        "The captures disagree with each other, so the converter may be unsteady": scatter,
        unknown + ", and end with a repeat of one" * lacks_repeat: at_one_level - band.expected[at] - scatter,
    }
    return max(parts, key=parts.__getitem__)
