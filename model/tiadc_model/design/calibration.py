"""A converter's estimated mismatch, and the file that saves it."""

import json
import os
from collections import Counter
from dataclasses import dataclass
from typing import Any

from .errors import ConfigError
from .options import is_number, is_whole
from .stored import check_format, quoted_line, read_text

FORMAT = 2
"""Format 2 adds `equalizer`. A calibration without one is written as format 1, which older releases read."""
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
    `equalizer` is empty, or has each channel's taps less channel 0's: for a filter of K taps, those of the
    K − 1 lags from −(K − 1)/2 to (K − 1)/2, without 0.
    """

    bits: int
    skew: tuple[float, ...]
    gain: tuple[float, ...] = ()
    offset: tuple[float, ...] = ()
    equalizer: tuple[tuple[float, ...], ...] = ()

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
        self._check_equalizer()

    def _check_equalizer(self) -> None:
        rows = self.equalizer
        if not isinstance(rows, list | tuple) or not all(
            isinstance(row, list | tuple) and all(map(is_number, row)) for row in rows
        ):
            raise ConfigError(f"a calibration's `equalizer` must be lists of numbers, not {rows!r:.80}")
        if rows and (len(rows) != self.channels or any(rows[0])):
            raise ConfigError("a calibration's `equalizer` needs one list for each channel, with zeros first")
        if any(len(row) != len(rows[0]) or len(row) % 2 for row in rows):
            raise ConfigError("every list in a calibration's `equalizer` needs the same, even number of taps")
        plain = tuple(tuple(float(tap) + 0.0 for tap in row) for row in rows if row)
        object.__setattr__(self, "equalizer", plain)

    @property
    def equalizer_taps(self) -> int:
        return len(self.equalizer[0]) + 1 if self.equalizer else 1

    @property
    def channels(self) -> int:
        return len(self.skew)

    def to_json(self) -> dict[str, list[Any]]:
        lists = {kind: list(getattr(self, kind)) for kind in QUANTITIES}
        lists["equalizer"] = list(map(list, self.equalizer))
        return {kind: values for kind, values in lists.items() if values}

    def to_text(self) -> str:
        """The text of a saved calibration."""
        number = FORMAT if self.equalizer else 1
        return json.dumps({"format": number, "bits": self.bits, "estimates": self.to_json()}, indent=2) + "\n"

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
            for kind in sorted(stored["estimates"].keys() - {*QUANTITIES, "equalizer"}):
                raise ConfigError(f"a calibration has skew, gain, offset and equalizer, not {kind!r:.40}")
            return cls(bits=stored.get("bits", ""), **{"skew": ()} | stored["estimates"])
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None
