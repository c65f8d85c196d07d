"""The flags that describe a core, made from `Config`'s fields."""

import argparse
from typing import Any

from tiadc_model.design.config import OPTIONS, Config
from tiadc_model.design.config_file import read_options
from tiadc_model.design.options import flag_of

_METAVARS = {int: "N", float: "X", str: "NAME", tuple: "X,X,…"}
_FROM_CAPTURES = {"architecture", "bits", "channels", "zone", "bandwidth", "design_skew", "equalizer_taps"}
_FROM_CAPTURES |= {name for name in OPTIONS if name.startswith("max_")}


def numbers(text: str) -> tuple[float, ...]:
    return tuple(float(item) for item in text.split(","))


def add_core_options(parser: argparse.ArgumentParser, from_captures: bool = False) -> None:
    """With `from_captures`, the help says which options the command chooses, in place of their defaults."""
    group = parser.add_argument_group("core options")
    group.add_argument("--config", metavar="FILE", help="read options from a config.toml; flags override it")
    for name, rule in OPTIONS.items():
        default = getattr(Config, name)
        notes = [f"{rule.architecture} only"] if rule.architecture else []
        if from_captures and name in _FROM_CAPTURES:
            notes.append("chosen if left out")
        elif rule.kind is not bool and default not in (None, ()):
            notes.append(f"default {default}")
        settings: dict[str, Any] = {"help": rule.help + (f" ({'; '.join(notes)})" if notes else "")}
        if rule.kind is bool:
            settings["action"] = argparse.BooleanOptionalAction
        else:
            settings["type"] = numbers if rule.kind is tuple else rule.kind
            settings["metavar"] = "|".join(map(str, rule.choices)) or _METAVARS[rule.kind]
        group.add_argument(flag_of(name), **settings)
    group.add_argument("--calibration", metavar="FILE", help="start every estimate from a saved calibration")


def chosen_flags(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in (*OPTIONS, "calibration") if (value := getattr(args, name)) is not None}


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """From `--config` and the flags, not yet checked together, for a command that chooses the rest."""
    return (read_options(args.config) if args.config else {}) | chosen_flags(args)


def config_from(args: argparse.Namespace) -> Config:
    flags = chosen_flags(args)
    return Config(**flags) if args.config is None else Config.load(args.config, **flags)


def option_files(args: argparse.Namespace) -> list[str]:
    """Every file that the options came from, which the command must not overwrite."""
    named = read_options(args.config).get("calibration") if args.config else None
    return [str(path) for path in (args.config, args.calibration, named) if path]
