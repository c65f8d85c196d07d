import argparse
import math
import shlex
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from tiadc.cli.console import add_json_flag, print_json, progress_bar
from tiadc.cli.core_options import add_core_options, config_from, option_files
from tiadc.outputs import check_outputs
from tiadc.reports.tables import aligned
from tiadc_model.design.config import Config
from tiadc_model.design.options import flag_of
from tiadc_synth.options import TARGETS

if TYPE_CHECKING:
    from tiadc.jobs.explore.point import Point
    from tiadc.jobs.explore.result import Exploration

_ROWS_EACH_SIDE = 6
_NO_LOSS_DB = 0.05
_COLUMNS = {
    "taps": ("Taps", "d"),
    "coefficient_bits": ("Coeff.", "d"),
    "estimate_bits": ("Estimate", "d"),
    "output_fraction_bits": ("Fraction", "d"),
    "detector_bits": ("Detector", "d"),
    "cost": ("Cost", ",d"),
    "loss_db": ("Loss dB", "z.2f"),
    "sfdr_db": ("SFDR dB", ".1f"),
    "transistors": ("Transistors", ",d"),
    "dsp_blocks": ("DSP", "d"),
    "luts": ("LUTs", ",d"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-loss",
        type=float,
        default=1.0,
        metavar="DB",
        help="SNDR that may be lost (1.0); inf for no limit",
    )
    parser.add_argument("--min-sfdr", type=float, metavar="DB", help="SFDR that must be kept as well")
    parser.add_argument(
        "--criterion",
        choices=("band", "paper"),
        default="band",
        help="judge over the whole band, or at its top alone as the paper's Table I does (band)",
    )
    parser.add_argument(
        "--synth", choices=TARGETS, help="synthesise the best points, and recommend the smallest"
    )
    parser.add_argument("--synth-points", type=int, metavar="N", help="how many to synthesise (3)")
    parser.add_argument("--out", metavar="DIR", help="write config.toml, the points and their plot here")
    parser.add_argument("--no-resume", action="store_true", help="measure again what earlier runs finished")
    parser.add_argument("--workers", type=int, metavar="N", help="processes to use (one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add_json_flag(parser)
    add_core_options(parser)


def run(args: argparse.Namespace) -> int:
    from tiadc.jobs.explore import explore
    from tiadc.jobs.explore.files import CONFIG, FILES

    config = config_from(args)
    if args.out is not None:
        check_outputs((Path(args.out) / name for name in FILES), option_files(args))
    with progress_bar("Exploring") as progress:
        result = explore(
            config,
            max_loss=args.max_loss,
            min_sfdr=args.min_sfdr,
            criterion=args.criterion,
            synth=args.synth,
            synth_points=args.synth_points,
            out=args.out,
            resume=not args.no_resume,
            workers=args.workers,
            scheduler=args.scheduler,
            progress=progress,
        )
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=1)
    if args.json:
        print_json(result.to_json())
    else:
        print("\n".join([*_table(result), "", *_verdict(result, config)]))
        if result.config is not None:
            flags = ["--config", str(Path(args.out) / CONFIG)] if args.out else _flags(result.config.chosen)
            print(f"Next: {shlex.join(['tiadc', 'generate', *flags, '--out', 'core'])}")
    return 0 if result.recommended else 1


def _flags(options: dict[str, object]) -> list[str]:
    flags = []
    for name, value in options.items():
        if isinstance(value, bool):
            flags.append(flag_of(name if value else f"no_{name}"))
        elif isinstance(value, tuple):
            flags += [f"{flag_of(name)}={','.join(map(str, value))}"] if value else []
        else:
            flags += [flag_of(name), str(value)]
    return flags


def _table(result: "Exploration") -> list[str]:
    """The Pareto front on either side of the chosen point, and whatever was synthesised."""
    best = result.recommended or result.closest
    front = [
        point for point in result.points if point.pareto or point is best or point.transistors or point.luts
    ]
    at = next(place for place, point in enumerate(front) if point is best)
    near = front[max(0, at - _ROWS_EACH_SIDE) : at + _ROWS_EACH_SIDE + 1]
    shown = [point for point in front if point in near or point.transistors or point.luts]
    names = [name for name in _COLUMNS if any(getattr(point, name) is not None for point in shown)]

    def row(point: "Point") -> list[str]:
        cells = (
            "" if (value := getattr(point, name)) is None else format(value, _COLUMNS[name][1])
            for name in names
        )
        return [_label(result, point), *cells]

    return [
        line.rstrip() for line in aligned([["", *(_COLUMNS[name][0] for name in names)], *map(row, shown)])
    ]


def _label(result: "Exploration", point: "Point") -> str:
    if point is result.recommended or point is result.closest:
        return "recommended" if result.recommended else "closest"
    if not point.meets_goal:
        return "misses"
    return "meets" if point.confirmed or result.criterion == "paper" else "may meet"


def _verdict(result: "Exploration", config: Config) -> list[str]:
    best = result.recommended or result.closest
    assert best is not None
    wanted = [f"a loss of at most {result.max_loss:g} dB"] if math.isfinite(result.max_loss) else []
    wanted += [f"an SFDR of at least {result.min_sfdr:g} dB"] if result.min_sfdr else []
    paper = "at the top of the band before quantising, and 0.1 dB more for the coefficients"
    where = paper if result.criterion == "paper" else "over the band"
    resumed = f"; {result.resumed} of the measurements are from an earlier run" if result.resumed else ""
    core = (
        f"{best.taps} taps of {best.coefficient_bits} bits, which lose up to {best.loss_db:z.3g} dB "
        f"(at {best.frequency:.3f} fs) and keep an SFDR of {best.sfdr_db:.1f} dB."
    )
    lines = [
        f"Goal: {' and '.join(wanted) or 'none'}, {where}. Cores measured: {len(result.points)}{resumed}."
    ]
    if result.recommended:
        return [*lines, f"Recommended: {core}"]
    return [
        *lines,
        f"No core within the limits meets the goal. The closest has {core}",
        _advice(result, config),
    ]


def _advice(result: "Exploration", config: Config) -> str:
    closest = result.closest
    assert closest is not None
    if closest.loss_db <= result.max_loss and closest.sfdr_db >= (result.min_sfdr or 0):
        return "It misses only the margin that allows for the measurement's scatter. Relax the goal a little."
    if closest.confirmed:
        mu = f", or raise --mu-shift above {config.mu_shift}" if "mu_shift" in config.chosen else ""
        return f"It is the running loop that misses. Relax the goal{mu}."
    if result.min_sfdr and min(point.loss_db for point in result.points) < min(result.max_loss, _NO_LOSS_DB):
        return "The spurs that remain are the converter's own, from its rounding. Lower --min-sfdr."
    ways = ["Relax the goal", "lower --bandwidth or --design-skew"]
    if config.output_format == "input":
        ways.append("drop --output-format input, which costs 3 dB")
    if fixed := [flag_of(name) for name in list(_COLUMNS)[:5] if name in config.chosen]:
        ways.append(f"leave {' and '.join(fixed)} to the search")
    return ", or ".join(ways) + "."
