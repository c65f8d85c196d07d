import argparse
from typing import TYPE_CHECKING

from tiadc.cli.console import add_json_flag, print_result, progress_bar
from tiadc.cli.core_options import add_core_options, config_from, option_files

if TYPE_CHECKING:
    from tiadc.jobs.generate import Generated


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    add_json_flag(parser)
    add_core_options(parser)


def run(args: argparse.Namespace) -> int:
    from tiadc.jobs.generate import generate

    config = config_from(args)
    with progress_bar("Generating", logged=True):
        result = generate(config, args.out, inputs=option_files(args))
    print_result(result, args.json, _text)
    return 0


def _text(result: "Generated") -> str:
    facts = result.manifest
    options, loss = facts["options"], facts["loss_db"]
    lanes = "1 lane" if facts["lanes"] == 1 else f"{facts['lanes']} lanes"
    return "\n".join(
        [
            f"{facts['top']}: {facts['architecture']}, {options['bits']} bits, "
            f"{facts['channels']} channels, {lanes}",
            f"  {facts['taps']} taps of {facts['coefficient_bits']} bits, {facts['multipliers']} multipliers",
            f"  delay {facts['delay_samples']} samples, latency {facts['latency_clocks']} clocks",
            f"  loss {loss['design_skew']:z.2f} dB at the design skew of {options['design_skew']:g}, "
            f"{loss['max_skew']:z.2f} dB at the largest skew of {options['max_skew']:g}",
            f"Wrote {result.folder}:",
            *(f"  {path.name}" for path in result.files),
        ]
    )
