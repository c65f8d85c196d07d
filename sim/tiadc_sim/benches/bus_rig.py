"""A core with a bus: both clocks, a master, a stream of samples, and a record of what reaches the shell."""

import logging
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiLiteBus, AxiLiteMaster
from cocotbext.axi.axil_channels import AxiLiteAWTransaction, AxiLiteWTransaction

from tiadc_model.design import derive
from tiadc_model.design.bus import Response
from tiadc_model.design.ports import loader_ports, stream_ports
from tiadc_model.design.registers import STATUS, WINDOW_PROFILE, Register

from ..ports import rows
from ..stimulus import regression
from .pins import read
from .scoreboard import Scoreboard, heeded_controls
from .setting import config_under_test, seed_under_test

ALL_BYTES = 0b1111
OKAY, SLVERR, DECERR = Response.OKAY, Response.SLVERR, Response.DECERR


def expect(what: str, actual: object, wanted: object) -> None:
    if actual != wanted:
        raise AssertionError(f"{what} gave {actual}, where the register map says {wanted}")


class Bus:
    """Both clocks, both resets and a master. It starts the bus clock alone."""

    def __init__(self, dut: Any, sample_ps: int, bus_ps: int) -> None:
        self.dut, self.design = dut, derive(config_under_test())
        self.rng = np.random.default_rng([seed_under_test(), sample_ps, bus_ps])
        inputs = [port for port in stream_ports(self.design)[2:] if port.direction == "input"]
        self.stream_inputs = [port.name for port in inputs if port not in loader_ports(self.design)]
        for port in ("rst", "s_axi_aresetn", *(port.name for port in inputs)):
            getattr(dut, port).value = 0
        self.sample_clock = Clock(dut.clk, sample_ps, "ps")
        self.bus_clock = Clock(dut.s_axi_aclk, bus_ps, "ps")
        self.bus_clock.start(start_high=False)
        logging.getLogger(f"cocotb.{dut._name}.s_axi").setLevel(logging.ERROR)

    async def start_bus(self, resets_master: bool = True) -> None:
        dut = self.dut
        await ClockCycles(dut.s_axi_aclk, 2)
        bus = AxiLiteBus.from_prefix(dut, "s_axi")
        reset = dut.s_axi_aresetn if resets_master else None
        self.master = AxiLiteMaster(bus, dut.s_axi_aclk, reset, reset_active_level=False)
        await self.reset_bus()

    async def start_samples(self) -> None:
        self.dut.rst.value = 1
        self.sample_clock.start(start_high=False)
        await self.dut.clk.rising_edge
        await self.dut.clk.falling_edge
        self.dut.rst.value = 0

    async def reset_bus(self) -> None:
        await _pulse(self.dut.s_axi_aclk, self.dut.s_axi_aresetn, 0)

    async def reset_samples(self) -> None:
        await _pulse(self.dut.clk, self.dut.rst, 1)

    def stall_every_channel(self) -> None:
        def stalls() -> Iterator[bool]:
            while True:
                yield from [True] * int(self.rng.choice([0, 1, 2, 7, 25]))
                yield from [False] * int(self.rng.integers(1, 6))

        writer, reader = self.master.write_if, self.master.read_if
        for channel in (
            writer.aw_channel,
            writer.w_channel,
            writer.b_channel,
            reader.ar_channel,
            reader.r_channel,
        ):
            channel.set_pause_generator(stalls())

    async def write(self, offset: int, value: int, strobes: int = ALL_BYTES) -> Response:
        """Straight on the channels, which take any pattern of strobes, with live data in every byte."""
        channels = self.master.write_if
        channels.aw_channel.send_nowait(AxiLiteAWTransaction(awaddr=offset))
        channels.w_channel.send_nowait(AxiLiteWTransaction(wdata=value % (1 << 32), wstrb=strobes))
        return Response(int((await channels.b_channel.recv()).bresp))

    async def read(self, offset: int) -> tuple[Response, int]:
        answer = await self.master.read(offset, 4)
        return Response(int(answer.resp)), int.from_bytes(answer.data, "little")


class Rig(Bus):
    """Plays the regression's samples. The sample side is compared with the model from the first `rst`."""

    def __init__(self, dut: Any, sample_ps: int, bus_ps: int) -> None:
        super().__init__(dut, sample_ps, bus_ps)
        self.flowing = False
        self.loads: list[tuple[int, int]] = []
        """The index, without any profile, and the unsigned value of each load that the shell has had."""
        self.clears = 0
        self.shown: set[tuple[int | str, int | str]] = set()
        """Each estimate that the shell has shown, with its index, and each value of ("flags", flags)."""
        self.scoreboard = Scoreboard(dut)
        cocotb.start_soon(self._feed())

    async def start_samples(self) -> None:
        await super().start_samples()
        cocotb.start_soon(self._watch_shell())

    def fields_at_shell(self, register: Register) -> dict[str, int | str]:
        """The level on the shell's port for each of the register's fields that has one."""
        if register == WINDOW_PROFILE:
            return {"window_profile": int(self.dut.shell.estimate_index.value) >> self.design.index_bits}
        ports = {port.name for port in heeded_controls(self.design)} & {part.name for part in register.fields}
        return {port: read(getattr(self.dut.shell, port)) for port in ports}

    async def flow_until_loaded(self) -> None:
        self.flowing = True
        while (await self.read(STATUS.offset))[1] & STATUS.encode(load_pending=1):
            pass
        self.flowing = False

    async def _feed(self) -> None:
        stimulus = regression(self.design, seed_under_test())[self.stream_inputs]
        for row in cycle(rows(stimulus)):
            await self.dut.clk.falling_edge
            while not self.flowing:
                self.dut.s_axis_tvalid.value = 0
                await self.dut.clk.falling_edge
            for port, value in row.items():
                getattr(self.dut, port).value = value

    async def _watch_shell(self) -> None:
        shell = self.dut.shell
        index = 0
        while True:
            await self.dut.clk.falling_edge
            self.shown |= {(index, read(shell.estimate)), ("flags", read(shell.flags))}
            index = int(shell.estimate_index.value) % (1 << self.design.index_bits)
            self.clears += int(shell.clear_flags.value)
            if shell.load.value:
                self.loads.append((index, int(shell.load_value.value)))


async def _pulse(clock: Any, reset: Any, level: int) -> None:
    """One clock long."""
    await clock.falling_edge
    reset.value = level
    await clock.falling_edge
    reset.value = 1 - level
