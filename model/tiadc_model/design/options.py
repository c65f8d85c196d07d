"""What a configuration field accepts, stated once for Python, the configuration file and the flags."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from .errors import ConfigError

ADAPTIVE_FIR, DERIVATIVE = "adaptive-fir", "derivative"
HARDWARE, EXTERNAL = "hardware", "external"
MAX_TAPS, MAX_WHOLE_SKEW = 511, 16
LOOP_CHANNELS, LOOP_LANES = (2, 4, 8), (1, 2, 4, 8, 16)
"""The counts for which a loop exists in hardware."""


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def listed(numbers: tuple[float, ...]) -> str:
    """As a flag takes them."""
    return ",".join(map(str, numbers))


@dataclass(frozen=True)
class Option:
    kind: type
    help: str
    choices: tuple[Any, ...] = ()
    limits: tuple[float, float] | None = None
    architecture: str | None = None
    item: type = float
    """Of a list. `tuple` stands for lists of lists of numbers, which no flag takes."""
    odd: bool = False

    def check(self, name: str, value: Any) -> Any:
        """Returns the value as the option's own plain type."""
        plain = self._plain(name, value)
        if self.choices and plain not in self.choices:
            choices = ", ".join(map(str, self.choices))
            raise ConfigError(f"{flag_of(name)} must be one of {choices}, not {plain!r}")
        if self.limits and not self.limits[0] <= plain <= self.limits[1]:
            low, high = self.limits
            raise ConfigError(f"{flag_of(name)} must be from {low:.7g} to {high:.7g}, not {plain}")
        if self.odd and plain % 2 == 0:
            raise ConfigError(
                f"{flag_of(name)} must be odd, so that the filter has a centre; try {plain + 1}"
            )
        return plain

    def _plain(self, name: str, value: Any) -> Any:
        if self.item is tuple:
            if _is_list(value) and all(_is_list(row) and all(map(_is_list, row)) for row in value):
                numbers = Option(tuple, self.help)
                return tuple(tuple(numbers.check(name, each) for each in row) for row in value)
            raise ConfigError(f"{name} is written by --calibration, as lists of lists, not {value!r:.60}")
        if self.kind is tuple:
            is_list = isinstance(value, Iterable) and not isinstance(value, str)
            items = list(value) if is_list else [value]
            if all(map(is_whole if self.item is int else is_number, items)):
                return tuple(map(self.item, items))
            if self.item is int:
                raise ConfigError(f"{flag_of(name)} must be a list of whole numbers, not {value!r:.60}")
        elif self.kind in (int, float):
            if is_number(value) if self.kind is float else is_whole(value):
                return self.kind(value)
        elif isinstance(value, self.kind):
            return value
        raise ConfigError(f"{flag_of(name)} must be {_KIND_NAMES[self.kind]}, not {value!r:.60}")


_KIND_NAMES = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text",
    tuple: "a list of numbers",
}


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)


def is_number(value: Any) -> bool:
    """Finite, and small enough to stay so when it is scaled to a word."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        return False
    return abs(value if isinstance(value, int) else float(value)) < 1e290


def is_whole(value: Any) -> bool:
    """Some programs save 12 as 12.0."""
    return is_number(value) and bool(value == int(value))


def option(default: Any, kind: type, help: str, **rules: Any) -> Any:
    return field(default=default, metadata={"option": Option(kind, help, **rules)})


def paper_option(default: Any, kind: type, help: str, **rules: Any) -> Any:
    return option(default, kind, help, architecture=ADAPTIVE_FIR, **rules)


def derivative_option(default: Any, kind: type, help: str, **rules: Any) -> Any:
    return option(default, kind, help, architecture=DERIVATIVE, **rules)
