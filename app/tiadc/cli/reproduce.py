import argparse

import tiadc
from tiadc.cli.console import add_json_flag, print_json, progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="for the page, figures and data")
    parser.add_argument("--workers", type=int, metavar="N", help="processes (default one for each core)")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    with progress_bar("Reproducing") as progress:
        result = tiadc.reproduce(args.out, workers=args.workers, progress=progress)
    if args.json:
        print_json(result.to_json())
    else:
        from tiadc.reports.reproduction import comparison_table
        from tiadc.reports.tables import aligned

        print("\n".join(aligned(comparison_table(result.comparisons))))
        print(f"\nThe figures, and where we differ from the paper, are in {result.page}")
        print("Each figure's curves are beside it, as CSV.")
    return 0 if result.passed else 1
