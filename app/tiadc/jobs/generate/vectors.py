"""The shipped testbench's vectors: the regression's stimulus, and the model's answers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from tiadc_model.design.base import Design
from tiadc_model.design.bus import DATA_BITS, has_bus
from tiadc_model.design.formats import round_up
from tiadc_model.design.ports import Port, shell_ports, stream_ports
from tiadc_model.design.registers import (
    COMMAND,
    CONTROL,
    FLAGS,
    MU,
    address_bits,
    constants_of,
    estimate_offset,
    registers_of,
)
from tiadc_model.model import Model, Outputs
from tiadc_sim.ports import rows
from tiadc_sim.response import model_response
from tiadc_sim.stimulus import regression

Row = dict[str, int]


def _access_columns(design: Design) -> list[Port]:
    return [
        Port("write", "bus", 1, "After this clock, write data to address."),
        Port("read", "bus", 1, "After this clock, read address and expect data."),
        Port("address", "bus", address_bits(design), ""),
        Port("data", "bus", DATA_BITS, ""),
    ]


@dataclass(frozen=True)
class Vectors:
    """Each row is one sample clock. Each column fills whole hexadecimal digits, the first at the top."""

    columns: list[Port]
    rows: list[Row]

    @property
    def bits(self) -> int:
        return sum(round_up(column.bits, 4) for column in self.columns)

    def column(self, name: str) -> Port:
        return next(column for column in self.columns if column.name == name)

    def place(self, name: str) -> str:
        """A column's part-select."""
        at = self.columns.index(self.column(name))
        lowest = sum(round_up(column.bits, 4) for column in self.columns[at + 1 :])
        return f"[{lowest + self.columns[at].bits - 1}:{lowest}]"

    @cached_property
    def _lines(self) -> list[str]:
        layout = [(port.name, 1 << port.bits, f"0{round_up(port.bits, 4) // 4}x") for port in self.columns]
        return [
            "_".join(format(row.get(name, 0) % span, form) for name, span, form in layout)
            for row in self.rows
        ]

    @property
    def checksum(self) -> int:
        return sum(int(line, 16) for line in self._lines) % (1 << self.bits)

    @property
    def text(self) -> str:
        return "\n".join(["// " + " ".join(column.name for column in self.columns), *self._lines, ""])


class _Firmware:
    """Carries out the stimulus's commands over the bus, about once a frame.

    The stream pauses meanwhile. Gaps never change the data, so the crossing's timing does not matter.
    """

    def __init__(self, design: Design) -> None:
        self._design, self._model = design, Model(design.config)
        self._settings = [register for register in registers_of(design) if register in (CONTROL, MU)]
        self._levels = {field.name: 0 for register in self._settings for field in register.fields}
        self.rows: list[Row] = []

    def play(self, stimulus: Iterable[Row]) -> None:
        loads: dict[int, int] = {}
        clear, wait = 0, 0
        for row in stimulus:
            if row["load"]:
                loads[row["estimate_index"]] = row["load_value"]
            clear, wait = clear | row["clear_flags"], wait - 1
            levels = {name: row[name] for name in self._levels}
            if self.rows and wait < 0 and (loads or clear or levels != self._levels):
                self._inspect()
                self._command(levels, loads, clear)
                loads, clear, wait = {}, 0, self._design.frame_beats
            self._clock(**{port: row[port] for port in ("rst", "s_axis_tdata", "s_axis_tvalid")})
            if row["rst"]:
                self._levels = dict.fromkeys(self._levels, 0)
        self._inspect()
        for register, value in constants_of(self._design).items():
            self._clock()
            self._access("read", register.offset, value)

    def _inspect(self) -> None:
        for _ in range(self._design.latency_clocks):
            flags = self._clock().flags
        self._access("read", FLAGS.offset, flags)
        for entry in self._design.estimates:
            value = self._clock(estimate_index=entry.index).estimate
            self._access("read", estimate_offset(entry.index), value)

    def _command(self, levels: Row, loads: Mapping[int, int], clear: int) -> None:
        self._levels = levels
        for register in self._settings:
            self._clock()
            self._access("write", register.offset, register.encode(**levels))
        for index, value in loads.items():
            self._clock(load=1, estimate_index=index, load_value=value)
            self._access("write", estimate_offset(index), value)
        self._clock(clear_flags=clear)
        self._access("write", COMMAND.offset, COMMAND.encode(clear_flags=clear))

    def _clock(self, **inputs: int) -> Outputs:
        outputs = self._model.step(**self._levels, **inputs)
        self.rows.append(inputs | outputs._asdict())
        return outputs

    def _access(self, kind: str, address: int, data: int) -> None:
        self.rows[-1] |= {kind: 1, "address": address, "data": data}


def vectors_of(design: Design) -> Vectors:
    stimulus = regression(design, seed=1)
    if has_bus(design):
        firmware = _Firmware(design)
        firmware.play(rows(stimulus))
        return Vectors(stream_ports(design)[1:] + _access_columns(design), firmware.rows)
    clocks = zip(rows(stimulus), rows(model_response(design, stimulus)), strict=True)
    return Vectors(shell_ports(design), [inputs | outputs for inputs, outputs in clocks])
