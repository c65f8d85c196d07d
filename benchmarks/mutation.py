# amaranth: UnusedElaboratable=no
"""Injects single faults into a core's netlist, and counts those that `tiadc verify`'s stimulus finds.

    python benchmarks/mutation.py [--faults 200] [--seed 1] [core options]

With no core options it takes each architecture at its defaults.
"""

import argparse
import re
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from amaranth.hdl import Fragment

from cores import add_core_options, chosen_cores
from goals import finish, verdict
from netlist_faults import Fault, Netlist, same_fault
from tiadc import Core
from tiadc_model.design import derive
from tiadc_sim.benches.runner import run_bench
from tiadc_sim.blocks.rack import TOP, block_benches
from tiadc_sim.exported import exported_verilog
from tiadc_sim.harness import Simulation
from tiadc_sim.response import model_response
from tiadc_sim.stimulus import long_run, regression

GOAL = 0.95


def with_plusarg(netlist: str) -> str:
    """Turns the input `fault` into `+fault=N`, so that the ports are the core's again."""
    netlist = re.sub(r"(?m)^(module .*), fault\);", r"\1);", netlist)
    netlist = re.sub(r"(?m)^  input \[\d+:0\] fault;\n", "", netlist)
    reader = r'  reg \1 fault;\n  initial if (!$value$plusargs("fault=%d", fault)) $stop;'
    return re.sub(r"(?m)^  wire (\[\d+:0\]) fault;", reader, netlist)


def caught_at_the_ports(stimulus, design, core: Netlist, faults: dict[int, Fault], seed: int) -> set[int]:
    inputs = stimulus(design, seed)
    verilog, expected = with_plusarg(core.with_faults(faults)), model_response(design, inputs)

    def first_difference(number: int):
        with Simulation("verilator", design, verilog, plusargs=[f"+fault={number}"]) as simulation:
            return simulation.compare(inputs, expected, seed)

    if mismatch := first_difference(0):
        raise SystemExit(f"with no fault, the netlist differs at {mismatch}")
    return set(filter(first_difference, faults))


def instances(fragment: Fragment, path: str = "") -> Iterator[tuple[str, type]]:
    for inner, name, _ in fragment.subfragments:
        yield f"{path}{name}.", type(inner.origins[0])
        yield from instances(inner, f"{path}{name}.")


def caught_in_blocks(design, core: Netlist, faults: dict[int, Fault], seed: int) -> set[int]:
    """A block's bench has its own instance of the block, so each fault is moved to the same cell there."""
    verilog, blocks, scripts = block_benches(design, seed)
    # Whole registers hold both bits of any fault in a piece of one.
    rack, twins, plays = Netlist(verilog, TOP, trimmed="t:$mux"), {}, {}
    benched = [
        (path, name)
        for path, kind in instances(Fragment.get(Core(design.config), None))
        for name, block in blocks.items()
        if type(block) is kind
    ]
    for number, fault in faults.items():
        for path, name in benched:
            if twin := same_fault(fault, core, path, rack, f"{name}."):
                twins[len(twins) + 1] = twin
                plays[f"{number} {name} {len(twins)}"] = plays[f"0 {name} 0"] = scripts[name]
    if not twins:
        return set()
    for title, (first, *rest) in plays.items():
        plays[title] = [(first[0] | {"fault": int(title.split()[-1])}, first[1]), *rest]
    with tempfile.TemporaryDirectory() as folder:
        outcomes = run_bench(
            "verilator",
            rack.with_faults(twins),
            TOP,
            [],
            design.config,
            seed=seed,
            folder=Path(folder),
            scripts=plays,
        )
    failed = [outcome for outcome in outcomes if outcome.failure]
    for outcome in failed:
        if outcome.test.startswith("0 ") or " in the model" not in outcome.failure:
            raise SystemExit(f"the bench of {outcome.test} failed for no fault's sake: {outcome.failure}")
    return {int(outcome.test.split()[0]) for outcome in failed}


def measure(config, count: int, seed: int) -> bool:
    design = derive(config)
    core = Netlist(exported_verilog(design), config.name)
    left = dict(enumerate(core.draw_faults(count, seed), 1))
    drawn = len(left)
    for part, catch in {
        "the core's bench": partial(caught_at_the_ports, regression),
        "the blocks' benches": caught_in_blocks,
        "the long run": partial(caught_at_the_ports, long_run),
    }.items():
        caught = catch(design, core, left, seed) if left else set()
        left = {number: fault for number, fault in left.items() if number not in caught}
        print(f"       {len(caught)} caught by {part}, which leaves {len(left)}", flush=True)
    for number, fault in left.items():
        print(f"       survivor {number}: {core.describe(fault)}")
    share = 1 - len(left) / drawn
    line = (
        f"{config}, seed {seed}: caught {drawn - len(left)} of {drawn} faults, {share:.1%} (goal {GOAL:.0%})"
    )
    return verdict(line, drawn >= count and drawn - len(left) >= GOAL * drawn)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--faults", type=int, default=200, help="for each core (default 200)")
    parser.add_argument("--seed", type=int, default=1, help="of the faults and of the stimulus (default 1)")
    add_core_options(parser)
    args = parser.parse_args()
    finish(measure(config, args.faults, args.seed) for config in chosen_cores(args))
