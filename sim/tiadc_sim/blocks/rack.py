# amaranth: UnusedElaboratable=no
"""All of a core's blocks side by side in one module, so that they cost one build."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from amaranth import ClockDomain, ClockSignal, DomainRenamer, Module, ResetSignal
from amaranth.lib import wiring

from tiadc_model.design.adaptive_fir import AdaptiveFirDesign
from tiadc_model.design.base import Design
from tiadc_model.design.derivative import DerivativeDesign
from tiadc_rtl.verilog import to_verilog

from ..benches.runner import Outcome, Playable, run_bench
from ..exported import cached_export
from . import adaptive_fir, derivative
from .script import Rng, Script
from .shared import window_script

TOP = "tiadc_blocks"
_SCRIPTS: dict[type[Design], Callable[[Any, Rng], dict[str, Script]]] = {
    AdaptiveFirDesign: adaptive_fir.scripts,
    DerivativeDesign: derivative.scripts,
}


class _Rack(wiring.Component):  # type: ignore[misc]
    """Brings each block's ports out, behind the block's name.

    A block is clocked only while `playing` holds its number, which spares the simulator the others.
    """

    def __init__(self, scripts: Mapping[str, Script]) -> None:
        self._blocks = {name: script.block for name, script in scripts.items()}
        self._ports = {
            "_".join(map(str, (name, *path))): (member, port)
            for name, block in self._blocks.items()
            for path, member, port in block.signature.flatten(block)
        }
        self.names = {id(port): name for name, (_, port) in self._ports.items()} | {id(None): "rst"}
        members = {name: member.flow(member.shape) for name, (member, _) in self._ports.items()}
        super().__init__(members | {"playing": wiring.In(range(len(scripts)))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for number, (name, block) in enumerate(self._blocks.items()):
            m.domains += (domain := ClockDomain(f"{name}_only", local=True))
            m.d.comb += [
                domain.clk.eq(ClockSignal() & (self.playing == number)),
                domain.rst.eq(ResetSignal()),
            ]
            m.submodules[name] = DomainRenamer(domain.name)(block)
        for name, (member, inner) in self._ports.items():
            outer = getattr(self, name)
            m.d.comb += inner.eq(outer) if member.flow == wiring.In else outer.eq(inner)
        return m

    def playable(self, name: str, script: Script) -> Playable:
        def named(values: list[tuple[Any, int]]) -> dict[str, int]:
            return {self.names[id(port)]: value for port, value in values}

        clocks = range(max([*script.expected, *script.driven]) + 1)
        rows = [(named(script.driven[clock]), named(script.expected[clock])) for clock in clocks]
        rows[0][0]["playing"] = list(self._blocks).index(name)
        return rows


class BlockBenches(NamedTuple):
    verilog: str
    blocks: dict[str, wiring.Component]
    scripts: dict[str, Playable]


@lru_cache(maxsize=1)
def block_benches(design: Design, seed: int) -> BlockBenches:
    rng = np.random.default_rng(seed)
    scripts = _SCRIPTS[type(design)](design, rng) | {"window": window_script(design, rng)}
    rack = _Rack(scripts)
    return BlockBenches(
        cached_export("blocks", design, lambda: to_verilog(rack, TOP)),
        {name: script.block for name, script in scripts.items()},
        {name: rack.playable(name, script) for name, script in scripts.items()},
    )


def run_blocks(
    simulator: str, design: Design, *, seed: int, folder: Path, waves: bool = False
) -> list[Outcome]:
    verilog, _, scripts = block_benches(design, seed)
    named = {f"block {name}": script for name, script in scripts.items()}
    return run_bench(
        simulator, verilog, TOP, [], design.config, seed=seed, folder=folder, waves=waves, scripts=named
    )
