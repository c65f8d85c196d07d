"""The register map. The RTL, the C header, the datasheet and the docs all read this one definition."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from enum import StrEnum

from .base import MU_ADJUST, Design
from .config import MAX_CHANNELS, MAX_PROFILES, MAX_SNAPSHOT, OPTIONS, Config
from .flags import MEANINGS, flag_names
from .formats import tree_depth
from .kinds import INTERPOLATOR, MAX_LINEARITY_BITS, OPTIONAL, dynamic_bits
from .kinds import TABLES as TABLE_KINDS

IDENTITY = int.from_bytes(b"TIAD")
MAP_VERSION = 1
SUM_COUNT_BITS = 40
"""Summing stops once the count's top bit is set, which takes minutes at 1 GS/s on each channel."""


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
        return ((1 << self.bits) - 1) << self.lowest


@dataclass(frozen=True)
class Register:
    name: str
    offset: int = field(compare=False)
    access: Access
    meaning: str
    # A core has its own fields, size of window and place for tables, in what is still the same register.
    fields: tuple[Field, ...] = field(default=(), compare=False)
    words: int = field(default=1, compare=False)

    @property
    def writable(self) -> bool:
        return self.access in (Access.READ_WRITE, Access.PULSE)

    def encode(self, **values: int) -> int:
        return sum((values.get(part.name, 0) << part.lowest) & part.mask for part in self.fields)


ID = Register("ID", 0x000, Access.CONSTANT, f"0x{IDENTITY:08X}, which spells TIAD.")
VERSION = Register("VERSION", 0x004, Access.CONSTANT, f"The version of this map: {MAP_VERSION}.")
CONFIG_HASH = Register("CONFIG_HASH", 0x008, Access.CONSTANT, "A hash of the core's configuration.")
_BESIDE_A_LOOP = ", ".join(kind.title for kind in OPTIONAL if kind not in (INTERPOLATOR, *TABLE_KINDS))
_WITH_LOADS = f"with {_BESIDE_A_LOOP} or --estimator external"
HOLD_LOADS = Field("hold_loads", 2, 1, f"Loads wait, to take effect together; {_WITH_LOADS}.")
CONTROL = Register(
    "CONTROL",
    0x010,
    Access.READ_WRITE,
    "The core's mode.",
    (
        Field("freeze", 0, 1, "Holds the estimates, from the next frame boundary."),
        Field("bypass", 1, 1, "Passes the input through at the same delay."),
        HOLD_LOADS,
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
    tuple(Field(flag_names(flag)[0], tree_depth(flag), 1, text) for flag, text in MEANINGS.items()),
)
TAKE_SNAPSHOT = Field("take_snapshot", 1, 1, "Writing 1 starts a new snapshot; with --snapshot.")
SNAPSHOT_READY = Field("snapshot_ready", 2, 1, "The snapshot and its sums can be read; with --snapshot.")
COMMAND = Register(
    "COMMAND",
    0x01C,
    Access.PULSE,
    "Reads as 0.",
    (Field("clear_flags", 0, 1, "Writing 1 clears overflow and out_of_range."), TAKE_SNAPSHOT),
)
STATUS = Register(
    "STATUS",
    0x020,
    Access.READ,
    "The state of the window.",
    (
        Field("load_pending", 0, 1, "A written estimate does not show in the window yet."),
        Field("frozen", 1, 1, "Freeze has taken hold: only a load can now change the window."),
        SNAPSHOT_READY,
    ),
)
FIRST_CHANNEL = Register(
    "FIRST_CHANNEL",
    0x024,
    Access.READ_WRITE,
    "Where the stream starts; with --channel-select.",
    (Field("first_channel", 0, tree_depth(MAX_CHANNELS), "The channel of the first sample after reset."),),
)
SUM_COUNT = Register(
    "SUM_COUNT",
    0x028,
    Access.READ,
    "How many samples each sum holds, in 64 bits with the low word first; with --snapshot.",
    words=2,
)
PROFILE = Register(
    "PROFILE",
    0x030,
    Access.READ_WRITE,
    "Chooses a calibration, from the next frame boundary; with --profiles.",
    (Field("profile", 0, tree_depth(MAX_PROFILES), "A value past the last profile means the last."),),
)
WINDOW_PROFILE = Register(
    "WINDOW_PROFILE",
    0x034,
    Access.READ_WRITE,
    "Whose words the window reads and loads; with --profiles.",
    (
        Field(
            "window_profile",
            0,
            MAX_PROFILES.bit_length(),
            "0 for the chosen profile, or p + 1 for profile p.",
        ),
    ),
)
PROFILE_IN_USE = Register(
    "PROFILE_IN_USE",
    0x038,
    Access.READ,
    "As published at the last frame boundary; with --profiles.",
    (Field("profile_in_use", 0, tree_depth(MAX_PROFILES), "The profile that corrects the samples."),),
)
ESTIMATE = Register(
    "ESTIMATE",
    0x100,
    Access.READ_WRITE,
    "The window: word i is estimate i, signed, with 30 fraction bits. Write whole words.",
    words=64,
)
# A window that would reach these, as an interpolator's can, is refused.
SUMS = Register(
    "SUMS",
    0x7000,
    Access.READ,
    "Each channel's sum of raw codes, signed, in 64 bits with the low word first; with --snapshot.",
    words=2 * MAX_CHANNELS,
)
SNAPSHOT = Register(
    "SNAPSHOT",
    0x8000,
    Access.READ,
    "Raw codes, signed, in 16 bits each with the earlier in a word's low half; with --snapshot.",
    words=MAX_SNAPSHOT // 2,
)
TABLES = Register(
    "TABLES",
    ESTIMATE.offset + (4 << 20),
    Access.READ_WRITE,
    "The tables' part of the window, after every other register. Write every word, in order; with tables.",
    words=(MAX_CHANNELS << MAX_LINEARITY_BITS) + (MAX_CHANNELS << dynamic_bits(MAX_LINEARITY_BITS)),
)
WINDOWS = ESTIMATE, TABLES
"""In both, index i is at `estimate_offset(i)`."""
REGISTERS = (
    *(ID, VERSION, CONFIG_HASH, CONTROL, MU, FLAGS, COMMAND, STATUS),
    *(FIRST_CHANNEL, SUM_COUNT, PROFILE, WINDOW_PROFILE, PROFILE_IN_USE, ESTIMATE, SUMS, SNAPSHOT, TABLES),
)


def registers_of(design: Design) -> list[Register]:
    config = design.config
    optional: dict[Register | Field, object] = {
        MU: design.step_size,
        HOLD_LOADS: design.stored,
        TABLES: design.tables,
        FIRST_CHANNEL: config.channel_select,
        **dict.fromkeys((PROFILE, WINDOW_PROFILE, PROFILE_IN_USE), design.has_profiles),
        **dict.fromkeys((TAKE_SNAPSHOT, SNAPSHOT_READY, SUM_COUNT, SUMS, SNAPSHOT), config.snapshot),
        **{part: part.mask & design.flags for part in FLAGS.fields},
    }
    words = {ESTIMATE: 1 << design.bank_index_bits, TABLES: len(design.table_indices)}
    words |= {SUMS: 2 * config.channels, SNAPSHOT: -(-config.snapshot // 2)}
    bits = {FIRST_CHANNEL: tree_depth(config.channels), WINDOW_PROFILE: design.window_profile_bits}
    bits |= dict.fromkeys((PROFILE, PROFILE_IN_USE), design.profile_bits)

    def own(register: Register) -> Register:
        fields = tuple(part for part in register.fields if optional.get(part, True))
        if register in bits:
            fields = (replace(fields[0], bits=bits[register]),)
        if register == TABLES:
            register = replace(register, offset=estimate_offset(design.table_indices.start))
        return replace(register, fields=fields, words=words.get(register, register.words))

    return [own(register) for register in REGISTERS if optional.get(register, True)]


def word_address_bits(design: Design) -> int:
    """Enough to reach the map's last word."""
    return tree_depth(max(register.offset // 4 + register.words for register in registers_of(design)))


def address_bits(design: Design) -> int:
    """At least 4 KiB, the least that an interconnect gives a slave, so that no register has an alias."""
    return max(12, word_address_bits(design) + 2)


def estimate_offset(index: int) -> int:
    return ESTIMATE.offset + 4 * index


def first_table_index(config: Config, bank_index_bits: int) -> int:
    """A power of two, so that the low bits count the entries, and clear of the banks and of a snapshot."""
    entries = config.channels * sum(kind.count(config) for kind in TABLE_KINDS)
    beyond = (SNAPSHOT.offset - ESTIMATE.offset) // 4 + -(-config.snapshot // 2) if config.snapshot else 0
    return 1 << max(bank_index_bits, tree_depth(max(entries, beyond)))


def constants_of(design: Design) -> dict[Register, int]:
    return {ID: IDENTITY, VERSION: MAP_VERSION, CONFIG_HASH: config_hash(design)}


def config_hash(design: Design) -> int:
    """32 bits. Defaults are left out, so that neither naming one nor a new option changes the hash."""
    config = design.config
    options = {name: value for name in OPTIONS if (value := getattr(config, name)) != getattr(Config, name)}
    # Neither changes a sample or a register, so the same firmware serves.
    options = {name: value for name, value in options.items() if name not in ("sample_rate", "technology")}
    if config.replace(estimator=None).has_loop == config.has_loop:
        options.pop("estimator", None)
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
        for part in register.fields:
            highest = f"{part.lowest + part.bits - 1}:" if part.bits > 1 else ""
            rows.append(["", "", "", f"{highest}{part.lowest}", part.name, part.meaning])
    return rows
