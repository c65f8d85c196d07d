"""The flags that describe a core, made from `Config`'s fields."""

import argparse
import re
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from tiadc.cli.main import NEXT_FILE
from tiadc_model.design.config import ADAPTIVE_FIR, DERIVATIVE, OPTIONS, Config, overridden
from tiadc_model.design.config_file import read_options
from tiadc_model.design.errors import about
from tiadc_model.design.kinds import OPTIONAL
from tiadc_model.design.options import flag_of

_FLAGS = {name: rule for name, rule in OPTIONS.items() if rule.item is not tuple}
_METAVARS = {int: "N", float: "X", str: "NAME", tuple: "X,X,…"}
_FROM_CAPTURES = {"architecture", "bits", "channels", "zone", "bandwidth", "design_skew"}
_FROM_CAPTURES |= {"invert", "whole_skew", "slope_skew", "design_noise"}
_FROM_CAPTURES |= {kind.size_option for kind in OPTIONAL}
_FROM_CAPTURES |= {name for name in OPTIONS if name.startswith("max_")}
_INTERFACE = {"input_coding", "input_alignment", "output_format", "lane_order", "user_bits", "tlast"}
_INTERFACE |= {"backpressure", "channel_select", "sample_rate", "control", "snapshot", "name"}
_EITHER, _PORTS = "either core: the correction", "either core: ports, streams and names"
_ONE_CORE = {ADAPTIVE_FIR: f"{ADAPTIVE_FIR} only (the paper's core)", DERIVATIVE: f"{DERIVATIVE} only"}
USUAL = "architecture", "bits", "channels", "lanes"


def numbers(text: str, example: str = "0.01,-0.02") -> tuple[float, ...]:
    try:
        return tuple(float(item) for item in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give numbers, such as {example}, not {text!r:.40}") from None


def whole_numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(item) for item in re.split(r"\s*,\s*|\s+", text.strip(", ")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give whole numbers, such as 9,11,13, not {text!r:.40}") from None


def whole_number(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        hint = "; `tiadc explore` sweeps lists of widths and taps" * ("," in text)
        raise argparse.ArgumentTypeError(f"give one whole number, not {text!r:.40}{hint}") from None


def add_core_options(
    parser: argparse.ArgumentParser,
    usual: Collection[str] = USUAL,
    *,
    from_captures: bool = False,
    lists: Collection[str] = (),
) -> None:
    """The `usual` options join the command's own, at the top of its help, and the rest are grouped by core.

    With `from_captures`, the help says which options the command chooses, in place of their defaults. The
    options in `lists` take several values.
    """
    parser.add_argument("--config", metavar="FILE", help="read options from a config.toml; flags override it")
    groups = {title: parser.add_argument_group(title) for title in (_EITHER, _PORTS, *_ONE_CORE.values())}
    for name, rule in _FLAGS.items():
        default, note = getattr(Config, name), ""
        if name in lists:
            note = " (a list is swept)"
        elif from_captures and name in _FROM_CAPTURES:
            note = " (chosen if left out)"
        elif rule.kind is not bool and default not in (None, ()):
            note = f" (default {default})"
        settings: dict[str, Any] = {"help": rule.help + note}
        if name in lists:
            settings |= {"type": whole_numbers, "metavar": "N,N,…"}
        elif rule.kind is bool:
            settings["action"] = argparse.BooleanOptionalAction
        else:
            settings["type"] = {tuple: numbers, int: whole_number}.get(rule.kind, rule.kind)
            settings["metavar"] = "|".join(map(str, rule.choices)) or _METAVARS[rule.kind]
        title = _ONE_CORE.get(rule.architecture or "", _PORTS if name in _INTERFACE else _EITHER)
        (parser if name in usual else groups[title]).add_argument(flag_of(name), **settings)
    (parser if "calibration" in usual else groups[_EITHER]).add_argument(
        "--calibration",
        metavar="FILE",
        action="append",
        help="start every estimate from a saved calibration; with --profiles, one for each or one for all",
    )


def add_fill_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--fill",
        action="store_true",
        help="spread two or more calibrations evenly over the profiles, and work out those between them",
    )


def files_in(words: Iterable[str]) -> list[str]:
    """Commas part files too, unless they are in a file's own name."""
    whole = (each for word in words for each in word.split(NEXT_FILE))
    return [name for each in whole for name in ([each] if Path(each).exists() else each.split(","))]


def stored_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those of `--config`. It is read once, since it may be a pipe, or hold long tables."""
    if "stored" not in args:
        args.stored = {} if args.config is None else read_options(args.config)
    return dict(args.stored)


def chosen_flags(args: argparse.Namespace) -> dict[str, Any]:
    flags = {name: value for name in _FLAGS if (value := getattr(args, name)) is not None}
    if args.calibration:
        profiles = flags.get("profiles") or stored_options(args).get("profiles") or 1
        # With one profile, a repeated flag overrides the earlier, as any other does.
        flags["calibration"] = files_in(args.calibration if profiles != 1 else args.calibration[-1:])
    return flags


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """From `--config` and the flags, not yet checked together, for a command that chooses the rest."""
    return overridden(stored_options(args), chosen_flags(args))


def config_from(args: argparse.Namespace, **overrides: Any) -> Config:
    stored, flags = stored_options(args), chosen_flags(args) | overrides
    with about(f"{args.config}{' with the options beside it' * bool(flags)}", args.config is not None):
        return Config(**overridden(stored, flags))


def warn_of_changes(args: argparse.Namespace) -> None:
    """For a command whose `--config` stands for a core that is built."""
    from tiadc_model.design.image import WORD_OPTIONS

    if not args.config:
        return
    stored, built = stored_options(args), ("profiles", *WORD_OPTIONS)
    flags = {
        name: OPTIONS[name].check(name, value) for name, value in chosen_flags(args).items() if name in built
    }
    own = {
        name: OPTIONS[name].check(name, stored[name]) if name in stored else getattr(Config, name)
        for name in flags
    }
    if changed := ", ".join(flag_of(name) for name in flags if flags[name] != own[name]):
        warnings.warn(f"the flags change the core that {args.config} describes, in {changed}", stacklevel=1)


def option_files(args: argparse.Namespace) -> list[str]:
    """Every file that the options came from, which the command must not overwrite."""
    named = stored_options(args).get("calibration", ())
    return [str(path) for path in (args.config, *files_in(args.calibration or ()), *named) if path]
