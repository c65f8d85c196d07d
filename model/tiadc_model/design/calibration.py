"""A converter's estimated mismatch, and the file that saves it."""

import json
import os
from collections import Counter
from dataclasses import dataclass
from typing import Any

from .errors import ConfigError
from .options import is_number, is_whole
from .stored import check_format, quoted_line, read_text

FORMAT = 1
QUANTITIES = {
    "skew": "In sample periods, positive when the channel samples late.",
    "gain": "A fraction: 0.01 is 1 % high.",
    "offset": "In input codes.",
}
"""What a bank of parameters can stand for, as users see it in stored files and in the C header."""


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON readers keep the last of two equal keys, and say nothing."""
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"{key!r:.40} is given twice")
    return dict(pairs)


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """Each channel's error relative to channel 0, whose own 0 comes first.

    Skew is in sample periods, gain is a fraction, and offset is in codes of a `bits`-bit converter.
    `gain` and `offset` are empty for a core that does not estimate them.
    """

    bits: int
    skew: tuple[float, ...]
    gain: tuple[float, ...] = ()
    offset: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not is_whole(self.bits):
            raise ConfigError("a calibration needs `bits`, a whole number")
        object.__setattr__(self, "bits", int(self.bits))
        for kind in QUANTITIES:
            values = getattr(self, kind)
            if not isinstance(values, list | tuple) or not all(map(is_number, values)):
                raise ConfigError(f"a calibration's `{kind}` must be a list of numbers, not {values!r:.80}")
            if (values or kind == "skew") and (len(values) != max(len(self.skew), 2) or values[0] != 0):
                raise ConfigError(f"a calibration's `{kind}` needs one value for each channel, with 0 first")
            object.__setattr__(self, kind, tuple(float(value) + 0.0 for value in values))

    @property
    def channels(self) -> int:
        return len(self.skew)

    def to_json(self) -> dict[str, list[float]]:
        return {kind: list(getattr(self, kind)) for kind in QUANTITIES if getattr(self, kind)}

    def to_text(self) -> str:
        """The text of a saved calibration."""
        return json.dumps({"format": FORMAT, "bits": self.bits, "estimates": self.to_json()}, indent=2) + "\n"

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Calibration":
        text = read_text(path)
        try:
            stored: Any = json.loads(text, object_pairs_hook=_without_repeats)
        except (ValueError, RecursionError) as error:
            line = quoted_line(text, error.lineno) if isinstance(error, json.JSONDecodeError) else ""
            raise ConfigError(f"{path} is not a saved calibration, which is JSON: {error}{line}") from None
        if not isinstance(stored, dict) or not isinstance(stored.get("estimates"), dict):
            raise ConfigError(f"{path} has no `estimates`; make it with `tiadc calibrate --save-calibration`")
        check_format(path, stored.get("format"), FORMAT)
        try:
            for kind in sorted(stored["estimates"].keys() - QUANTITIES):
                raise ConfigError(f"a calibration has skew, gain and offset, not {kind!r:.40}")
            return cls(bits=stored.get("bits", ""), **{"skew": ()} | stored["estimates"])
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None
