"""A core's ports, grouped into the clocks, resets and buses that block-design tools connect as wholes."""

from typing import NamedTuple

from tiadc_model.design.base import Design
from tiadc_model.design.ports import core_ports


class Interface(NamedTuple):
    """Its `library` and `kind` are AMD's names, by which Vivado knows it."""

    name: str
    library: str
    kind: str
    is_master: bool
    signals: dict[str, str]
    """The protocol's name for each port."""
    parameters: dict[str, str]


def interfaces(design: Design) -> list[Interface]:
    names = [port.name for port in core_ports(design)]

    def clocked(clock: str, reset: str, kind: str, buses: list[str], **parameters: str) -> list[Interface]:
        polarity = "ACTIVE_LOW" if reset.endswith("n") else "ACTIVE_HIGH"
        associated = {"ASSOCIATED_BUSIF": ":".join(buses), "ASSOCIATED_RESET": reset}
        found = [
            Interface(clock, "signal", "clock", False, {clock: "CLK"}, associated),
            Interface(reset, "signal", "reset", False, {reset: "RST"}, {"POLARITY": polarity}),
        ]
        for bus in buses:
            members = [
                name for name in names if name.rpartition("_")[0] == bus and name not in (clock, reset)
            ]
            signals = {name: name.removeprefix(f"{bus}_").upper() for name in members}
            found.append(Interface(bus, "interface", kind, bus.startswith("m_"), signals, parameters))
        return found

    found = clocked("clk", "rst", "axis", ["s_axis", "m_axis", *["s_axis_cal"] * design.config.loader])
    if "s_axi_aclk" in names:
        found += clocked("s_axi_aclk", "s_axi_aresetn", "aximm", ["s_axi"], PROTOCOL="AXI4LITE")
    return found
