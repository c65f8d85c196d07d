"""The core's options: those that the user gave, and those that `fit` chooses, each with its reason."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from tiadc.jobs.limits import smallest
from tiadc_model.design.alignment import Alignment
from tiadc_model.design.config import DERIVATIVE, OPTIONS, Config
from tiadc_model.design.kinds import MIN_LINEARITY_BITS, OPTIONAL, SMALL_SKEW

Value = TypeVar("Value")


class Choice(NamedTuple):
    value: Any
    reason: str


class Options:
    def __init__(self, given: Mapping[str, Any], is_fixed: bool = False) -> None:
        for name in given.keys() - OPTIONS.keys() - {"calibration"}:
            Config(**{name: given[name]})  # Its error names the nearest option.
        named = {name: value for name, value in given.items() if value is not None}
        earlier = {name for name in named if name == "calibration" or name.startswith("initial_")}
        self.replaces_calibration = bool(earlier)
        self.given = {name: OPTIONS[name].check(name, named[name]) for name in OPTIONS if name in named}
        self.given = {name: value for name, value in self.given.items() if name not in earlier}
        self.fixed = Config(**self.given) if is_fixed else None
        """A core that is built already, so that even its defaults are given."""
        if self.fixed:
            self.given |= {name: getattr(self.fixed, name) for name in OPTIONS if name != "sample_rate"}
        self.chosen: dict[str, Choice] = {}
        self.notes: list[str] = []
        """What a choice takes for granted."""
        self.settle("architecture", DERIVATIVE, "it corrects gain, offset, skew and bandwidth")

    def __getitem__(self, name: str) -> Any:
        return self.values.get(name, getattr(Config, name))

    @property
    def values(self) -> dict[str, Any]:
        return {name: choice.value for name, choice in self.chosen.items()} | self.given

    def settle(self, name: str, value: Value, reason: str) -> Value:
        """The user's value if there is one, and otherwise this one."""
        if name not in self.given:
            self.chosen[name] = Choice(value, reason)
        return self.given.get(name, value)  # type: ignore[no-any-return]

    def config(self, **meanwhile: Any) -> Config:
        """`meanwhile` stands in for options that are not settled yet."""
        if self.fixed:
            return self.fixed.replace(sample_rate=self["sample_rate"])
        values = meanwhile | self.values
        for kind in OPTIONAL:
            absent = getattr(Config, kind.size_option)
            if values.get(kind.size_option, absent) == absent and kind.size_option not in self.given:
                values.pop(kind.range_option, None)
        return Config(**values)

    @property
    def alignment(self) -> Alignment:
        """The inversions and whole skews that are given or settled so far."""
        values = {name: self[name] for name in ("channels", "invert", "whole_skew")}
        return Alignment.of(Config(architecture=DERIVATIVE, **values))

    def check(self) -> None:
        """Refuses options that no later choice could reconcile."""
        tables = {"linearity_bits": MIN_LINEARITY_BITS} if self["dynamic_linearity"] else {}
        self.config(max_skew=SMALL_SKEW, design_skew=smallest("design_skew"), **tables)
