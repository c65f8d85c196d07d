"""Each command's flags, and a small run of it for the keys of its JSON."""

import argparse
from importlib import import_module

import numpy as np

from released.facts import STORED, json_of, key_paths
from released.samples import stimulus

TINY = ("--bits", 6, "--taps", 3, "--detector", "delay")
EXPLORE = ("explore", "--bits", 6, "--criterion", "paper", "--workers", 1)
SYNTH = ("synth", *TINY)
_DERIVATIVE = ("--architecture", "derivative", "--bits", 12, "--channels", 4)
RUNS = {
    "analyze": ("analyze", "record.npy", "--channels", 4, "--sample-rate", 1e9),
    "calibrate": ("calibrate", "record.npy", *_DERIVATIVE, "--sample-rate", 1e9),
    "export": ("export", STORED / "calibration.json", *_DERIVATIVE),
    "generate": ("generate", *TINY, "--out", "core"),
    "explore": EXPLORE,
    "verify": ("verify", *TINY, "--simulator", "icarus"),
    "synth": SYNTH,
    "setup": ("setup",),
    "demo": ("demo", "--out", "demo"),
}
LONG_RUNS = {"reproduce": ("reproduce", "--out", "paper")}
"""Its own test runs this, and checks the keys there."""


def flags_of(command):
    parser = argparse.ArgumentParser()
    import_module(f"tiadc.cli.{command}").add_arguments(parser)
    for action in parser._actions:
        for flag in action.option_strings or [f"<{action.dest}>"]:
            yield f"{flag} takes {({None: 'a value', 0: 'nothing'}).get(action.nargs, 'values')}"
            if action.default not in (None, False, argparse.SUPPRESS):
                yield f"{flag} defaults to {action.default}"
    needed = [(action.option_strings or [action.dest])[0] for action in parser._actions if action.required]
    yield f"needs only {', '.join(needed) or 'nothing'}"


def keys_of(arguments):
    """Runs in the current folder."""
    np.save("record.npy", stimulus(bits=12, channels=4)["tone"].astype(np.int16))
    return stable_keys(json_of(*arguments))


def stable_keys(result):
    """Without keys that are data: the names of cells, and of one version's inner words."""
    data = (".cells.", ".details.formats.")
    return [path for path in key_paths(result) if not path.startswith(data)]
