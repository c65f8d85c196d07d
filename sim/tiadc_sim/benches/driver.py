"""Drives a core's input ports."""

from typing import Any

import numpy as np
from cocotb.clock import Clock
from numpy.typing import ArrayLike

from tiadc_model.design import derive
from tiadc_model.design.bus import has_bus
from tiadc_model.design.config import Config
from tiadc_model.design.errors import ConfigError
from tiadc_model.design.ports import shell_ports, stream_ports
from tiadc_model.model import checked_codes
from tiadc_model.slots import Slots

from .setting import config_under_test, seed_under_test


class Driver:
    """Starts the sample clock, and drives the inputs from 0. Each holds its value until it is set again."""

    def __init__(self, dut: Any, config: Config | None = None, *, period_ns: float = 10) -> None:
        self._design = design = derive(config or config_under_test())
        self._dut, self._rng = dut, np.random.default_rng(seed_under_test())
        Clock(dut.clk, period_ns, "ns").start(start_high=False)
        ports = stream_ports(design) if has_bus(design) else shell_ports(design)
        self.ports = tuple(port.name for port in ports if port.direction == "input" and port.name != "clk")
        for port in self.ports:
            getattr(dut, port).value = 0

    async def clock(self, **values: int) -> None:
        """Sets these input ports, and waits for one clock. The outputs have then settled."""
        for port in values.keys() - self.ports:
            raise ConfigError(f"this core has no input {port}; it has {', '.join(self.ports)}")
        for port, value in values.items():
            handle = getattr(self._dut, port)
            if not -(1 << (len(handle) - 1)) <= value < 1 << len(handle):
                raise ConfigError(f"{value} does not fit the {len(handle)}-bit input {port}")
            handle.value = int(value) % (1 << len(handle))
        await self._dut.clk.rising_edge
        await self._dut.clk.falling_edge

    async def pulse(self, port: str, **values: int) -> None:
        """Raises one port for one clock, such as `load` with its `estimate_index` and `load_value`."""
        await self.clock(**{port: 1}, **values)
        await self.clock(**{port: 0})

    async def reset(self) -> None:
        await self.pulse("rst")

    async def send(self, codes: ArrayLike, *, busy: float = 1.0) -> None:
        """Plays signed codes with this share of clocks valid, then waits until their last output has left."""
        slots, checked = Slots.input_of(self._design), checked_codes(codes, self._design.input)
        if len(checked) % slots.lanes:
            raise ConfigError(f"{len(checked)} codes do not fill whole beats of {slots.lanes} lanes")
        if not 0 < busy <= 1:
            raise ConfigError(f"busy must be above 0 and at most 1, not {busy}")
        for beat in checked.astype(int).reshape(-1, slots.lanes):
            while self._rng.random() >= busy:
                await self.clock(s_axis_tvalid=0)
            await self.clock(s_axis_tvalid=1, s_axis_tdata=slots.pack_beat(beat))
        for _ in range(self._design.latency_clocks):
            await self.clock(s_axis_tvalid=0)
