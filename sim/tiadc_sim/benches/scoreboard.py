"""Compares a core's outputs with the model's, on every clock."""

from typing import Any

import cocotb
from cocotb.triggers import ReadOnly

from tiadc_model.design import derive
from tiadc_model.design.config import Config
from tiadc_model.design.ports import control_ports, stream_ports
from tiadc_model.model import Model
from tiadc_model.slots import Slots

from ..mismatch import Mismatch
from .pins import read
from .setting import config_under_test, seed_under_test


class Scoreboard:
    """Watches the ports from the first reset on, and fails the test at the first difference from the model.

    `samples` collects the signed output words, and `clocks` counts the clocks compared.
    """

    def __init__(self, dut: Any, config: Config | None = None) -> None:
        design = derive(config or config_under_test())
        self.model = Model(design.config)
        self.samples: list[int] = []
        self.clocks = 0
        # Behind a bus, the control ports are those of the shell inside.
        controlled = dut if design.config.control == "ports" else dut.shell
        handles = [(port, getattr(dut, port.name)) for port in stream_ports(design)[1:]]
        handles += [(port, getattr(controlled, port.name)) for port in control_ports(design)]
        self._inputs = [(port, handle) for port, handle in handles if port.direction == "input"]
        self._outputs = [(port, handle) for port, handle in handles if port.direction == "output"]
        self._slots = Slots.output_of(design)
        cocotb.start_soon(self._watch(dut))

    async def _watch(self, dut: Any) -> None:
        while True:
            await dut.clk.rising_edge
            if read(dut.rst) == 1:
                expected = self.model.step(rst=1)
            elif self.clocks:
                expected = self.model.step(**self._read_inputs())
            else:
                continue
            await ReadOnly()
            for port, handle in self._outputs:
                if (actual := read(handle, port.signed)) != (wanted := getattr(expected, port.name)):
                    raise AssertionError(
                        str(Mismatch(self.clocks, port.name, wanted, actual, seed_under_test()))
                    )
            if expected.m_axis_tvalid:
                self.samples += self._slots.unpack_beat(expected.m_axis_tdata)
            self.clocks += 1

    def _read_inputs(self) -> dict[str, int]:
        values: dict[str, Any] = {port.name: read(handle, port.signed) for port, handle in self._inputs}
        for data, strobe in (("s_axis_tdata", "s_axis_tvalid"), ("load_value", "load")):
            if values[strobe] == 0:
                del values[data]
        for name, value in values.items():
            if isinstance(value, str):
                raise AssertionError(f"clock {self.clocks}: the input {name} is {value}; drive it")
        return values
