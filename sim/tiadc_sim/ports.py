"""The core's ports over many clocks, as arrays with one row for each clock."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiadc_model.design.base import Design
from tiadc_model.design.formats import tree_depth
from tiadc_model.design.ports import Port, control_ports, shell_ports

from .mismatch import Mismatch

Clocks = NDArray[np.void]


def _field(port: Port) -> tuple[Any, ...]:
    """Samples, and whatever is too wide for a number, are bytes with the least significant first."""
    size = -(-port.bits // 8)
    if port.name.endswith("tdata") or size > 4:
        return port.name, "u1", (size,)
    return port.name, f"<{'i' if port.signed else 'u'}{1 << tree_depth(size)}"


def row_type(design: Design, direction: str) -> np.dtype[np.void]:
    """A field for each input or output port. The compiled harnesses read this same layout."""
    return np.dtype([_field(port) for port in shell_ports(design) if port.direction == direction])


def idle_inputs(design: Design, clocks: int) -> Clocks:
    """Nothing comes in, and the receiver is ready."""
    inputs = np.zeros(clocks, row_type(design, "input"))
    if design.config.backpressure:
        inputs["m_axis_tready"] = 1
    return inputs


def at_rest(design: Design, clocks: Clocks) -> Clocks:
    """The same stream with every control port at 0, which is also how an idle bus holds them."""
    resting = clocks.copy()
    for port in control_ports(design):
        if port.name in (clocks.dtype.names or ()):
            resting[port.name] = 0
    return resting


def rows(clocks: Clocks) -> Iterator[dict[str, int]]:
    """Each clock's values, by port."""
    names = clocks.dtype.names or ()
    columns = [
        [int.from_bytes(beat.tobytes(), "little") for beat in clocks[name]]
        if clocks[name].ndim > 1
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
