"""What a user can say about a file. Each option is a flag too: `file_bits` is `--file-bits`."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypedDict, cast

from tiadc_lab.errors import RecordError


class FileOptions(TypedDict, total=False):
    column: str | int | Sequence[str | int] | None
    valid: str | int | None
    first_channel: int | None
    file_radix: str | None
    file_coding: str | None
    file_bits: int | None
    file_align: str | None
    file_pack: int | None
    file_order: str | None
    file_step: float | None
    file_zero: float | None
    file_decimal: str | None
    file_type: str | None
    file_skip: int | None


RADICES = {"binary": 2, "octal": 8, "decimal": 10, "hex": 16}
RADIX_NAMES = {radix: name for name, radix in RADICES.items()}
_WIDE_TYPES = ("int16", "uint16", "int32", "uint32", "int64", "float32", "float64")
CHOICES = {
    "file_radix": tuple(RADICES),
    "file_coding": ("signed", "offset-binary", "volts"),
    "file_align": ("right", "left"),
    "file_order": ("low-first", "high-first"),
    "file_decimal": ("point", "comma"),
    "file_type": ("int8", "uint8", *_WIDE_TYPES, *(f"{name}-be" for name in _WIDE_TYPES)),
}
_RANGES = {"first_channel": (0, 255), "file_bits": (2, 32), "file_pack": (1, 256), "file_skip": (0, 2**40)}


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def checked(options: Mapping[str, Any]) -> FileOptions:
    """The options that were given, validated, with `column` as a list of names."""
    for name in options.keys() - FileOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if name in CHOICES and value not in CHOICES[name]:
            raise RecordError(f"{flag(name)} cannot be {value!r}; choose from {', '.join(CHOICES[name])}")
        if name in _RANGES:
            low, high = _RANGES[name]
            if not (isinstance(value, Integral) and low <= int(value) <= high):
                raise RecordError(f"{flag(name)} must be a whole number from {low} to {high}, not {value!r}")
            given[name] = int(value)
    for name in given.keys() & {"file_step", "file_zero"}:
        if not (isinstance(given[name], Real) and math.isfinite(given[name])):
            raise RecordError(f"{flag(name)} must be a number, not {given[name]!r}")
        if given.get("file_coding", "volts") != "volts":
            raise RecordError(f"{flag(name)} describes volts; leave it or --file-coding out")
    if given.get("file_step", 1) <= 0:
        raise RecordError("--file-step is the size of one code, so it must be above 0")
    if "column" in given:
        names = given["column"]
        given["column"] = [str(name) for name in ([names] if isinstance(names, str | Integral) else names)]
    return cast(FileOptions, given)


def as_flags(options: FileOptions) -> list[str]:
    """The command-line arguments that say the same."""
    arguments = []
    for name, value in options.items():
        for item in value if isinstance(value, list) else [value]:
            arguments += [f"{flag(name)}={item}"] if str(item).startswith("-") else [flag(name), str(item)]
    return arguments
