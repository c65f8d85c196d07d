import argparse

import tiadc
from tiadc.cli.console import add_json_flag, print_result, progress_bar
from tiadc.cli.core_options import add_core_options, chosen_flags, config_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options]"
    parser.add_argument("--rtl", metavar="DIR", help="test the very files that `generate` wrote here")
    parser.add_argument("--simulator", choices=("icarus", "verilator"), help="just this one (default both)")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="of the stimulus (default 1)")
    parser.add_argument("--waves", action="store_true", help="save VCD files, in --out or ./tiadc-waves")
    parser.add_argument("--out", metavar="DIR", help="keep the logs here")
    add_json_flag(parser)
    add_core_options(parser)


def run(args: argparse.Namespace) -> int:
    config = config_from(args) if args.config is not None or chosen_flags(args) else None
    with progress_bar("Verifying", logged=True) as progress:
        result = tiadc.verify(
            config,
            rtl=args.rtl,
            simulator=args.simulator,
            seed=args.seed,
            waves=args.waves,
            out=args.out,
            progress=progress,
        )
    print_result(result, args.json)
    return 0 if result.passed else 1
