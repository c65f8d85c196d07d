import argparse
import sys

from tiadc.cli.console import add_json_flag, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Set TIADC_CACHE to choose the folder. Deleting it undoes the installation."
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    from tiadc.jobs.setup import setup
    from tiadc_tools.install import installed_programs

    if not installed_programs():
        print("Installing Verilator, Icarus Verilog and Yosys from conda-forge, once ...", file=sys.stderr)
    result = setup()
    if args.json:
        print_json(result.to_json())
    else:
        versions = ", ".join(f"{name} {version}" for name, version in result.versions.items())
        print(
            f"Ready: {versions}\nTo run the first three by hand, add {result.path} to PATH.", file=sys.stderr
        )
    return 0
