import argparse
from pathlib import Path
from typing import Any

import tiadc
from tiadc.cli.console import add_json_flag, print_result, progress_bar
from tiadc.cli.core_options import add_core_options, config_from, option_files
from tiadc.outputs import check_outputs
from tiadc_synth.options import TARGETS

SWEPT = "taps", "coefficient_bits", "estimate_bits", "output_fraction_bits", "detector_bits"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options]"
    parser.add_argument(
        "--max-loss",
        type=float,
        default=1.0,
        metavar="DB",
        help="SNDR that may be lost (1.0); inf for no limit",
    )
    parser.add_argument(
        "--criterion",
        choices=("band", "paper"),
        default="band",
        help="judge over the whole band, or at its top alone as the paper's Table I does (band)",
    )
    parser.add_argument("--out", metavar="DIR", help="write config.toml, the points and their plot here")
    add_json_flag(parser)
    more = parser.add_argument_group("the search")
    more.add_argument("--min-sfdr", type=float, metavar="DB", help="SFDR that must be kept as well")
    more.add_argument(
        "--synth", choices=TARGETS, help="synthesise the best points, and recommend the smallest"
    )
    more.add_argument("--synth-points", type=int, metavar="N", help="how many to synthesise (3)")
    more.add_argument("--no-resume", action="store_true", help="measure again what earlier runs finished")
    more.add_argument("--workers", type=int, metavar="N", help="processes to use (one for each core)")
    more.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add_core_options(parser, ("architecture", "bits", "taps", "coefficient_bits"), lists=SWEPT)


def run(args: argparse.Namespace) -> int:
    from tiadc.jobs.explore.files import FILES

    given = {name: list(getattr(args, name) or ()) for name in SWEPT}
    lists: dict[str, Any] = {name: values for name, values in given.items() if len(values) > 1}
    vars(args).update({name: values[0] if len(values) == 1 else None for name, values in given.items()})
    config = config_from(args)
    if args.out is not None:
        check_outputs((Path(args.out) / name for name in FILES), option_files(args))
    with progress_bar("Exploring") as progress:
        result = tiadc.explore(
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
            **lists,
        )
    print_result(result, args.json)
    return 0 if result.recommended else 1
