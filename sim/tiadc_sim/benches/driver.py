"""Drives a core's input ports."""

from collections.abc import Iterable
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

_LONGEST_STALL = 100_000
"""Clocks. It turns a receiver that is never ready into a failure, and not a test without end."""


class Driver:
    """Starts the sample clock, and drives the inputs from 0. Each holds its value until it is set again.

    Only `m_axis_tready` starts at 1.
    """

    def __init__(self, dut: Any, config: Config | None = None, *, period_ns: float = 10) -> None:
        self._design = design = derive(config or config_under_test())
        self._dut, self._rng = dut, np.random.default_rng(seed_under_test())
        Clock(dut.clk, period_ns, "ns").start(start_high=False)
        ports = stream_ports(design) if has_bus(design) else shell_ports(design)
        self.ports = tuple(port.name for port in ports if port.direction == "input" and port.name != "clk")
        for port in self.ports:
            getattr(dut, port).value = int(port == "m_axis_tready")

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

    async def send(
        self,
        codes: ArrayLike,
        *,
        busy: float = 1.0,
        ready: float | None = None,
        tuser: Iterable[int] | None = None,
        tlast: Iterable[int] | None = None,
    ) -> None:
        """Plays signed codes, in order of time, then waits until their last output has left.

        `busy` is the share of clocks that offer a beat. `ready` is the share with `m_axis_tready` high, which
        is otherwise left alone. `tuser` and `tlast` have a value for each beat.
        """
        slots, checked = Slots.input_of(self._design), checked_codes(codes, self._design.input)
        if len(checked) % slots.lanes:
            raise ConfigError(f"{len(checked)} codes do not fill whole beats of {slots.lanes} lanes")
        for name, share in (("busy", busy), ("ready", ready)):
            if share is not None and not 0 < share <= 1:
                raise ConfigError(f"{name} must be above 0 and at most 1, not {share}")
        beats = checked.astype(int).reshape(-1, slots.lanes)
        given = {"tuser": tuser, "tlast": tlast}
        marks = {name: list(map(int, values)) for name, values in given.items() if values is not None}
        for name, values in marks.items():
            if len(values) != len(beats):
                raise ConfigError(f"{name} needs a value for each of {len(beats)} beats, not {len(values)}")
        waits = self._design.config.backpressure

        async def clock(**values: int) -> None:
            stall = {} if ready is None else {"m_axis_tready": int(self._rng.random() < ready)}
            await self.clock(**values, **stall)

        async def clock_until(port: str, level: int, **values: int) -> None:
            for _ in range(_LONGEST_STALL):
                if not waits or getattr(self._dut, port).value == level:
                    return
                await clock(**values)
            raise AssertionError(f"the output has stalled for {_LONGEST_STALL} clocks; raise m_axis_tready")

        for at, beat in enumerate(beats):
            while self._rng.random() >= busy:
                await clock(s_axis_tvalid=0)
            offer = {f"s_axis_{name}": values[at] for name, values in marks.items()}
            offer |= {"s_axis_tvalid": 1, "s_axis_tdata": slots.pack_beat(beat)}
            await clock_until("s_axis_tready", 1, **offer)
            await clock(**offer)
        for _ in range(self._design.latency_clocks):
            await clock(s_axis_tvalid=0, **{f"s_axis_{name}": 0 for name in marks})
        await clock_until("m_axis_tvalid", 0)
        if ready is not None:
            self._dut.m_axis_tready.value = 1
