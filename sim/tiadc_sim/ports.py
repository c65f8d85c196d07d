"""The core's ports over many clocks, as arrays with one row for each clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiadc_model.design.base import Design
from tiadc_model.model import Model, Outputs
from tiadc_model.slots import Slots

Clocks = NDArray[np.void]

# The compiled harness reads these same layouts.
_INPUT_FIELDS = [
    ("rst", "u1"),
    ("s_axis_tvalid", "u1"),
    ("freeze", "u1"),
    ("bypass", "u1"),
    ("load", "u1"),
    ("clear_flags", "u1"),
    ("estimate_index", "u1"),
    ("mu_adjust", "i1"),
    ("load_value", "<i4"),
]
_OUTPUT_FIELDS = [("m_axis_tvalid", "u1"), ("flags", "u1"), ("estimate", "<i4")]


def idle_inputs(design: Design, clocks: int) -> Clocks:
    return np.zeros(clocks, [*_INPUT_FIELDS, ("s_axis_tdata", "u1", (Slots.input_of(design).beat_bytes,))])


def output_type(design: Design) -> np.dtype[np.void]:
    return np.dtype([*_OUTPUT_FIELDS, ("m_axis_tdata", "u1", (Slots.output_of(design).beat_bytes,))])


def rows(clocks: Clocks) -> Iterator[dict[str, int]]:
    """Each clock's values, by port."""
    names = clocks.dtype.names or ()
    columns = [
        [int.from_bytes(beat.tobytes(), "little") for beat in clocks[name]]
        if name.endswith("tdata")
        else clocks[name].tolist()
        for name in names
    ]
    return (dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True))


def as_clocks(design: Design, outputs: list[Outputs]) -> Clocks:
    clocks = np.zeros(len(outputs), output_type(design))
    for name, _ in _OUTPUT_FIELDS:
        clocks[name] = [getattr(output, name) for output in outputs]
    width = clocks["m_axis_tdata"].shape[1]
    beats = b"".join(output.m_axis_tdata.to_bytes(width, "little") for output in outputs)
    clocks["m_axis_tdata"] = np.frombuffer(beats, np.uint8).reshape(-1, width)
    return clocks


def model_response(design: Design, inputs: Clocks) -> Clocks:
    """What the output ports must show just after each clock's edge."""
    model = Model(design.config)
    return as_clocks(design, [model.step(**row) for row in rows(inputs)])


@dataclass(frozen=True)
class Mismatch:
    clock: int
    signal: str
    model: Any
    verilog: Any
    seed: int | None = None

    def __str__(self) -> str:
        values = [
            f"{value} ({value:#x})" if isinstance(value, int) else value
            for value in (self.model, self.verilog)
        ]
        seed = "" if self.seed is None else f" (seed {self.seed})"
        return f"clock {self.clock}: {self.signal} is {values[1]} in the Verilog and {values[0]} in the model{seed}"


def first_mismatch(expected: Clocks, actual: Clocks, seed: int | None = None) -> Mismatch | None:
    differing = np.flatnonzero(expected != actual)
    if not len(differing):
        return None
    clock = int(differing[0])
    (model,), (verilog,) = rows(expected[clock : clock + 1]), rows(actual[clock : clock + 1])
    signal = next(name for name in model if model[name] != verilog[name])
    return Mismatch(clock, signal, model[signal], verilog[signal], seed)
