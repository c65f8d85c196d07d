"""Injects single faults into a core's netlist, and counts those that `tiadc verify` finds.

    python benchmarks/mutation.py [CORE ...] [--faults 200] [--seed 1] [--within PATTERN] [core options]

With neither names nor core options it takes every one of `CORES`.
"""

import argparse
from functools import partial

import numpy as np

from fault_benches import caught_at_the_ports, caught_by_the_options, caught_in_blocks, core_netlist
from goals import finish, verdict
from tiadc import Calibration, Config
from tiadc.cli.core_options import add_core_options, chosen_flags, config_from
from tiadc_model.design import derive
from tiadc_sim.stimulus import long_run, regression

GOAL = 0.95
PUBLISHED = {"adaptive-fir": 0.95, "derivative": 0.96, "loop": 0.965, "equalizer": 0.98, "bus": 0.975}
PUBLISHED |= {"large-skew": 0.95, "profiles": 0.97, "wide": 0.96}
DRAW_NOISE = 0.02
"""The shares caught are published for seed 12. Another seed, or other Verilog, draws other faults."""


def _unit(seed: int, skew: tuple[float, ...], invert: tuple[int, ...] = (), **entries: int) -> Calibration:
    """A calibration near that skew, with tables of so many entries. Building one in gives a core its ROMs."""
    rng, channels = np.random.default_rng(seed), len(skew)
    errors = rng.uniform(-1, 1, (3, channels)) * [[0.01], [0.05], [4]] * (np.arange(channels) > 0)
    errors[0] += skew
    sizes = {"linearity": 2, "dynamic_linearity": 0.01}
    lists = {name: sizes[name] * rng.uniform(-1, 1, (channels, count)) for name, count in entries.items()}
    lists |= zip(("skew", "gain", "offset"), errors, strict=True)
    return Calibration(bits=10, invert=invert, **{name: each.tolist() for name, each in lists.items()})


_DERIVATIVE = Config(architecture="derivative")
_TWELVE_BITS = _DERIVATIVE.replace(bits=12)
CORES = {
    "adaptive-fir": Config(),
    "derivative": _DERIVATIVE,
    "loop": _TWELVE_BITS.replace(channels=4, lanes=2, max_drift=0.004),
    "equalizer": _TWELVE_BITS.replace(channels=3, lanes=4, equalizer_taps=7),
    "bus": _TWELVE_BITS.replace(
        lanes=2,
        estimator="external",
        control="axi-lite",
        snapshot=1024,
        user_bits=4,
        tlast=True,
        backpressure=True,
        channel_select=True,
    ),
    "large-skew": _DERIVATIVE.replace(
        channels=3,
        lanes=2,
        bandwidth=0.4,
        max_skew=0.3,
        invert=(1,),
        whole_skew=(1, -1),
        slope_skew=(0.2, -0.1),
        linearity_bits=5,
        dynamic_linearity=True,
        calibration=_unit(0, (0, 1.2, -1.1), invert=(1,), linearity=32, dynamic_linearity=16),
    ),
    "profiles": _DERIVATIVE.replace(
        channels=4,
        lanes=2,
        linearity_bits=4,
        profiles=3,
        loader=True,
        calibration=[_unit(profile, (0, 0, 0, 0)) for profile in range(3)],
    ),
    "wide": _DERIVATIVE.replace(
        bits=8, channels=64, lanes=32, bandwidth=0.4, estimator="external", technology="ecp5"
    ),
}
PARTS = {
    "the core's bench": partial(caught_at_the_ports, regression),
    "the blocks' benches": caught_in_blocks,
    "the long run": partial(caught_at_the_ports, long_run),
    "the options' benches": caught_by_the_options,
}


def measure(config: Config, count: int, seed: int, within: str) -> bool:
    name = next((name for name in CORES if CORES[name] == config), str(config))
    published = 0 if within else PUBLISHED.get(name, 0)
    design, goal = derive(config), max(GOAL, round(published - DRAW_NOISE, 3))
    core = core_netlist(design)
    left = dict(enumerate(core.draw_faults(count, seed, within), 1))
    drawn, harmless = len(left), core.proved_harmless(left)
    left = {number: fault for number, fault in left.items() if number not in harmless}
    print(f"       {len(harmless)} proved to change nothing, which still count as missed", flush=True)
    for part, catch in PARTS.items():
        caught = catch(design, core, left, seed) if left else set()
        left = {number: fault for number, fault in left.items() if number not in caught}
        print(f"       {len(caught)} caught by {part}, which leaves {len(left)}", flush=True)
    for number, fault in left.items():
        print(f"       survivor {number}: {core.describe(fault)}")
    found = drawn - len(harmless) - len(left)
    line = f"{name}, seed {seed}: caught {found} of {drawn} faults, {found / drawn:.1%} (goal {goal:.1%})"
    return verdict(line, drawn >= count and found >= goal * drawn)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cores", nargs="*", metavar="CORE", help=f"any of {', '.join(CORES)}")
    parser.add_argument("--faults", type=int, default=200, help="for each core (default 200)")
    parser.add_argument("--seed", type=int, default=1, help="of the faults and of the stimulus (default 1)")
    parser.add_argument("--within", default="", metavar="PATTERN", help="only in the nets that match")
    add_core_options(parser)
    args = parser.parse_args()
    if unknown := [name for name in args.cores if name not in CORES]:
        parser.error(f"there is no core {unknown[0]}; choose from {', '.join(CORES)}")
    configs = [CORES[name] for name in args.cores]
    if args.config or chosen_flags(args):
        configs.append(config_from(args))
    finish(measure(config, args.faults, args.seed, args.within) for config in configs or CORES.values())
