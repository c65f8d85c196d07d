"""Runs records through the model or the Verilog, behind one interface."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from tiadc_model.design import derive
from tiadc_model.design.base import Design
from tiadc_model.design.bus import has_bus
from tiadc_model.design.calibration import Calibration
from tiadc_model.design.errors import ConfigError
from tiadc_model.design.flags import flag_names
from tiadc_model.model import Model, checked_codes
from tiadc_model.slots import Slots
from tiadc_model.stream import Codes

from .ports import idle_inputs

if TYPE_CHECKING:
    from .harness import Simulation

ENGINES = ("model", "icarus", "verilator")


class Engine(Protocol):
    def process(self, codes: ArrayLike, *, freeze: bool = False) -> Codes:
        """Output words for the next codes, which must fill whole beats."""

    def load(self, words: Sequence[int]) -> None:
        """Writes one word for each estimate, in a gap. They take effect when the frame ends."""

    @property
    def calibration(self) -> Calibration: ...

    @property
    def flags(self) -> tuple[str, ...]: ...


class _ModelEngine(Model):
    def load(self, words: Sequence[int]) -> None:
        for entry, word in zip(self._design.estimates, words, strict=True):
            self.step(load=1, estimate_index=entry.index, load_value=word << entry.window_shift)

    @property
    def calibration(self) -> Calibration:
        return self.estimates


class _VerilogEngine:
    """After each piece it drains the pipeline and reads the window. Gaps never change the data."""

    def __init__(self, design: Design, simulation: "Simulation") -> None:
        self._design, self._simulation = design, simulation
        reset = idle_inputs(design, 1)
        reset["rst"] = 1
        simulation.run(reset)
        self.process([])

    def load(self, words: Sequence[int]) -> None:
        entries = self._design.estimates
        inputs = idle_inputs(self._design, len(entries))
        inputs["load"] = 1
        inputs["estimate_index"] = [entry.index for entry in entries]
        inputs["load_value"] = [
            word << entry.window_shift for word, entry in zip(words, entries, strict=True)
        ]
        self._simulation.run(inputs)

    def process(self, codes: ArrayLike, *, freeze: bool = False) -> Codes:
        design, entries = self._design, self._design.estimates
        beats = Slots.input_of(design).pack(checked_codes(codes, design.input))
        inputs = idle_inputs(design, len(beats) + design.latency_clocks + len(entries))
        inputs["freeze"] = freeze
        inputs["s_axis_tvalid"][: len(beats)] = 1
        inputs["s_axis_tdata"][: len(beats)] = beats
        inputs["estimate_index"][-len(entries) :] = [entry.index for entry in entries]
        outputs = self._simulation.run(inputs)
        window = outputs["estimate"][-len(entries) :].tolist()
        words = [value >> entry.window_shift for value, entry in zip(window, entries, strict=True)]
        self.calibration, self.flags = design.to_calibration(words), flag_names(int(outputs["flags"][-1]))
        return Slots.output_of(design).unpack(
            outputs["m_axis_tdata"][np.flatnonzero(outputs["m_axis_tvalid"])]
        )


def with_control_ports(design: Design) -> Design:
    """The same core without its bus."""
    return derive(design.config.replace(control=None, snapshot=None)) if has_bus(design) else design


@contextmanager
def open_engine(name: str, design: Design, verilog: str | None = None) -> Iterator[Engine]:
    """`verilog`, which must have the control ports, stands in for the design's own."""
    if name not in ENGINES:
        raise ConfigError(f"--engine must be one of {', '.join(ENGINES)}, not {name!r}")
    if name == "model":
        yield _ModelEngine(design.config)
        return

    from .exported import exported_verilog
    from .harness import Simulation

    design = with_control_ports(design)
    with Simulation(name, design, verilog or exported_verilog(design)) as simulation:
        yield _VerilogEngine(design, simulation)
