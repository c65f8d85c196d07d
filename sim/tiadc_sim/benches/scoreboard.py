"""Compares a core's outputs with the model's, on every clock."""

from typing import Any

import cocotb
from cocotb.triggers import ReadOnly

from tiadc_model.design import derive
from tiadc_model.design.base import Design
from tiadc_model.design.config import Config
from tiadc_model.design.ports import Port, control_ports, mark_bits, stream_ports
from tiadc_model.model import Model
from tiadc_model.outputs import Outputs
from tiadc_model.slots import Slots

from ..mismatch import Mismatch
from .pins import read
from .setting import config_under_test, seed_under_test


def heeded_controls(design: Design) -> list[Port]:
    """With no loop, nothing reads `freeze`, and a simulator may leave it out of the shell."""
    return [port for port in control_ports(design) if port.name != "freeze" or design.learnt]


class Scoreboard:
    """Watches the ports from the first reset on, and fails the test at the first difference from the model.

    `samples` collects the signed output words, and `clocks` counts the clocks compared. Where the core has
    those ports, `tuser` and `tlast` collect a value for each beat. A beat counts once the receiver takes it.
    """

    def __init__(self, dut: Any, config: Config | None = None) -> None:
        design = derive(config or config_under_test())
        self.model = Model(design.config)
        self.samples: list[int] = []
        self.tuser: list[int] = []
        self.tlast: list[int] = []
        self.clocks = 0
        self._marks = mark_bits(design)
        # Behind a bus, the control ports are those of the shell inside.
        controlled = dut if design.config.control == "ports" else dut.shell
        handles = [(port, getattr(dut, port.name)) for port in stream_ports(design)[1:]]
        handles += [(port, getattr(controlled, port.name)) for port in heeded_controls(design)]
        self._inputs = [(port, handle) for port, handle in handles if port.direction == "input"]
        self._outputs = [(port, handle) for port, handle in handles if port.direction == "output"]
        self._slots = Slots.output_of(design)
        cocotb.start_soon(self._watch(dut))

    async def _watch(self, dut: Any) -> None:
        waits, offered = self.model.config.backpressure, None
        while True:
            await dut.clk.rising_edge
            if read(dut.rst) == 1:
                expected = self.model.step(rst=1)
            elif self.clocks:
                inputs = self._read_inputs()
                if offered and inputs["m_axis_tready"]:
                    self._collect(offered)
                expected = self.model.step(**inputs)
            else:
                continue
            await ReadOnly()
            for port, handle in self._outputs:
                if (actual := read(handle, port.signed)) != (wanted := getattr(expected, port.name)):
                    raise AssertionError(
                        str(Mismatch(self.clocks, port.name, wanted, actual, seed_under_test()))
                    )
            offered = expected if expected.m_axis_tvalid and waits else None
            if expected.m_axis_tvalid and not waits:
                self._collect(expected)
            self.clocks += 1

    def _collect(self, beat: Outputs) -> None:
        self.samples += self._slots.unpack_beat(beat.m_axis_tdata)
        for name in self._marks:
            getattr(self, name).append(getattr(beat, f"m_axis_{name}"))

    def _read_inputs(self) -> dict[str, int]:
        values: dict[str, Any] = {port.name: read(handle, port.signed) for port, handle in self._inputs}
        if values["s_axis_tvalid"] == 0:
            for name in ("tdata", *self._marks):
                del values[f"s_axis_{name}"]
        if values.get("s_axis_cal_tvalid") == 0:
            del values["s_axis_cal_tdata"], values["s_axis_cal_tlast"]
        if values["load"] == 0:
            del values["load_value"]
        for name, value in values.items():
            if isinstance(value, str):
                raise AssertionError(f"clock {self.clocks}: the input {name} is {value}; drive it")
        return values
