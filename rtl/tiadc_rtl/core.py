"""The top level."""

from collections.abc import Iterable

from amaranth import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from tiadc_model.design import derive
from tiadc_model.design.bus import has_bus
from tiadc_model.design.config import Config
from tiadc_model.design.ports import Port, control_ports, core_ports, stream_ports

from .blocks.pipeline import forward
from .bus.access import access_layout
from .bus.crossing import Crossing
from .bus.register_file import RegisterFile
from .bus.slave import Slave, channel_ports
from .shell import Shell, accepted_by, members, status_bits
from .snapshot import Snapshot


class Core(wiring.Component):
    """A core for your own Amaranth design, with the Verilog's ports.

    `clk` and `rst` are the `sync` domain's. A bus's `s_axi_aclk` and `s_axi_aresetn` are plain inputs.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self._design = design = derive(config)
        self.delay_samples, self.latency_clocks = design.delay_samples, design.latency_clocks
        super().__init__(members(core_ports(design)))

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        m.submodules.shell = shell = Shell(design)
        _join(m, self, shell, stream_ports(design))
        _join(m, self._add_bus(m, shell) if has_bus(design) else self, shell, control_ports(design))
        return m

    def _add_bus(self, m: Module, shell: Shell) -> RegisterFile:
        m.domains.bus = domain = ClockDomain(local=True)
        m.submodules.slave = slave = Slave(self._design)
        m.submodules.crossing = crossing = Crossing(access_layout(self._design))
        m.submodules.registers = registers = RegisterFile(self._design)
        _join(m, self, slave, channel_ports(self._design))
        m.d.comb += [
            domain.clk.eq(self.s_axi_aclk),
            domain.rst.eq(~self.s_axi_aresetn),
            crossing.valid.eq(slave.valid),
            crossing.access.eq(slave.access),
            slave.done.eq(crossing.done),
            slave.failed.eq(crossing.failed),
            slave.answer.eq(crossing.answer),
            registers.strobe.eq(crossing.strobe),
            registers.access.eq(crossing.arrived),
            registers.s_axis_tvalid.eq(accepted_by(m, self._design, self)),
            crossing.reply.eq(registers.reply),
            shell.next_index.eq(registers.next_index),
            shell.next_value.eq(registers.next_value),
            *(getattr(registers, name).eq(getattr(shell, name)) for name in status_bits(self._design)),
        ]
        if self.config.snapshot:
            self._add_snapshot(m, shell, registers)
        return registers

    def _add_snapshot(self, m: Module, shell: Shell, registers: RegisterFile) -> None:
        m.submodules.snapshot = snapshot = Snapshot(self._design)
        forward(m, shell.raw, snapshot.i)
        m.d.comb += [
            snapshot.start.eq(registers.take_snapshot),
            snapshot.word.eq(registers.access.word),
            registers.snapshot_ready.eq(snapshot.ready),
            registers.snapshot_data.eq(snapshot.data),
        ]
        if self.config.channel_select:
            m.d.comb += snapshot.realigned.eq(shell.realigned)


def _join(m: Module, outer: wiring.Component, inner: wiring.Component, ports: Iterable[Port]) -> None:
    """Connects the ports of the same names. Their directions are `inner`'s."""
    for name, member in members(ports).items():
        far, near = getattr(outer, name), getattr(inner, name)
        m.d.comb += near.eq(far) if member.flow == In else far.eq(near)
