"""The one list of a core's ports. The model, the RTL, the benches and the shipped files all read it."""

from dataclasses import dataclass

from .base import MU_ADJUST, Design
from .bus import DATA_BITS, has_bus
from .flags import FLAG_BITS, Flag, flag_names
from .formats import tree_depth
from .parameters import WINDOW, bank_base
from .registers import address_bits


@dataclass(frozen=True)
class Port:
    name: str
    direction: str
    bits: int
    meaning: str
    signed: bool = False


def mark_bits(design: Design) -> dict[str, int]:
    """The side-band signals that travel with a beat's samples, by the ends of their ports' names."""
    marks = {"tuser": design.config.user_bits, "tlast": int(design.config.tlast)}
    return {name: bits for name, bits in marks.items() if bits}


def loader_ports(design: Design) -> list[Port]:
    ports = [
        Port("s_axis_cal_tdata", "input", 8, "A byte of a calibration image."),
        Port("s_axis_cal_tvalid", "input", 1, "High while a byte is offered."),
        Port("s_axis_cal_tready", "output", 1, "High while the loader can take a byte. Low during rst."),
        Port("s_axis_cal_tlast", "input", 1, "High with an image's last byte."),
        Port("calibration_loaded", "output", 1, "The last image was loaded."),
        Port("calibration_error", "output", 1, "The last image was refused, and changed nothing."),
    ]
    return ports if design.config.loader else []


def stream_ports(design: Design) -> list[Port]:
    config, marks = design.config, mark_bits(design).items()
    taken, given = design.lanes * design.input_slot_bits, design.lanes * design.output_slot_bits
    order = "in the slots that --lane-order gives" if config.lane_order else "earliest lowest"
    valid = "High while an {} beat is offered." if config.backpressure else "High on each {} beat."
    has_room = Port("s_axis_tready", "output", 1, "High while the core can take a beat. Low during rst.")
    taking = Port("m_axis_tready", "input", 1, "High while the receiver can take a beat.")
    return [
        Port("clk", "input", 1, "The sample clock."),
        Port("rst", "input", 1, "Synchronous reset, active high. One clock is enough."),
        Port("s_axis_tdata", "input", taken, f"Input samples, {order}."),
        Port("s_axis_tvalid", "input", 1, valid.format("input")),
        *([has_room] if config.backpressure else []),
        *(Port(f"s_axis_{name}", "input", bits, "Marks this beat's samples.") for name, bits in marks),
        Port("m_axis_tdata", "output", given, "Output samples, earliest lowest."),
        Port("m_axis_tvalid", "output", 1, valid.format("output")),
        *([taking] if config.backpressure else []),
        *(
            Port(f"m_axis_{name}", "output", bits, f"The s_axis_{name} that came with these samples.")
            for name, bits in marks
        ),
        *loader_ports(design),
    ]


def _index_meaning(design: Design) -> str:
    bases = {kind: design.banks[places.start].base for kind, places in design.kinds.items()}
    first, *others = bases
    if not others:
        return f"{design.estimates[0].index} chooses the {first.name}. Any other index reads 0."
    single = " or ".join(f"{bases[kind]} for {kind.name}" for kind in others if not kind.is_list)
    stride = bank_base(1, design.config.channels)
    lists = (
        f" The {kind.noun}s follow from {bases[kind]}, {stride} apart." for kind in others if kind.is_list
    )
    tables = (
        f" The {table.name} table follows from {table.base}, with {1 << table.entry_bits} for each channel."
        for table in design.tables
    )
    profiles = f" The bits from {design.index_bits} up are 0 for the chosen profile, or p + 1 for profile p."
    more = "".join((*lists, *tables, profiles * design.has_profiles))
    return f"The channel for {first.name}, plus {single}.{more}"


def control_ports(design: Design) -> list[Port]:
    """The ports that `--control axi-lite` replaces."""
    mu = Port(
        "mu_adjust", "input", MU_ADJUST.bits, "Each step up halves µ. At 0 it is as configured.", signed=True
    )
    freeze = "Holds the estimates." if design.learnt else "Ignored, since only loads change the estimates."
    sticky = Flag.OUT_OF_RANGE | (Flag.OVERFLOW if design.can_overflow else 0)
    raised = Flag(sticky | design.loop_flags | design.flags & Flag.TABLES_INCOMPLETE)
    bits = ", ".join(f"{name} (bit {Flag[name.upper()].bit_length() - 1})" for name in flag_names(raised))
    hold = Port("hold_loads", "input", 1, "Loads wait while it is high, and then take effect together.")
    channel_bits = tree_depth(design.config.channels)
    first = Port("first_channel", "input", channel_bits, "The channel of the first sample after reset.")
    profile = Port("profile", "input", design.profile_bits, "Chooses the next frame's calibration.")
    return [
        Port("freeze", "input", 1, freeze),
        Port("bypass", "input", 1, "Passes the input through at the same delay."),
        *([first] if design.config.channel_select else []),
        *([profile] if design.has_profiles else []),
        *([mu] if design.step_size else []),
        Port("estimate_index", "input", design.full_index_bits, _index_meaning(design)),
        Port("estimate", "output", WINDOW.bits, "The indexed estimate, with 30 fraction bits.", signed=True),
        Port("load", "input", 1, "A pulse writes the indexed estimate."),
        Port("load_value", "input", WINDOW.bits, "The value that a load writes.", signed=True),
        *([hold] if design.stored else []),
        Port("flags", "output", FLAG_BITS, f"Shows {bits}. The other bits are 0."),
        Port("clear_flags", "input", 1, f"A pulse clears {' and '.join(flag_names(sticky))}."),
    ]


def shell_ports(design: Design) -> list[Port]:
    """What the model sees on each clock: the ports of a core with no bus, less `clk`."""
    return stream_ports(design)[1:] + control_ports(design)


def bus_ports(design: Design) -> list[Port]:
    address = address_bits(design)
    return [
        Port("s_axi_aclk", "input", 1, "The bus clock, unrelated to clk."),
        Port("s_axi_aresetn", "input", 1, "Synchronous reset of the bus alone, active low."),
        Port("s_axi_awaddr", "input", address, "Write address, in bytes."),
        Port("s_axi_awprot", "input", 3, "Ignored."),
        Port("s_axi_awvalid", "input", 1, "Write address valid."),
        Port("s_axi_awready", "output", 1, "Write address ready."),
        Port("s_axi_wdata", "input", DATA_BITS, "Write data."),
        Port("s_axi_wstrb", "input", DATA_BITS // 8, "Which bytes to write."),
        Port("s_axi_wvalid", "input", 1, "Write data valid."),
        Port("s_axi_wready", "output", 1, "Write data ready."),
        Port("s_axi_bresp", "output", 2, "Write response: 0 OKAY, 2 SLVERR, 3 DECERR."),
        Port("s_axi_bvalid", "output", 1, "Write response valid."),
        Port("s_axi_bready", "input", 1, "Write response ready."),
        Port("s_axi_araddr", "input", address, "Read address, in bytes."),
        Port("s_axi_arprot", "input", 3, "Ignored."),
        Port("s_axi_arvalid", "input", 1, "Read address valid."),
        Port("s_axi_arready", "output", 1, "Read address ready."),
        Port("s_axi_rdata", "output", DATA_BITS, "Read data; 0 with an error."),
        Port("s_axi_rresp", "output", 2, "Read response, coded as the write response is."),
        Port("s_axi_rvalid", "output", 1, "Read data valid."),
        Port("s_axi_rready", "input", 1, "Read data ready."),
    ]


def core_ports(design: Design) -> list[Port]:
    return stream_ports(design) + (bus_ports if has_bus(design) else control_ports)(design)
