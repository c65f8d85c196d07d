"""Puts the search, the ranking and the files together."""

import math
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from itertools import repeat
from numbers import Integral
from pathlib import Path

from tiadc.outputs import PathLike, check_outputs, whole_folder
from tiadc.workers import open_executor
from tiadc_model.design.config import Config
from tiadc_model.design.errors import ConfigError
from tiadc_model.design.kinds import SMALL_SKEW
from tiadc_synth.options import TARGETS, built_for
from tiadc_tools import programs

from .files import FILES, stale_files, write_files
from .goal import BAND, PAPER, Goal
from .listed import checked_lists, combinations, listed_sweep
from .paper_search import paper_search
from .point import Point, Widths, widths_of
from .ranking import size, synthesised
from .result import Exploration
from .search import BandSearch
from .space import Space
from .sweep import Sweep
from .table_i import why_not_table_i

_SYNTH_POINTS, _MOST_SYNTH_POINTS = 3, 32
_AS_CLOSE_DB = 0.02


def explore(
    config: Config,
    *,
    max_loss: float = 1.0,
    min_sfdr: float | None = None,
    criterion: str = BAND,
    taps: Iterable[int] | None = None,
    coefficient_bits: Iterable[int] | None = None,
    estimate_bits: Iterable[int] | None = None,
    output_fraction_bits: Iterable[int] | None = None,
    detector_bits: Iterable[int] | None = None,
    synth: str | None = None,
    synth_points: int | None = None,
    out: PathLike | None = None,
    resume: bool = True,
    executor: Executor | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Exploration:
    """Sweeps the lengths and widths that `config` leaves open, and recommends the cheapest that will do.

    A core may lose `max_loss` dB of SNDR against a matched converter and must keep `min_sfdr` dB, anywhere in
    the band and at any skew up to the design skew. `criterion="paper"` judges as the paper's Table I does.
    With `synth` ("asic", "ecp5" or "xilinx"), the best `synth_points` (3) are synthesised, and the smallest
    wins. `out` gets config.toml, points.csv, exploration.json and pareto.png.

    Given a list for `taps` or any of the widths, it measures just those cores, with the other options as
    `generate` would build them, and the plot is sweep.png.

    Points run on `executor`, on the Dask cluster at `scheduler`, or on `workers` processes (one for each
    core). Finished points are kept in the cache, and with `resume` are not measured again.
    """
    if not isinstance(config, Config):
        raise ConfigError(f"explore takes a tiadc.Config first, not {type(config).__name__}")
    _check_core(config)
    goal, count = Goal(max_loss, min_sfdr, criterion), _finalist_count(synth, synth_points)
    if out is not None:
        check_outputs(Path(out) / name for name in FILES)
    if synth is not None and executor is None and scheduler is None:
        programs.find("yosys")
    given = taps, coefficient_bits, estimate_bits, output_fraction_bits, detector_bits
    lists = checked_lists(config, dict(zip(Widths._fields, given, strict=True)))
    if criterion == PAPER and "detector_bits" in lists:
        raise ConfigError("the paper's criterion runs no loop; drop --detector-bits or --criterion paper")
    config = config.replace(**dict.fromkeys(lists))
    space, places = Space(config), combinations(lists) if lists else []

    def config_of(point: Point) -> Config:
        names = lists or (Widths._fields[:2] if criterion == PAPER else Widths._fields)
        core = space.vary(Widths(), **{name: getattr(point, name) for name in names}).applied_to(config)
        # The winner's options must build the core that was synthesised. The sweep's samples are the same.
        return core if synth is None else built_for(synth, core)

    with open_executor(executor, workers, scheduler) as pool:
        sweep = Sweep(config, criterion, pool, resume=resume, listed_cores=len(places), progress=progress)
        if lists:
            measured, finalists = listed_sweep(sweep, space, goal, places, count)
        else:
            measured, finalists = _search(sweep, space, goal, count)
        if not measured:
            raise ConfigError(sweep.refusals[0])
        if synth is not None:
            finalists = list(pool.map(synthesised, finalists, map(config_of, finalists), repeat(synth)))
        points = _marked(measured, finalists)
        best = points[widths_of(min(finalists, key=size))] if finalists else None
        closest = None if best else _closest(points.values(), goal)
        warnings = tuple(_warnings(sweep, out, stale_files(has_winner=bool(best), has_lists=bool(lists))))
        notes = why_not_table_i(sweep, space, goal, lists, best) if best else ()
    if progress:
        progress(sweep.measured + sweep.resumed, sweep.measured + sweep.resumed)

    result = Exploration(
        recommended=best,
        closest=closest,
        config=config_of(best) if best else None,
        points=tuple(points.values()),
        max_loss=float(max_loss),
        min_sfdr=None if min_sfdr is None else float(min_sfdr),
        criterion=criterion,
        swept=tuple(lists) or space.swept,
        lists=lists,
        measured=sweep.measured,
        resumed=sweep.resumed,
        notes=notes,
        warnings=warnings,
        _asked=config,
        _folder=None if out is None else Path(out),
    )
    if out is not None:
        with whole_folder(out) as staging:
            write_files(result, staging)
    return result


def _check_core(config: Config) -> None:
    if config.interpolates:
        raise ConfigError(
            f"explore does not size the interpolator that a --max-skew above {SMALL_SKEW:g} gives; "
            "`tiadc fit` sizes it from captures, and the datasheet of `tiadc generate` gives its loss"
        )
    if config.linearity_bits:
        raise ConfigError(
            "explore's converter is linear, so it cannot size --linearity-bits, as `tiadc fit` does; "
            "explore without the tables, with --estimator external, and add them to its recommendation"
        )
    if config.invert or config.whole_skew:
        raise ConfigError(
            "--invert and --whole-skew are exact, and change no width; explore without them, with "
            "--estimator external, and add them to the core that it recommends"
        )


def _finalist_count(synth: str | None, synth_points: int | None) -> int:
    if synth is None:
        if synth_points is not None:
            raise ConfigError("--synth-points needs --synth, such as --synth asic")
        return 1
    if synth not in TARGETS:
        raise ConfigError(f"--synth must be one of {', '.join(TARGETS)}, not {synth!r:.40}")
    count = _SYNTH_POINTS if synth_points is None else synth_points
    if not (isinstance(count, Integral) and 1 <= count <= _MOST_SYNTH_POINTS):
        raise ConfigError(f"--synth-points must be from 1 to {_MOST_SYNTH_POINTS}, not {count!r:.40}")
    return int(count)


def _search(sweep: Sweep, space: Space, goal: Goal, count: int) -> tuple[list[Point], list[Point]]:
    """Every core that the criterion's search measured, and its finalists."""
    if goal.criterion == PAPER:
        finalists = paper_search(sweep, space, goal)
    else:
        finalists = BandSearch(sweep, space, goal).finalists(count)
    points = [replace(point, meets_goal=_also_meets(point, finalists, goal)) for point in sweep.points]
    return points, finalists


def _marked(points: Iterable[Point], finalists: list[Point]) -> dict[Widths, Point]:
    """Takes the points cheapest first, and marks those that lose less than every cheaper one."""
    chosen, marked, least = {widths_of(point): point for point in finalists}, {}, math.inf
    for point in points:
        widths = widths_of(point)
        meets_goal = widths in chosen or point.meets_goal
        marked[widths] = replace(
            chosen.get(widths, point), meets_goal=meets_goal, pareto=point.loss_db < least
        )
        least = min(least, point.loss_db)
    return marked


def _also_meets(point: Point, finalists: list[Point], goal: Goal) -> bool:
    """A good figure is not enough if no core passed the harder tests, or if the paper's rule passed it by."""
    if not finalists or not goal.met_by(point):
        return False
    pick = finalists[0]
    return goal.criterion != PAPER or (
        point.taps >= pick.taps and point.coefficient_bits >= pick.coefficient_bits
    )


def _closest(points: Collection[Point], goal: Goal) -> Point:
    """The cheapest of those that miss by the least. If the loop is what failed, only its runs tell."""
    missing = [point for point in points if not goal.met_by(point)]
    missing = [point for point in missing if point.confirmed] or missing or list(points)
    least = min(map(goal.shortfall, missing))
    return next(point for point in missing if goal.shortfall(point) <= least + _AS_CLOSE_DB * min(1, least))


def _warnings(sweep: Sweep, out: PathLike | None, stale: Iterable[str]) -> Iterable[str]:
    if refusals := sweep.refusals:
        yield f"{len(refusals)} of the cores tried cannot be built; for the first, {refusals[0]}"
    for name in stale:
        if out is not None and (path := Path(out) / name).exists():
            yield f"{path} is from an earlier run, and is no result of this one"
