"""Compares a whole core's Verilog with the model: under cocotb, and at length in the compiled harness."""

from pathlib import Path

from tiadc_model.design.base import Design
from tiadc_model.design.bus import has_bus
from tiadc_model.design.image import image_bytes
from tiadc_model.design.ports import core_ports, mark_bits

from .benches.runner import Outcome, Playable, run_bench
from .harness import Simulation
from .mismatch import Mismatch
from .ports import Clocks, at_rest, rows
from .response import model_response
from .stimulus import long_run, regression

_LONGEST_IMAGE = 1 << 15
"""In bytes. A longer one would take minutes under cocotb, and is left to the long run."""


def as_seen(design: Design, inputs: Clocks) -> tuple[Clocks, Clocks]:
    """The inputs and outputs at the top level, where a bus hides the control ports."""
    if not has_bus(design):
        return inputs, model_response(design, inputs)
    inputs = at_rest(design, inputs)
    return inputs, at_rest(design, model_response(design, inputs))


def _playable(design: Design, inputs: Clocks, outputs: Clocks) -> Playable:
    ports, script, before = {port.name for port in core_ports(design)}, [], dict[str, int]()
    for driven, expected in zip(rows(inputs), rows(outputs), strict=True):
        changed = {
            port: value for port, value in driven.items() if port in ports and value != before.get(port)
        }
        script.append((changed, {port: value for port, value in expected.items() if port in ports}))
        before = driven
    return script


def option_benches(design: Design) -> list[str]:
    """The modules of cocotb tests for whichever options the core has."""
    config = design.config
    wanted = {
        "bus": has_bus(design),
        "snapshot": config.snapshot,
        "profiles": has_bus(design) and design.has_profiles,
        "loader": has_bus(design) and config.loader and image_bytes(design) <= _LONGEST_IMAGE,
        "streams": config.backpressure or mark_bits(design),
    }
    return [f"{__package__}.benches.{name}" for name in wanted if wanted[name]]


def run_core(
    simulator: str, design: Design, verilog: str, *, seed: int, folder: Path, waves: bool = False
) -> list[Outcome]:
    """The short stimulus, and then the options' tests."""
    config, modules = design.config, option_benches(design)
    scripts = {"core": _playable(design, *as_seen(design, regression(design, seed)))}
    return run_bench(
        simulator,
        verilog,
        config.name,
        modules,
        config,
        seed=seed,
        folder=folder,
        waves=waves,
        scripts=scripts,
    )


def compare_compiled(design: Design, verilog: str, inputs: Clocks, seed: int) -> Mismatch | None:
    # At the regression's lengths, optimising would cost more than it saved.
    with Simulation("verilator", design, verilog, optimise="-O0") as simulation:
        return simulation.compare(*as_seen(design, inputs), seed)


def run_long(design: Design, verilog: str, *, seed: int, folder: Path) -> list[Outcome]:
    inputs = long_run(design, seed)
    mismatch = compare_compiled(design, verilog, inputs, seed)
    folder.mkdir(parents=True, exist_ok=True)
    log = folder.absolute() / "simulation.log"
    log.write_text(f"{mismatch or f'{len(inputs)} clocks equal the model (seed {seed})'}\n", encoding="utf-8")
    return [Outcome("verilator", "long run", str(mismatch) if mismatch else None, log)]
