"""The register map. The RTL, the C header, the datasheet and the docs all read this one definition."""

import hashlib
import json
from dataclasses import dataclass
from enum import StrEnum

from .base import MU_ADJUST, WINDOW_INDEX_BITS, Design
from .config import OPTIONS, Config

IDENTITY = int.from_bytes(b"TIAD")
MAP_VERSION = 1


class Access(StrEnum):
    CONSTANT = "constant"
    """Read-only, and answered on the bus clock alone."""
    READ = "read"
    READ_WRITE = "read, write"
    PULSE = "write"
    """A 1 acts once, and the register reads as 0."""


@dataclass(frozen=True)
class Field:
    """Fields that can be written lie in their register's lowest byte, so that one strobe covers them."""

    name: str
    lowest: int
    bits: int
    meaning: str

    @property
    def mask(self) -> int:
        return (1 << self.bits) - 1 << self.lowest


@dataclass(frozen=True)
class Register:
    name: str
    offset: int
    access: Access
    meaning: str
    fields: tuple[Field, ...] = ()
    words: int = 1

    @property
    def writable(self) -> bool:
        return self.access in (Access.READ_WRITE, Access.PULSE)

    def encode(self, **values: int) -> int:
        return sum(values.get(field.name, 0) << field.lowest & field.mask for field in self.fields)


ID = Register("ID", 0x000, Access.CONSTANT, f"0x{IDENTITY:08X}, which spells TIAD.")
VERSION = Register("VERSION", 0x004, Access.CONSTANT, f"The version of this map: {MAP_VERSION}.")
CONFIG_HASH = Register("CONFIG_HASH", 0x008, Access.CONSTANT, "A hash of the core's configuration.")
CONTROL = Register(
    "CONTROL",
    0x010,
    Access.READ_WRITE,
    "The core's mode.",
    (
        Field("freeze", 0, 1, "Holds the estimates, from the next frame boundary."),
        Field("bypass", 1, 1, "Passes the input through at the same delay."),
    ),
)
MU = Register(
    "MU",
    0x014,
    Access.READ_WRITE,
    "The loop's step; adaptive-fir only.",
    (Field("mu_adjust", 0, MU_ADJUST.bits, "Signed, and added to the configured shift: +1 halves µ."),),
)
FLAGS = Register(
    "FLAGS",
    0x018,
    Access.READ,
    "As published at the last frame boundary.",
    (
        Field("overflow", 0, 1, "An output sample saturated. Stays set until cleared."),
        Field("out_of_range", 1, 1, "An estimate or a load met its limit. Stays set until cleared."),
        Field("low_signal", 2, 1, "There is too little signal to learn from; derivative only."),
        Field("settled", 3, 1, "The estimates have settled; derivative only."),
    ),
)
COMMAND = Register(
    "COMMAND",
    0x01C,
    Access.PULSE,
    "Reads as 0.",
    (Field("clear_flags", 0, 1, "Writing 1 clears overflow and out_of_range."),),
)
STATUS = Register(
    "STATUS",
    0x020,
    Access.READ,
    "The state of the window.",
    (
        Field("load_pending", 0, 1, "A written estimate does not show in the window yet."),
        Field("frozen", 1, 1, "Freeze has taken hold: only a load can now change the window."),
    ),
)
ESTIMATE = Register(
    "ESTIMATE",
    0x100,
    Access.READ_WRITE,
    "The window: word i is estimate i, signed, with 30 fraction bits. Write whole words.",
    words=1 << WINDOW_INDEX_BITS,
)
REGISTERS = (ID, VERSION, CONFIG_HASH, CONTROL, MU, FLAGS, COMMAND, STATUS, ESTIMATE)


def registers_of(design: Design) -> list[Register]:
    return [register for register in REGISTERS if register is not MU or design.has_mu]


def estimate_offset(index: int) -> int:
    return ESTIMATE.offset + 4 * index


def constants_of(design: Design) -> dict[Register, int]:
    return {ID: IDENTITY, VERSION: MAP_VERSION, CONFIG_HASH: config_hash(design)}


def config_hash(design: Design) -> int:
    """32 bits. Defaults are left out, so that neither naming one nor a new option changes the hash."""
    config = design.config
    options = {name: value for name in OPTIONS if (value := getattr(config, name)) != getattr(Config, name)}
    options.pop("sample_rate", None)
    text = json.dumps(options | design.sizes, sort_keys=True)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4])


def table(registers: list[Register]) -> list[list[str]]:
    """The headings, then a row for each register and for each of its fields."""
    rows = [["Offset", "Register", "Access", "Bits", "Field", "Meaning"]]
    for register in registers:
        last = f" to 0x{register.offset + 4 * (register.words - 1):03X}" if register.words > 1 else ""
        bits = "" if register.fields else "31:0"
        rows.append(
            [f"0x{register.offset:03X}{last}", register.name, register.access, bits, "", register.meaning]
        )
        for field in register.fields:
            highest = f"{field.lowest + field.bits - 1}:" if field.bits > 1 else ""
            rows.append(["", "", "", f"{highest}{field.lowest}", field.name, field.meaning])
    return rows
