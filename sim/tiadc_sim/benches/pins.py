"""Reads a simulator's signals."""

from typing import Any


def read(handle: Any, signed: bool = False) -> int | str:
    """A signal's value, or its bits as text if any is X or Z."""
    bits = str(handle.value)
    if bits.strip("01"):
        return bits
    return int(bits, 2) - (1 << len(bits) if signed and bits[0] == "1" else 0)
