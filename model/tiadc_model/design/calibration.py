"""A converter's estimated mismatch, and the file that saves it."""

import json
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .errors import ConfigError
from .kinds import INTERPOLATOR, KINDS, SKEW, Errors, Kind, OptionalKind, Values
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
    `core` has the options of the core that it was fitted for, if they are known.

""" + "".join(f"    - `{kind.name}`: {kind.meaning}\n" for kind in KINDS)

    invert: tuple[int, ...] = ()
    core: dict[str, Any] | None = field(default=None, compare=False)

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
        if not isinstance(self.core, dict | None):
            raise ConfigError(f"a calibration's `core` holds options by name, not {self.core!r:.40}")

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

    def between(self, other: "Calibration", share: float) -> "Calibration":
        """The calibration that lies this share of the way from this one to `other`, on a straight line."""
        for name in ("bits", "channels", "invert"):
            if (own := getattr(self, name)) != (its := getattr(other, name)):
                raise ConfigError(f"no calibration lies between two whose `{name}` are {own} and {its}")
        errors: dict[str, Any] = {}
        for kind in KINDS:
            rows = (
                [first + share * (second - first) for first, second in zip(*pair, strict=True)]
                for pair in zip(*_alike(kind, self, other), strict=True)
            )
            errors[kind.name] = [row if kind.is_list else row[0] for row in rows if row]
        return replace(self, core=self.core if self.core == other.core else None, **errors)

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


def _alike(kind: Kind, *calibrations: Calibration) -> list[list[Values]]:
    """Each one's lists of this kind, by channel, and all of one length."""
    given = [kind.by_channel(each) for each in calibrations]
    counts = {len(rows[0]) if rows else 0 for rows in given}
    if kind is INTERPOLATOR and len(counts) > 1:
        raise ConfigError(
            "these calibrations' interpolators differ in length; fit each with the same --config"
        )
    count = max(counts)
    return [
        [kind.widened(row, count) if isinstance(kind, OptionalKind) else row for row in rows]
        or [(0.0,) * count] * calibrations[0].channels
        for rows in given
    ]


def filled(calibrations: Sequence[Calibration], profiles: int) -> list[Calibration]:
    """One for each profile. Those given are spread evenly, from the first profile to the last."""
    if not 2 <= len(calibrations) <= profiles:
        raise ConfigError(
            "--fill takes at least two calibrations, and no more than --profiles, "
            f"but was given {len(calibrations)} with --profiles {profiles}"
        )
    places = (divmod(number * (len(calibrations) - 1), profiles - 1) for number in range(profiles))
    return [
        calibrations[at].between(calibrations[at + 1], rest / (profiles - 1)) if rest else calibrations[at]
        for at, rest in places
    ]


Saved = Calibration | str | os.PathLike[str]
"""A calibration, or the file that saves one."""


def _each(given: Saved | Sequence[Saved]) -> Sequence[Saved]:
    return [given] if isinstance(given, Calibration | str | os.PathLike) else given


def calibrations_in(given: Saved | Sequence[Saved]) -> list[Calibration]:
    return [each if isinstance(each, Calibration) else Calibration.load(each) for each in _each(given)]


def paths_in(given: Saved | Sequence[Saved]) -> list[Path]:
    return [Path(each) for each in _each(given) if not isinstance(each, Calibration)]


def names_in(given: Saved | Sequence[Saved]) -> list[str]:
    """For messages."""
    numbered = enumerate(_each(given), 1)
    return [
        f"calibration {number}" if isinstance(each, Calibration) else str(each) for number, each in numbered
    ]
