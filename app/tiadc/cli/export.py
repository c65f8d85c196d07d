import argparse

import tiadc
from tiadc.cli.console import add_json_flag, print_json, show_warnings
from tiadc.cli.core_options import (
    add_core_options,
    add_fill_flag,
    config_from,
    files_in,
    option_files,
    warn_of_changes,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s CALIBRATION [CALIBRATION ...] [options]"
    parser.epilog = "Describe the core that will load it, most simply with --config and its config.toml."
    parser.add_argument("saved", metavar="CALIBRATION", help="a calibration saved by `fit` or `calibrate`")
    parser.add_argument("later", metavar="...", nargs="*", default=(), help="one for each further profile")
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="an image: .bin, or .mem or .hex for $readmemh; any other name gets C (default standard output)",
    )
    parser.add_argument("--array", metavar="NAME", help="the C array's name (default CORE_calibration)")
    parser.add_argument("--label", metavar="TEXT", help="for an image, such as the board's serial number")
    add_fill_flag(parser)
    add_json_flag(parser)
    add_core_options(parser, usual=())


def run(args: argparse.Namespace) -> int:
    result = tiadc.export(
        files_in([args.saved, *args.later]),
        config_from(args),
        out=args.out,
        array=args.array,
        label=args.label,
        fill=args.fill,
        inputs=option_files(args),
    )
    if args.json:
        print_json(result.to_json())
    elif args.out is None:
        print(result.text, end="")
    else:
        print(f"Wrote {result.summary} to {args.out}")
    warn_of_changes(args)
    show_warnings(result)
    return 0
