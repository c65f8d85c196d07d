import argparse
from functools import partial

import tiadc
from tiadc.cli.console import add_json_flag, print_result, progress_bar
from tiadc.cli.core_options import (
    add_core_options,
    given_options,
    numbers,
    option_files,
    stored_options,
    warn_of_changes,
)
from tiadc.cli.file_options import add_file_options, file_options_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s CAPTURE [CAPTURE ...] [options]"
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="write the core with its calibration built in, calibration.json and fit.html",
    )
    parser.add_argument("--save-calibration", metavar="FILE", help="save the calibration, for --calibration")
    parser.add_argument("--report", metavar="FILE.html", help="write a self-contained page with the plots")
    parser.add_argument(
        "--tone",
        type=partial(numbers, example="491e6,683e6"),
        metavar="F,F,…",
        help="each capture's tone before aliasing, in hertz if the sample rate is known, and otherwise in "
        "cycles per sample; it settles the zone and the polarity",
    )
    parser.add_argument(
        "--clean-source",
        action="store_true",
        help="the tones are filtered, so their harmonics are the converter's, and tables may remove them",
    )
    line = parser.add_argument_group("judging a unit")
    line.add_argument(
        "--max-image",
        type=float,
        metavar="DBC",
        help="fail, and save only the page, unless no image above this can remain anywhere in the band",
    )
    line.add_argument(
        "--fixed",
        action=argparse.BooleanOptionalAction,
        help="the core is built already, so choose nothing (the default given any two of: a generated "
        "--config, --max-image, and no --out)",
    )
    add_json_flag(parser)
    add_file_options(parser, separate=True)
    add_core_options(parser, ("bits", "channels", "lanes", "zone", "sample_rate"), from_captures=True)


def run(args: argparse.Namespace) -> int:
    from tiadc.jobs.fit.fixed import is_fixed

    fixed = args.fixed
    if fixed is None and args.config:
        fixed = is_fixed(stored_options(args), [args.config], args.max_image, args.out)
    with progress_bar("Fitting", logged=True) as progress:
        result = tiadc.fit(
            args.capture,
            out=args.out,
            save_calibration=args.save_calibration,
            report=args.report,
            first_channel=args.first_channel,
            tone=args.tone,
            clean_source=args.clean_source,
            max_image=args.max_image,
            fixed=fixed,
            progress=progress,
            inputs=option_files(args),
            **file_options_from(args),
            **given_options(args),
        )
    print_result(result, args.json)
    if fixed:
        warn_of_changes(args)
    return 0 if result.passed else 1
