"""The AXI4-Lite bus."""

from enum import IntEnum

from .base import Design

DATA_BITS = 32
TIMEOUT_CLOCKS = 1024
"""Bus clocks that an access waits for the sample clock's side before it fails."""
SLOWEST_RATIO = 32
"""No access times out while the sample clock's period is at most this many of the bus clock's."""


class Response(IntEnum):
    OKAY = 0
    SLVERR = 2
    DECERR = 3


def has_bus(design: Design) -> bool:
    return design.config.control == "axi-lite"
