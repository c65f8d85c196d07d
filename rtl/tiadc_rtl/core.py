"""The top level."""

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from tiadc_model.design import derive
from tiadc_model.design.config import Config

from .shell import Shell, members


class Core(wiring.Component):
    """A core for your own Amaranth design, with the Verilog's ports. `clk` and `rst` are the `sync` domain's."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._design = design = derive(config)
        self.delay_samples, self.latency_clocks = design.delay_samples, design.latency_clocks
        super().__init__(members(design.stream_ports + design.control_ports))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.shell = shell = Shell(self._design)
        for name, member in shell.signature.members.items():
            outer, inner = getattr(self, name), getattr(shell, name)
            m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
        return m
