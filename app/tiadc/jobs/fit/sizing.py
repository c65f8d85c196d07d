"""Chooses the smallest core that holds a measured response, and finds its calibration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tiadc.estimator import datapath_of
from tiadc.jobs.fit.options import Options
from tiadc.jobs.fit.ranges import (
    BeyondEveryCore,
    settle_large_skew,
    settle_ranges,
    settle_small_skew,
    settle_table_ranges,
)
from tiadc.jobs.fit.taps import AIMED_LOSS_DB, grid_of, image_for_loss, settle_taps
from tiadc.jobs.limits import SLOPE_SKEW_PLACES, rounded_up
from tiadc.jobs.uneven_noise import together
from tiadc_lab.estimator.batch.interpolator import Interpolation, interpolate, skews_of
from tiadc_lab.estimator.batch.response import Response
from tiadc_lab.estimator.batch.solution import Solution, solve
from tiadc_lab.estimator.batch.survey import Survey
from tiadc_lab.estimator.batch.target import target_for
from tiadc_lab.estimator.datapath import GAIN
from tiadc_lab.estimator.linearity.curves import LearntTables
from tiadc_model.design import derive
from tiadc_model.design.calibration import Calibration
from tiadc_model.design.config import ADAPTIVE_FIR, EXTERNAL, HARDWARE, Config
from tiadc_model.design.config_checks import beyond_a_loop
from tiadc_model.design.derivative.design import DerivativeDesign
from tiadc_model.design.derivative.interpolation import basis_of
from tiadc_model.design.derivative.ranges import calibration_for, corrections_in
from tiadc_model.design.interpolator_terms import MAX_FREE_TAPS, terms_of
from tiadc_model.design.kinds import DYNAMIC_LINEARITY, LINEARITY, SMALL_SKEW, Kind

MAX_DRIFT = 0.001
_LEAST_DESIGN_SKEW = 0.002
_FEWEST_FREE_TAPS = 3


@dataclass(frozen=True)
class FittedCore:
    config: Config
    """With the calibration built in."""
    calibration: Calibration
    """Rounded to the core's words."""
    solution: Solution
    """With those same words."""
    noise: float
    """The converter's own, in codes rms."""
    own_image: float = 0.0
    """What the core adds to the images that `solution` predicts."""


def fit_core(
    measured: Response, surveys: Sequence[Survey], options: Options, tables: LearntTables | None
) -> FittedCore:
    """Settles the remaining options. `surveys` were measured behind any `tables`, from channel 0 on."""
    entries: dict[Kind, Any] = {LINEARITY: tables.static.tolist()} if tables else {}
    if tables and options["dynamic_linearity"]:
        entries[DYNAMIC_LINEARITY] = tables.dynamic.tolist()
    settle_table_ranges(entries, options)
    noise, response = float(np.median([found.noise for found in surveys])), measured
    if measured.datapath.skews or options["max_skew"] > SMALL_SKEW:
        return _interpolating(measured, entries, noise, options)
    why_no_equalizer = None
    if options["equalizer_taps"] == 1:
        # Behind tables, images set the SFDR, so none is too small to weigh.
        aimed = 0 if options["linearity_bits"] else image_for_loss(AIMED_LOSS_DB, noise, options["bits"])
        response, why_no_equalizer = target_for(measured, surveys, aimed)
    exact = replace(response.datapath, stages=2, taps=1)
    plain = solve(exact, response)
    if max(map(abs, plain.mismatch.skew)) > SMALL_SKEW:
        return _interpolating(measured, entries, noise, options)
    _settle_design_skew(response, plain.mismatch, options)
    if options["architecture"] == ADAPTIVE_FIR:
        return _skew_alone(replace(plain, response=measured), noise, options)

    filters = datapath_of(derive(options.config(max_skew=SMALL_SKEW)))
    if why_no_equalizer or "equalizer_taps" in options.given:
        taps = options.settle("equalizer_taps", 1, why_no_equalizer or "")
    else:
        taps = settle_taps(lambda taps: solve(replace(filters, taps=taps), response), 1, noise, options)
    settle_ranges(solve(replace(filters, taps=taps), response).mismatch, options)
    _settle_estimator(options)
    # The taps take up the errors of the core's own filters, so the last solution is for the final design.
    config = options.config()
    solution = solve(datapath_of(derive(config)), response)
    return _built_in(config, replace(solution, response=measured), entries, noise)


def _interpolating(
    response: Response, entries: dict[Kind, Any], noise: float, options: Options
) -> FittedCore:
    skews = skews_of(response)
    skew = float(np.abs(skews - skews[0]).max())
    if options.fixed and not options.fixed.interpolates:
        settle_small_skew(max(skew, math.nextafter(SMALL_SKEW, 1)), options)
    if options["architecture"] == ADAPTIVE_FIR:
        raise BeyondEveryCore(
            f"the channels need a skew of {skew:.3g}, and adaptive-fir takes only ±{SMALL_SKEW:g}; "
            "use --architecture derivative"
        )
    alignment = options.alignment
    if finding := together(skews, alignment, options["bandwidth"], options["zone"], not options.fixed):
        raise BeyondEveryCore(str(finding))
    if options["max_skew"] <= SMALL_SKEW:
        # Another measure of it was beyond a small core's range, so this one is no more than noise below.
        skew = max(skew, math.nextafter(SMALL_SKEW, 1))
    settle_large_skew(skew, options)
    if options["dynamic_linearity"] and (known := response.datapath.skews):
        rounded = tuple(round(known[place] - known[0], SLOPE_SKEW_PLACES) for place in alignment.places[1:])
        options.settle("slope_skew", rounded, "the dynamic table needs the slope at these instants")
    options.settle("design_noise", rounded_up(max(0.8 * noise, 0.1)), "about the converter's own")

    def solved(taps: int) -> Interpolation:
        return interpolate(basis_of(options.config(equalizer_taps=taps)), response, skews)

    if "equalizer_taps" not in options.given:
        # Whoever gives a range has other units in mind, and they need the taps that `generate` would give.
        fewest = terms_of(options.config()).free_taps if "max_skew" in options.given else _FEWEST_FREE_TAPS
        settle_taps(solved, fewest, noise, options, solved(MAX_FREE_TAPS).noise_gain)
    solution = solved(options["equalizer_taps"])
    settle_ranges(solution.mismatch, options)
    _settle_estimator(options)
    return _built_in(options.config(), solution, entries, noise)


def _built_in(config: Config, solution: Solution, entries: dict[Kind, Any], noise: float) -> FittedCore:
    """Rounded to the core's words. Finer digits change no sample, but would change the hash with numpy."""
    design = derive(config)
    assert isinstance(design, DerivativeDesign)
    tables = {kind.name: rows for kind, rows in entries.items()}
    words = design.from_calibration(replace(calibration_for(config, solution.corrections), **tables))
    rounded = solution.with_corrections(corrections_in(config, design.ranges, words))
    calibration = design.to_calibration(words)
    return FittedCore(config.replace(calibration=calibration), calibration, rounded, noise)


def _skew_alone(plain: Solution, noise: float, options: Options) -> FittedCore:
    skew = plain.mismatch.skew
    settle_small_skew(abs(skew[1]), options)
    design = derive(options.config())
    calibration = design.to_calibration(design.from_calibration(Calibration(bits=options["bits"], skew=skew)))
    config, weights = design.config.replace(calibration=calibration), plain.weights.copy()
    weights[GAIN] = 0
    own_image = image_for_loss(max(derive(config).loss_db(abs(skew[1])), 0), math.sqrt(1 / 12), config.bits)
    return FittedCore(config, calibration, replace(plain, weights=weights), noise, own_image)


def _settle_design_skew(response: Response, plain: Calibration, options: Options) -> None:
    """The design skew sets the differentiator's accuracy and the count of stages, so it covers every error
    that changes with frequency, and not only the delay."""
    frequencies = grid_of(response)
    responses, deviations = response.at(frequencies), response.standard_deviation(frequencies)
    relative = responses / responses[:, :1] / (1 + np.array(plain.gain))
    radians = 2 * np.pi * np.abs(response.datapath.true_frequency(frequencies)).max()
    whole = max((np.abs(relative - 1).max(axis=1) - deviations).max() / radians, np.abs(plain.skew).max())
    value = rounded_up(max(whole, _LEAST_DESIGN_SKEW))
    reason = f"it covers the channels' whole error, which is like a skew of {whole:.2g}"
    if not response.shows_skew:
        value, reason = Config.design_skew, "the usual value, since the captures show no skew"
    options.settle("design_skew", min(value, options.given.get("max_skew", SMALL_SKEW)), reason)


def _settle_estimator(options: Options) -> None:
    config = options.config()
    if not config.has_loop:
        needs = next(iter(beyond_a_loop(config)), "these channels and lanes")
        options.settle("estimator", EXTERNAL, f"no loop in hardware takes {needs}")
        return
    options.settle(
        "estimator", HARDWARE, "its loop follows drift; `--estimator external` leaves the loop out"
    )
    options.settle("max_drift", MAX_DRIFT, "so that no signal can pull the loop far from this calibration")
