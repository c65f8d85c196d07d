import argparse
from typing import TYPE_CHECKING

import tiadc
from tiadc.cli.console import add_json_flag, print_json, progress_bar

if TYPE_CHECKING:
    from tiadc.jobs.demo import Demo


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="the folder for the cores and the pictures"
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    with progress_bar("Building and running three cores") as progress:
        result = tiadc.demo(args.out, progress=progress)
    if args.json:
        print_json(result.to_json())
    else:
        print(_text(result))
    return 0 if result.passed else 1


def _text(result: "Demo") -> str:
    from tiadc.jobs import demo_band
    from tiadc.jobs.demo import SCENES
    from tiadc.reports.tables import aligned, tone_table

    fitted = (
        f"`tiadc fit` on {len(demo_band.CAPTURED)} captures. The worst of {len(result.band)} other tones "
        "across the band:"
    )
    texts = [(demo_band.SUMMARY, fitted), *((scene.summary, scene.note) for scene in SCENES)]
    lines = []
    for (summary, note), (name, repair) in zip(texts, result.cores.items(), strict=True):
        agreed = f"equals the model on every clock of {repair.samples:,} samples from reset."
        verdict = f"DIFFERS from the model: {repair.failure}" if repair.failure else agreed
        lines += [
            f"{name}: {summary}",
            f"  {note}",
            *(f"  {row}" for row in aligned(tone_table(repair.before, repair.after))),
            f"  Under Verilator, the Verilog {verdict}",
            "",
        ]
    return "\n".join(
        [
            *lines,
            f"Wrote {result.folder}:",
            *(f"  {path.name}" for path in result.pictures),
            *(f"  {name}/ (the Verilog, and the files that ship with it)" for name in result.cores),
            f"Start with {result.pictures[0]}, and {result.folder / demo_band.NAME / 'fit.html'}.",
        ]
    )
