# amaranth: UnusedElaboratable=no
"""Each part of `tiadc verify`, on one build that holds many faults. Each returns the faults that it caught.

Fault 0 is none, and must pass.
"""

import os
import re
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from unittest.mock import patch

import numpy as np
from amaranth.hdl import Fragment

from fault_twins import same_fault
from netlist_faults import Fault, Faults, Netlist
from tiadc import Core
from tiadc_model.design.bus import has_bus
from tiadc_sim import verilator
from tiadc_sim.benches.runner import Playable, run_bench
from tiadc_sim.benches.scoreboard import heeded_controls
from tiadc_sim.blocks.rack import TOP, block_benches
from tiadc_sim.exported import exported_verilog
from tiadc_sim.harness import Simulation
from tiadc_sim.whole_core import as_seen, option_benches

_CHOICE = "fault.hex"
_DRIVE, _CLOCK, _EXPECT = range(3)


def _watched(design):
    """The ports of the shell that the benches read behind a bus."""
    return heeded_controls(design) if has_bus(design) else []


def core_netlist(design) -> Netlist:
    watched = [f"shell.{port.name}" for port in _watched(design)]
    return Netlist(exported_verilog(design), design.config.name, watched=watched)


def _like_the_core(design, netlist: str) -> str:
    """The input `fault` becomes a file in the working folder, and a stand-in shows the flattened shell."""
    netlist = re.sub(r", fault\b", "", netlist, count=1)
    netlist = re.sub(r"(?m)^  input \[\d+:0\] fault;\n", "", netlist)
    reader = rf'  reg \1 chosen[0:0]; initial $readmemh("{_CHOICE}", chosen); wire \1 fault = chosen[0];'
    netlist = re.sub(r"(?m)^  wire (\[\d+:0\]) fault;", reader, netlist)
    if ports := _watched(design):
        module = f"{design.config.name}__shell"
        nets = ", ".join(f"\\shell.{port.name} " for port in ports)
        inputs = ", ".join(f"input [{port.bits - 1}:0] {port.name}" for port in ports)
        ending = f"  {module} shell({nets});\nendmodule\nmodule {module}({inputs});\nendmodule"
        netlist = netlist.replace("endmodule", ending)
    return netlist


def _each_fault(faults: Faults, first_failure) -> set[int]:
    with tempfile.TemporaryDirectory() as folder:

        def failure(number: int):
            Path(folder, _CHOICE).write_text(f"{number:x}\n")
            return first_failure(faults.get(number), Path(folder))

        if unfounded := failure(0):
            raise SystemExit(f"with no fault, the netlist fails: {unfounded}")
        return set(filter(failure, faults))


def caught_at_the_ports(stimulus, design, core: Netlist, faults: Faults, seed: int) -> set[int]:
    verilog = _like_the_core(design, core.with_faults(faults))
    inputs, expected = as_seen(design, stimulus(design, seed))
    # A short stimulus takes less time to run than to optimise for.
    optimise = "-O1" if len(inputs) * len(faults) > 5e6 else "-O0"
    # Most faults show within a few clocks, so the pieces start short.
    cuts = 1 << np.arange(6, 13)
    pieces = list(zip(np.split(inputs, cuts), np.split(expected, cuts), strict=True))

    def first_difference(_, folder: Path):
        with Simulation("verilator", design, verilog, optimise=optimise, cwd=folder) as simulation:
            return next(filter(None, (simulation.compare(*piece, seed) for piece in pieces)), None)

    return _each_fault(faults, first_difference)


def caught_by_the_options(design, core: Netlist, faults: Faults, seed: int) -> set[int]:
    if not (modules := option_benches(design)):
        return set()
    verilog, config = _like_the_core(design, core.with_faults(faults)), design.config

    def first_failure(fault: Fault | None, folder: Path):
        # A snapshot's fault need not wait for all the bus's tests to pass.
        net = core.towards(fault.cell) if fault else ""
        order = sorted(modules, key=lambda module: module.rpartition(".")[2] not in net)
        outcomes = run_bench("verilator", verilog, config.name, order, config, seed=seed, folder=folder)
        if outcomes[0].test == "start-up":
            raise SystemExit(outcomes[0].failure)
        return next((f"{outcome.test}: {outcome.failure}" for outcome in outcomes if outcome.failure), None)

    with patch.dict(os.environ, COCOTB_MAX_FAILURES="1"):
        return _each_fault(faults, first_failure)


def _instances(fragment: Fragment, path: str = "") -> Iterator[tuple[str, type]]:
    for inner, name, _ in fragment.subfragments:
        if inner.origins:
            yield f"{path}{name}.", type(inner.origins[0])
            yield from _instances(inner, f"{path}{name}.")


def _steps(script: Playable, widths: Mapping[str, int]) -> bytes:
    numbers, steps = {port: number for number, port in enumerate(widths)}, []
    for inputs, outputs in script:
        steps += [(_DRIVE, numbers[port], value % (1 << widths[port])) for port, value in inputs.items()]
        steps.append((_CLOCK, 0, 0))
        steps += [(_EXPECT, numbers[port], value % (1 << widths[port])) for port, value in outputs.items()]
    return np.array(steps, np.uint64).tobytes()


def caught_in_blocks(design, core: Netlist, faults: Faults, seed: int) -> set[int]:
    """A block's bench has its own instance of the block, so each fault is moved to the same cell there."""
    verilog, blocks, scripts = block_benches(design, seed)
    rack, twins, origins = Netlist(verilog, TOP), {}, defaultdict(dict)
    for path, kind in _instances(Fragment.get(Core(design.config), None)):
        for name in (name for name, block in blocks.items() if type(block) is kind):
            for number, fault in faults.items():
                if twin := same_fault(fault, core, path, rack, f"{name}."):
                    twins[len(twins) + 1] = twin
                    origins[name][len(twins)] = number
    if not twins:
        return set()
    widths = {port: bits for port, bits in rack.ports.items() if bits <= 64}
    ports = ", ".join(f"{{&rack.{port}, sizeof rack.{port}}}" for port in widths)
    main = f"#define PORTS {ports}\n{Path(__file__).with_name('fault_player.cpp').read_text()}"
    player, caught = verilator.build(rack.with_faults(twins), TOP, main), set()
    for name in sorted(origins, key=lambda name: len(scripts[name])):
        left = [str(twin) for twin, number in origins[name].items() if number not in caught]
        steps = _steps(scripts[name], widths)
        failed = subprocess.run([player, "0", *left], input=steps, stdout=subprocess.PIPE, check=True).stdout
        if b"0" in failed.split():
            raise SystemExit(f"with no fault, the netlist fails the bench of {name}")
        caught |= {origins[name][int(twin)] for twin in failed.split()}
    return caught
