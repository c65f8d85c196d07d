"""Judging a unit: on a core that is built already, and against a limit on its images."""

import math
import re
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
from tiadc_model.design.config import OPTIONS
from tiadc_model.design.errors import ConfigError
from tiadc_model.design.options import flag_of, is_number

_NAMED_BY_FIT_AND_COVER = {"architecture", "bits", "channels", "zone", "bandwidth", "max_skew"}
_CORE_FLAG = re.compile("|".join(rf"{flag_of(name)}\b" for name in OPTIONS if name != "sample_rate"))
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


def without_core_advice(text: str) -> str:
    """Drops each remedy that is an option of the core. Advice to check one stays."""
    finding, *rest = re.split(r"(?=; |\. [A-Z])", text)
    return finding + "".join(
        each for each in rest if each.startswith("; check") or not _CORE_FLAG.search(each)
    )


def for_fixed_core(result: FitResult) -> FitResult:
    captures = (
        replace(each, reason=each.reason and without_core_advice(each.reason)) for each in result.captures
    )
    return replace(
        result,
        fixed=True,
        failure=result.failure and without_core_advice(result.failure),
        captures=tuple(captures),
        notes=tuple(map(without_core_advice, result.notes)),
        warnings=tuple(map(without_core_advice, result.warnings)),
        uneven=result.uneven and replace(result.uneven, cheap_bandwidth=None),
    )
