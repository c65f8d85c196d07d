"""The core's ports over many clocks, as arrays with one row for each clock."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tiadc_model.design.base import Design
from tiadc_model.slots import Slots

from .mismatch import Mismatch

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


def controls_at_rest(inputs: Clocks) -> Clocks:
    """The same samples and resets with every control at 0, which is also how an idle bus holds them."""
    resting = np.zeros_like(inputs)
    for port in ("rst", "s_axis_tvalid", "s_axis_tdata"):
        resting[port] = inputs[port]
    return resting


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


def first_mismatch(
    expected: Clocks, actual: Clocks, seed: int | None = None, first_clock: int = 0
) -> Mismatch | None:
    if expected.tobytes() == actual.tobytes():
        return None
    clock = int(np.argmax(expected != actual))
    (model,), (verilog,) = rows(expected[clock : clock + 1]), rows(actual[clock : clock + 1])
    signal = next(name for name in model if model[name] != verilog[name])
    return Mismatch(first_clock + clock, signal, model[signal], verilog[signal], seed)
