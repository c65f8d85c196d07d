"""The shipped testbench's vectors: the regression's stimulus, and the model's answers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiadc_model.design.base import Design
from tiadc_model.design.bus import DATA_BITS, has_bus
from tiadc_model.design.formats import round_up
from tiadc_model.design.ports import Port, shell_ports, stream_ports
from tiadc_model.design.registers import (
    COMMAND,
    CONTROL,
    FIRST_CHANNEL,
    FLAGS,
    MU,
    PROFILE,
    SNAPSHOT,
    STATUS,
    SUM_COUNT,
    SUMS,
    WINDOW_PROFILE,
    Register,
    address_bits,
    constants_of,
    estimate_offset,
    registers_of,
)
from tiadc_model.design.snapshot import span_samples
from tiadc_model.model import Model
from tiadc_model.outputs import Outputs
from tiadc_model.slots import Slots
from tiadc_sim.ports import rows
from tiadc_sim.response import model_response
from tiadc_sim.stimulus import regression

Row = dict[str, int]
_LONGEST_SNAPSHOT_BEATS = 1 << 14
"""A longer one would swell the vectors, so it is only started."""
_SNAPSHOT_WORDS_READ = 32
_MOST_ENTRIES_LOADED = 1 << 13
"""Likewise for a load of the tables."""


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
        spans = [(port.name, 1 << port.bits) for port in self.columns]
        line = "_".join(f"%0{round_up(port.bits, 4) // 4}x" for port in self.columns)
        return [line % tuple([row.get(name, 0) % span for name, span in spans]) for row in self.rows]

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
        self._settings = [
            register for register in registers_of(design) if register in (CONTROL, MU, FIRST_CHANNEL, PROFILE)
        ]
        self._levels = {field.name: 0 for register in self._settings for field in register.fields}
        self._streams = [port.name for port in stream_ports(design)[1:] if port.direction == "input"]
        self._receiving = {"m_axis_tready": 1} if design.config.backpressure else {}
        self._window_profile = self._inspections = 0
        self.rows: list[Row] = []

    def play(self, stimulus: Iterable[Row]) -> None:
        loads: dict[int, int] = {}
        in_order: list[tuple[int, int]] = []
        design, clear, wait = self._design, 0, 0
        for row in stimulus:
            index = row["estimate_index"] % (1 << design.index_bits)
            is_entry = index in design.table_indices
            # Any other index lies between the banks and the tables, where the bus has no window.
            if row["load"] and (is_entry or index < 1 << design.bank_index_bits):
                if is_entry or design.has_profiles:
                    in_order.append((row["estimate_index"], row["load_value"]))
                else:
                    loads[index] = row["load_value"]
            clear, wait = clear | row["clear_flags"], wait - 1
            levels = {name: row[name] for name in self._levels}
            # A loader that is not ready counts clocks, which an access would add to.
            can_pause = self.rows and wait < 0 and self.rows[-1].get("s_axis_cal_tready", 1)
            if can_pause and (loads or in_order or clear or levels != self._levels):
                self._inspect()
                self._command(levels, [*loads.items(), *in_order], clear)
                loads, in_order, clear, wait = {}, [], 0, self._design.frame_beats
            self._clock(**{port: row[port] for port in self._streams})
        self._inspect()
        for register, value in constants_of(self._design).items():
            self._clock()
            self._access("read", register.offset, value)

    def take_snapshot(self) -> None:
        """Of the first samples after a reset."""
        design, length, word = self._design, self._design.config.snapshot, self._design.input
        codes = np.random.default_rng(1).integers(word.lowest, word.highest + 1, span_samples(design))
        self._clock(rst=1)
        self._clock()
        self._access("write", COMMAND.offset, COMMAND.encode(take_snapshot=1))
        self._read_words(STATUS, {0: 0})
        if len(codes) > _LONGEST_SNAPSHOT_BEATS * design.lanes:
            return
        for beat in codes.reshape(-1, design.lanes):
            self._clock(s_axis_tvalid=1, s_axis_tdata=Slots.input_of(design).pack_beat(beat))
        self._drain()
        self._read_words(STATUS, {0: STATUS.encode(snapshot_ready=1)})
        pairs = np.pad(codes[:length], (0, length % 2)).astype("<i2").view("<u4")
        chosen = np.linspace(0, len(pairs) - 1, _SNAPSHOT_WORDS_READ).round().astype(int).tolist()
        self._read_words(SNAPSHOT, {index: int(pairs[index]) for index in chosen})
        by_channel = codes.reshape(-1, design.config.channels)
        for register, values in ((SUM_COUNT, [len(by_channel)]), (SUMS, by_channel.sum(axis=0))):
            self._read_words(register, dict(enumerate(np.array(values, "<i8").view("<u4").tolist())))

    def _read_words(self, register: Register, words: Mapping[int, int]) -> None:
        for index, value in words.items():
            self._clock()
            self._access("read", register.offset + 4 * index, value)

    def _drain(self) -> Outputs:
        """An access takes any number of clocks, so no beat may be on its way out."""
        for _ in range(self._design.latency_clocks):
            outputs = self._clock()
        while outputs.m_axis_tvalid:
            outputs = self._clock()
        return outputs

    def _inspect(self) -> None:
        self._access("read", FLAGS.offset, self._drain().flags)
        design, self._inspections = self._design, self._inspections + 1
        ends = (table.indices[at] for table in design.tables for at in (0, -1))
        for index in (*(entry.index for entry in design.estimates), *ends):
            # The chosen profile takes turns with each of the others.
            if self._inspections % 2:
                index = design.index_in(self._inspections // 2 % design.config.profiles, index)
            offset = self._reach(index)
            self._access("read", offset, self._clock(estimate_index=index).estimate)

    def _reach(self, index: int) -> int:
        """Turns the window to the index's profile. Returns its offset."""
        window_profile, index = divmod(index, 1 << self._design.index_bits)
        if window_profile != self._window_profile:
            self._window_profile = window_profile
            self._clock()
            self._access("write", WINDOW_PROFILE.offset, window_profile)
        return estimate_offset(index)

    def _command(self, levels: Row, loads: Iterable[tuple[int, int]], clear: int) -> None:
        self._levels = levels
        for register in self._settings:
            self._clock()
            self._access("write", register.offset, register.encode(**levels))
        for index, value in loads:
            offset = self._reach(index)
            self._clock(load=1, estimate_index=index, load_value=value)
            self._access("write", offset, value)
        self._clock(clear_flags=clear)
        self._access("write", COMMAND.offset, COMMAND.encode(clear_flags=clear))

    def _clock(self, **inputs: int) -> Outputs:
        inputs = self._receiving | inputs
        outputs = self._model.step(**self._levels, **inputs)
        self.rows.append(inputs | outputs._asdict())
        if inputs.get("rst"):
            self._levels, self._window_profile = dict.fromkeys(self._levels, 0), 0
        return outputs

    def _access(self, kind: str, address: int, data: int) -> None:
        self.rows[-1] |= {kind: 1, "address": address, "data": data}


def vectors_of(design: Design) -> Vectors:
    stimulus = regression(design, seed=1, whole_tables=len(design.table_indices) <= _MOST_ENTRIES_LOADED)
    if has_bus(design):
        firmware = _Firmware(design)
        firmware.play(rows(stimulus))
        if design.config.snapshot:
            firmware.take_snapshot()
        return Vectors(stream_ports(design)[1:] + _access_columns(design), firmware.rows)
    clocks = zip(rows(stimulus), rows(model_response(design, stimulus)), strict=True)
    return Vectors(shell_ports(design), [inputs | outputs for inputs, outputs in clocks])
