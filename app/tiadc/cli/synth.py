import argparse
import sys

import tiadc
from tiadc.cli.console import add_json_flag, print_result, progress_bar
from tiadc.cli.core_options import add_core_options, config_from, stored_options
from tiadc_model.design.config import FPGA
from tiadc_synth import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options]"
    parser.add_argument(
        "--target",
        choices=options.TARGETS,
        default="ecp5",
        help="the kind of chip (ecp5); it also chooses --technology, if that is left out",
    )
    parser.add_argument(
        "--counts-only", action="store_true", help="do not place, route, time or estimate power"
    )
    parser.add_argument("--out", metavar="DIR", help="keep the netlist, scripts, logs and report.json here")
    add_json_flag(parser)
    target = parser.add_argument_group("the target")
    target.add_argument(
        "--device",
        help=f"for ecp5, one of {', '.join(options.DEVICES)} ({options.DEFAULT_DEVICE}); "
        f"for xilinx, one of {', '.join(options.FAMILIES)} ({options.DEFAULT_FAMILY})",
    )
    target.add_argument(
        "--speed-grade",
        type=int,
        choices=options.SPEED_GRADES,
        help=f"for ecp5 ({options.DEFAULT_SPEED_GRADE})",
    )
    target.add_argument(
        "--seed",
        type=int,
        nargs="+",
        action="extend",
        metavar="N",
        help="for ecp5: place and route once for each seed, and report the median (1)",
    )
    target.add_argument(
        "--liberty", metavar="FILE", help="for asic: a cell library, for area, timing and power"
    )
    add_core_options(parser)


def run(args: argparse.Namespace) -> int:
    config = config_from(args)
    with progress_bar("Synthesising", logged=True) as progress:
        result = tiadc.synth(
            config,
            target=args.target,
            counts_only=args.counts_only,
            device=args.device,
            speed_grade=args.speed_grade,
            seeds=args.seed,
            liberty=args.liberty,
            out=args.out,
            progress=progress,
        )
    print_result(result, args.json)
    if args.config and result.technology != (own := stored_options(args).get("technology", FPGA)):
        print(
            f"\nThese figures are for --technology {result.technology}, but the core of {args.config} is for "
            f"{own}.\nGenerate it again with --technology {result.technology}, or add --technology {own} "
            "here to measure it as it is.",
            file=sys.stderr if args.json else sys.stdout,
        )
    return 0
