"""The calibration image: every profile's words as bytes for a flash memory, with a heading and a checksum.

The C header and the loader in the Verilog both take this layout. Numbers are little-endian.
"""

import hashlib
import json
import struct
import zlib
from collections.abc import Sequence
from typing import Any

from .base import Design
from .config import Config
from .errors import ConfigError
from .kinds import KINDS, OPTIONAL

MAGIC, FORMAT = b"TIAC", 1
LABEL_BYTES, WORD_BYTES, CRC_BYTES = 64, 4, 4
_HEADING = struct.Struct("<4sHHII")
"""The magic, the format, the count of profiles, the whole image's length, and the cores' identity."""
LABEL_OFFSET = _HEADING.size
WORDS_OFFSET = LABEL_OFFSET + LABEL_BYTES
_SIZES = "taps", "coefficient_bits", "estimate_bits"
WORD_OPTIONS = (
    *("architecture", "bits", "channels", "invert", "whole_skew", "zone", "bandwidth"),
    *("design_skew", "design_noise", "slope_skew"),
    *(kind.range_option for kind in KINDS),
    *(kind.size_option for kind in OPTIONAL),
    *_SIZES,
)
"""Those that give a calibration's words their meaning."""


def word_options(design: Design) -> dict[str, Any]:
    """Alike for cores that correct alike, whatever their names, lanes, ports and built-in words.

    Defaults are left out, so that a new option changes nothing. A saved calibration has this as its `core`.
    """
    config, sizes = design.config, design.sizes
    options = {name: getattr(config, name) for name in WORD_OPTIONS}
    facts = {name: value for name, value in options.items() if value != getattr(Config, name)}
    facts |= {name: sizes[name] for name in _SIZES}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in facts.items()}


def identity(design: Design) -> int:
    """32 bits. Images in the field hold it, so it must never change."""
    text = json.dumps(word_options(design), sort_keys=True)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4])


def identity_text(design: Design) -> str:
    """As the manifest has it."""
    return f"{identity(design):08x}"


def image_bytes(design: Design) -> int:
    return WORDS_OFFSET + WORD_BYTES * design.config.profiles * len(design.indices) + CRC_BYTES


def heading(design: Design) -> bytes:
    """The first bytes of every image that this core takes."""
    return _HEADING.pack(MAGIC, FORMAT, design.config.profiles, image_bytes(design), identity(design))


def image_of(design: Design, profiles: Sequence[Sequence[int]], label: str = "") -> bytes:
    """`profiles` has each profile's words as the window takes them, in the order of `design.indices`."""
    if not label.isprintable() or len(label.encode()) > LABEL_BYTES:
        raise ConfigError(f"--label takes one line of up to {LABEL_BYTES} bytes in UTF-8, not {label!r:.100}")
    words = [word for profile in profiles for word in profile]
    body = heading(design) + struct.pack(f"<{LABEL_BYTES}s{len(words)}i", label.encode(), *words)
    return body + zlib.crc32(body).to_bytes(CRC_BYTES, "little")
