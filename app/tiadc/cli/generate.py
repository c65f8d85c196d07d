import argparse

import tiadc
from tiadc.cli.console import add_json_flag, print_result, progress_bar
from tiadc.cli.core_options import (
    USUAL,
    add_core_options,
    add_fill_flag,
    config_from,
    files_in,
    given_options,
    option_files,
)
from tiadc_model.design.calibration import calibrations_in, filled


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --out DIR [options]"
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    parser.add_argument(
        "--cover",
        metavar="FILE",
        nargs="+",
        action="extend",
        default=[],
        help="widen the ranges and taps to hold these saved calibrations, and those of other units",
    )
    add_fill_flag(parser)
    add_json_flag(parser)
    add_core_options(parser, (*USUAL, "calibration", "name"))


def run(args: argparse.Namespace) -> int:
    options, covered = given_options(args), files_in(args.cover)
    if args.fill:
        profiles = tiadc.Config(architecture="derivative", profiles=options.get("profiles", 1)).profiles
        options["calibration"] = filled(calibrations_in(options.get("calibration", ())), profiles)
    if covered:
        from tiadc.jobs.cover import covering

        # Not `generate(cover=)`: these options may make a `Config` only with what the calibrations say.
        config = covering(options, covered)
    else:
        config = config_from(args, **{"calibration": options["calibration"]} if args.fill else {})
    with progress_bar("Generating", logged=True):
        result = tiadc.generate(config, args.out, inputs=[*option_files(args), *covered])
    print_result(result, args.json)
    return 0
