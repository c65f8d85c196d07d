"""A running simulator that takes input rows and gives output rows."""

import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Self

import numpy as np

from tiadc_model.design.base import Design
from tiadc_model.design.bus import has_bus
from tiadc_model.design.ports import Port, core_ports
from tiadc_tools import programs
from tiadc_tools.errors import ToolError
from tiadc_tools.steps import step

from .. import icarus, verilator
from ..mismatch import Mismatch
from ..ports import Clocks, first_mismatch, row_type

SIMULATORS = ("icarus", "verilator")
_BATCH_CLOCKS = 65536
_COMPARED_CLOCKS = 4096


def _places(design: Design, direction: str) -> Iterator[tuple[Port, int, int]]:
    """Each of the core's ports that a row holds, with the first bit and the width of its field."""
    fields = row_type(design, direction).fields
    assert fields is not None
    for port in core_ports(design):
        if field := fields.get(port.name):
            yield port, 8 * field[1], 8 * field[0].itemsize


def _command(simulator: str, design: Design, verilog: str, flags: Sequence[str], optimise: str) -> list[str]:
    top, inputs, outputs = design.config.name, [*_places(design, "input")], [*_places(design, "output")]
    defines: dict[str, object] = {
        f"{direction.upper()}_ROW": row_type(design, direction).itemsize for direction in ("input", "output")
    }
    if simulator == "verilator":
        defines |= {
            "HAS_BUS": int(has_bus(design)),
            "DRIVE": "".join(
                f"drive(core.{port.name}, in + {at // 8}, {port.bits});" for port, at, _ in inputs
            ),
            "READ": "".join(
                f"read(core.{port.name}, out + {at // 8}, {port.bits});" for port, at, _ in outputs
            ),
        }
        main = "".join(f"#define {name} {value}\n" for name, value in defines.items())
        main += files(__package__).joinpath("main.cpp").read_text(encoding="utf-8")
        return [str(verilator.build(verilog, top, main, flags, optimise))]
    wires = [("in", *place) for place in inputs] + [("out", *place) for place in outputs]
    spare = [(at + port.bits, bits - port.bits) for port, at, bits in outputs if bits > port.bits]
    defines |= {
        "CORE": top,
        "PORTS": ", ".join(f".{port.name}({row}[{at}+:{port.bits}])" for row, port, at, _ in wires),
        "SPARE_OUTPUTS": "{" + ", ".join(f"out[{at}+:{bits}]" for at, bits in spare) + "}",
    }
    main = "".join(f"`define {name} {value}\n" for name, value in defines.items())
    main += files(__package__).joinpath("main.v").read_text(encoding="utf-8")
    return [str(programs.find("vvp")), "-n", str(icarus.build(main + verilog, "tiadc__harness"))]


class Simulation:
    """Any Verilog with the design's ports, such as a synthesised netlist. The first row should be a reset.

    `flags` and `optimise` are for Verilator. With coverage on, closing writes coverage.dat in `cwd`.
    Verilator also takes a core with a bus, which stays in reset. Its `estimate` and `flags` then read 0.
    """

    def __init__(
        self,
        simulator: str,
        design: Design,
        verilog: str,
        *,
        flags: Sequence[str] = (),
        optimise: str = "-O1",
        cwd: Path | None = None,
        plusargs: Sequence[str] = (),
    ) -> None:
        command = [*_command(simulator, design, verilog, flags, optimise), *plusargs]
        self._simulator, self._output_type = simulator, row_type(design, "output")
        self.clocks = 0
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the simulation)
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._errors, cwd=cwd
        )

    def run(self, inputs: Clocks) -> Clocks:
        """The outputs just after each row's clock edge. State carries over from the previous call."""
        source, sink = self._process.stdout, self._process.stdin
        assert source and sink
        outputs = np.empty(len(inputs), self._output_type)
        for start in range(0, len(inputs), _BATCH_CLOCKS):
            batch = np.ascontiguousarray(inputs[start : start + _BATCH_CLOCKS])
            with suppress(BrokenPipeError):
                sink.write(len(batch).to_bytes(4, "little"))
                sink.write(batch.view(np.uint8).data)
                sink.flush()
            place = outputs[start : start + len(batch)].view(np.uint8)
            if source.readinto(place.data) != len(place):  # type: ignore[attr-defined]
                raise self._failure()
        self.clocks += len(inputs)
        return outputs

    def compare(self, inputs: Clocks, expected: Clocks, seed: int | None = None) -> Mismatch | None:
        """Stops soon after the first difference."""
        for start in range(0, len(inputs), _COMPARED_CLOCKS):
            piece, first_clock = slice(start, start + _COMPARED_CLOCKS), self.clocks
            with step(f"clock {start:,} of {len(inputs):,}"):
                if mismatch := first_mismatch(expected[piece], self.run(inputs[piece]), seed, first_clock):
                    return mismatch
        return None

    def _failure(self) -> ToolError:
        status = self._process.wait()
        self._errors.seek(0)
        said = self._errors.read(300).decode(errors="replace").strip().partition("\n")[0]
        return ToolError(f"the {self._simulator} simulation stopped early: {said or f'exit status {status}'}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type | None, *_: object) -> None:
        if error_type:
            self._process.kill()
        self._process.communicate()
        self._errors.close()
