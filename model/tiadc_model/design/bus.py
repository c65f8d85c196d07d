"""The AXI4-Lite ports, and which ports a core has."""

from enum import IntEnum

from .base import Design, Port

ADDRESS_BITS = 12
"""4 KiB, the least that an interconnect gives a slave, so that no register has an alias."""
DATA_BITS = 32
TIMEOUT_CLOCKS = 1024
"""Bus clocks that an access waits for the sample clock's side before it fails."""
SLOWEST_RATIO = 32
"""No access times out while the sample clock's period is at most this many of the bus clock's."""


class Response(IntEnum):
    OKAY = 0
    SLVERR = 2
    DECERR = 3


BUS_PORTS = [
    Port("s_axi_aclk", "input", 1, "The bus clock, unrelated to clk."),
    Port("s_axi_aresetn", "input", 1, "Synchronous reset of the bus alone, active low."),
    Port("s_axi_awaddr", "input", ADDRESS_BITS, "Write address, in bytes."),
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
    Port("s_axi_araddr", "input", ADDRESS_BITS, "Read address, in bytes."),
    Port("s_axi_arprot", "input", 3, "Ignored."),
    Port("s_axi_arvalid", "input", 1, "Read address valid."),
    Port("s_axi_arready", "output", 1, "Read address ready."),
    Port("s_axi_rdata", "output", DATA_BITS, "Read data; 0 with an error."),
    Port("s_axi_rresp", "output", 2, "Read response, coded as the write response is."),
    Port("s_axi_rvalid", "output", 1, "Read data valid."),
    Port("s_axi_rready", "input", 1, "Read data ready."),
]


def has_bus(design: Design) -> bool:
    return design.config.control == "axi-lite"


def core_ports(design: Design) -> list[Port]:
    return design.stream_ports + (BUS_PORTS if has_bus(design) else design.control_ports)
