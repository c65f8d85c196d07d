"""A converter's estimated mismatch, and the file that saves it."""

import json
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .errors import ConfigError
from .kinds import KINDS, SKEW, Errors, Kind, OptionalKind
from .options import is_number, is_whole
from .stored import check_format, quoted_line, read_text

_ALIGNED_FORMAT = 3
"""The first that has inverted channels, and whole samples of skew."""
FORMAT = max(kind.file_format for kind in KINDS)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON readers keep the last of two equal keys, and say nothing."""
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"{key!r:.40} is given twice")
    return dict(pairs)


@dataclass(frozen=True, kw_only=True)
class Calibration(Errors):
    __doc__ = """Each channel's error relative to channel 0, whose own 0 comes first.

    `invert` names the channels whose codes are negated first, and their errors are those that then remain.
    The two tables act before that, and the other errors are those behind them.
    Codes are those of a `bits`-bit converter. A kind of error that the core does not hold is empty.
    `core` is the identity of the cores that it was fitted for, if that is known.

""" + "".join(f"    - `{kind.name}`: {kind.meaning}\n" for kind in KINDS)

    invert: tuple[int, ...] = ()
    core: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not is_whole(self.bits):
            raise ConfigError("a calibration needs `bits`, a whole number")
        object.__setattr__(self, "bits", int(self.bits))
        for kind in KINDS:
            object.__setattr__(self, kind.name, self._checked(kind))
        given = self.invert
        is_list = isinstance(given, list | tuple) and all(map(is_whole, given))
        if not is_list or len(set(given) & set(range(self.channels))) < len(given):
            raise ConfigError(f"a calibration's `invert` lists its channels, each once, not {given!r:.80}")
        object.__setattr__(self, "invert", tuple(sorted(map(int, given))))
        if self.core is not None and not (
            isinstance(self.core, str) and re.fullmatch("[0-9a-f]{8}", self.core)
        ):
            raise ConfigError(f"a calibration's `core` is eight hexadecimal digits, not {self.core!r:.40}")

    def _checked(self, kind: Kind) -> tuple[Any, ...]:
        given, subject = getattr(self, kind.name), f"a calibration's `{kind.name}`"
        form, each, zero = ("lists", "list", "zeros") if kind.is_list else ("a list", "value", "0")
        if not isinstance(given, list | tuple) or not all(
            isinstance(row, list | tuple) and all(map(is_number, row)) for row in kind.by_channel(self)
        ):
            raise ConfigError(f"{subject} must be {form} of numbers, not {given!r:.80}")
        rows = [tuple(float(value) + 0.0 for value in row) for row in kind.by_channel(self)]
        if (rows or kind is SKEW) and (
            len(rows) != max(self.channels, 2) or (kind.relative and any(rows[0]))
        ):
            first = f", with {zero} first" * kind.relative
            raise ConfigError(f"{subject} needs one {each} for each channel{first}")
        if isinstance(kind, OptionalKind) and any(
            len(row) != len(rows[0]) or (row and not kind.needs(len(row))) for row in rows
        ):
            raise ConfigError(f"every list in {subject} needs {kind.shape}")
        return tuple(row if kind.is_list else row[0] for row in rows if row)

    @property
    def channels(self) -> int:
        return len(self.skew)

    def to_json(self) -> dict[str, list[Any]]:
        return {
            kind.name: [list(each) if kind.is_list else each for each in values]
            for kind in KINDS
            if (values := getattr(self, kind.name))
        } | ({"invert": list(self.invert)} if self.invert else {})

    def to_text(self) -> str:
        """The text of a saved calibration."""
        number = max(kind.file_format for kind in KINDS if getattr(self, kind.name))
        if self.invert or max(map(abs, self.skew)) > 1:
            number = max(number, _ALIGNED_FORMAT)
        # Readers of every format pass over a key that they do not know, so `core` needs no new number.
        heading = {"format": number, "bits": self.bits} | ({"core": self.core} if self.core else {})
        return json.dumps(heading | {"estimates": self.to_json()}, indent=2) + "\n"

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Calibration":
        """Reads a saved calibration."""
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
            *others, last = names = [*(kind.name for kind in KINDS), "invert"]
            for name in sorted(stored["estimates"].keys() - names):
                raise ConfigError(f"a calibration has {', '.join(others)} and {last}, not {name!r:.40}")
            return cls(
                bits=stored.get("bits", ""), core=stored.get("core"), **{"skew": ()} | stored["estimates"]
            )
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None


Saved = Calibration | str | os.PathLike[str]
"""A calibration, or the file that saves one."""


def calibrations_in(given: Saved | Sequence[Saved]) -> list[Calibration]:
    each = [given] if isinstance(given, Calibration | str | os.PathLike) else given
    return [one if isinstance(one, Calibration) else Calibration.load(one) for one in each]
