"""The options of a core."""

import difflib
import os
from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass, fields
from typing import Any, Self

from .calibration import Calibration, Saved, calibrations_in
from .config_checks import beyond_a_loop, check_alignment, check_options, check_profile_count, check_tables
from .config_file import read_options, write_options
from .errors import ConfigError, about
from .identifiers import check_name
from .initial_lists import initial_lists
from .kinds import (
    KINDS,
    MAX_SKEW,
    OPTIONAL,
    SMALL_SKEW,
    TABLES,
    KindOptions,
    Values,
    optional_kinds,
)
from .options import ADAPTIVE_FIR as ADAPTIVE_FIR
from .options import DERIVATIVE as DERIVATIVE
from .options import EXTERNAL as EXTERNAL
from .options import HARDWARE as HARDWARE
from .options import LOOP_CHANNELS as LOOP_CHANNELS
from .options import LOOP_LANES as LOOP_LANES
from .options import MAX_TAPS as MAX_TAPS
from .options import MAX_WHOLE_SKEW as MAX_WHOLE_SKEW
from .options import Option, derivative_option, option, paper_option

FPGA, ECP5, ASIC = "fpga", "ecp5", "asic"
MAX_CHANNELS, MAX_LANES = 64, 64
MAX_SNAPSHOT, MAX_USER_BITS = 1 << 20, 1024
MAX_PROFILES = 64
_OF_A_PROFILE = tuple(kind.initial_option for kind in KINDS)
_INITIAL = (*_OF_A_PROFILE, "initial_profiles")
LONG_OPTIONS = (*(kind.initial_option for kind in TABLES), "initial_profiles")
"""Too long to print."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Config(KindOptions):
    """The frozen, validated options of a core. A field left at `None` is worked out from the others.

    `calibration`, a saved calibration or its path, sets the `initial_*` fields.
    A list has one for each profile.
    """

    architecture: str = option(ADAPTIVE_FIR, str, "the kind of core", choices=(ADAPTIVE_FIR, DERIVATIVE))
    bits: int = option(10, int, "converter resolution", limits=(6, 16))
    channels: int = option(2, int, "interleaved channels", limits=(2, MAX_CHANNELS))
    lanes: int = option(1, int, "samples each clock", limits=(1, MAX_LANES))
    estimator: str | None = derivative_option(
        None, str, "a loop in the Verilog, or in firmware or a host", choices=(HARDWARE, EXTERNAL)
    )
    invert: tuple[int, ...] = derivative_option((), tuple, "channels whose codes are negated first", item=int)
    whole_skew: tuple[int, ...] = derivative_option(
        (), tuple, "whole samples of skew, built in, for each channel after channel 0", item=int
    )
    design_skew: float = option(0.01, float, "skew that the filter is sized for", limits=(1e-4, MAX_SKEW))
    design_noise: float | None = derivative_option(
        None, float, "noise that an interpolator is sized for, in codes rms", limits=(0.05, 2**12)
    )
    slope_skew: tuple[float, ...] = derivative_option(
        (),
        tuple,
        "skew, without whole samples, that the dynamic table's slope is designed for ahead of an "
        "interpolator, for each channel after channel 0",
    )
    max_drift: float | None = derivative_option(
        None, float, "how far the loop may leave a built-in or loaded calibration", limits=(1e-5, 0.25)
    )
    bandwidth: float = option(
        0.45, float, "highest frequency to correct, after aliasing", limits=(0.05, 0.499)
    )
    zone: int = option(1, int, "the input's Nyquist zone", choices=(1, 2, 3, 4))
    taps: int | None = option(
        None, int, "length of the correction filter, odd", limits=(3, MAX_TAPS), odd=True
    )
    coefficient_bits: int | None = option(None, int, "bits of a coefficient, with its sign", limits=(3, 24))
    output_fraction_bits: int = option(3, int, "output bits below the input's least", limits=(0, 8))
    estimate_bits: int | None = option(None, int, "bits of the skew word that corrects", limits=(3, 28))
    detector_bits: int | None = option(None, int, "bits of the detector's input", limits=(4, 24))
    detector: str = paper_option(
        "hilbert", str, "the quadrature filter", choices=("hilbert", "three-tap", "delay")
    )
    hilbert_taps: int = paper_option(21, int, "length of the Hilbert filter, odd", limits=(3, 255), odd=True)
    hilbert_bits: int | None = paper_option(None, int, "bits of a Hilbert constant", limits=(3, 18))
    mu_shift: int = paper_option(23, int, "µ is 2 to the minus this, for each sample", limits=(0, 36))
    phase_filter: bool = paper_option(False, bool, "remove the output's constant phase shift")
    coefficient_source: str = paper_option(
        "calculated", str, "where coefficients come from", choices=("calculated", "table")
    )
    band_select: bool = paper_option(False, bool, "detect only in the bands next to dc and fs/2")
    band_select_width: float | None = paper_option(
        None, float, "width of each of those bands", limits=(0.01, 0.2)
    )
    profiles: int = derivative_option(
        1, int, "whole calibrations that it holds, of which `profile` chooses one", limits=(1, MAX_PROFILES)
    )
    loader: bool = derivative_option(False, bool, "add a stream of bytes that takes a calibration image")
    initial_profiles: tuple[tuple[Values, ...], ...] = derivative_option(
        (), tuple, "for each profile after the first, the lists of the other initial options", item=tuple
    )
    input_coding: str = option(
        "twos-complement", str, "coding of an input word", choices=("twos-complement", "offset-binary")
    )
    input_alignment: str = option("right", str, "where a code sits in its slot", choices=("right", "left"))
    output_format: str = option(
        "wide", str, "keep fraction bits, or round to the input's own format", choices=("wide", "input")
    )
    lane_order: tuple[int, ...] = option((), tuple, "the slot of each sample, earliest first", item=int)
    user_bits: int = option(0, int, "bits of tuser, which leave with their beat", limits=(0, MAX_USER_BITS))
    tlast: bool = option(False, bool, "add tlast, which leaves with its beat")
    backpressure: bool = option(False, bool, "add tready to both streams")
    channel_select: bool = option(False, bool, "add first_channel, for a stream that starts on any channel")
    technology: str = option(
        FPGA,
        str,
        "what it is built for; this may change its latency, but no sample",
        choices=(FPGA, ECP5, ASIC),
    )
    sample_rate: float | None = option(None, float, "in hertz, for reports and constraints", limits=(1, 1e12))
    control: str = option("ports", str, "how firmware reaches the core", choices=("ports", "axi-lite"))
    snapshot: int = option(0, int, "raw samples in a capture buffer on the bus", limits=(0, MAX_SNAPSHOT))
    name: str = option("tiadc_core", str, "the top module, and the prefix of every other name")
    calibration: InitVar[Saved | Sequence[Saved] | None] = None

    def __new__(cls, **given: Any) -> Self:
        for name in sorted(given.keys() - OPTIONS.keys() - {"calibration"}):
            close = difflib.get_close_matches(name, OPTIONS, n=1)
            raise ConfigError(
                f"there is no option {name!r:.60}" + "".join(f"; did you mean {c}?" for c in close)
            )
        config = super().__new__(cls)
        # `dataclasses.replace` names every field, which tells nothing of what the user chose.
        named = () if given.keys() >= OPTIONS.keys() else (name for name in given if given[name] is not None)
        config.__dict__["_named"] = frozenset(named)
        return config

    def __post_init__(self, calibration: Saved | Sequence[Saved] | None) -> None:
        for name, rule in OPTIONS.items():
            value = getattr(self, name)
            self.__dict__[name] = getattr(Config, name) if value is None else rule.check(name, value)
        check_alignment(self)
        check_tables(self)
        # Lists that say the same thing are written the same way.
        self.__dict__["invert"] = tuple(sorted(self.invert))
        self.__dict__.update(
            {name: () for name in ("whole_skew", "slope_skew") if not any(getattr(self, name))}
        )
        if calibration is not None:
            self._start_from(calibrations_in(calibration))
        has_holds = bool(optional_kinds(self)) or not self.has_loop
        ports = ["hold_loads"] * has_holds + ["first_channel"] * self.channel_select
        ports += ["profile"] * (self.profiles > 1) + ["calibration_loaded", "calibration_error"] * self.loader
        check_name(self.name, ports)
        check_options(self, OPTIONS)
        if self.lane_order == tuple(range(self.lanes)):
            self.__dict__["lane_order"] = ()

    @property
    def package(self) -> str:
        """The architecture's name, as its subpackages and templates spell it."""
        return self.architecture.replace("-", "_")

    @property
    def has_loop(self) -> bool:
        """Whether the Verilog finds its own calibration. By default it does wherever it can."""
        has_counts = self.channels in LOOP_CHANNELS and self.lanes in LOOP_LANES
        return self.estimator != EXTERNAL and has_counts and not beyond_a_loop(self)

    @property
    def interpolates(self) -> bool:
        """Whether the core is for skews so large that it has an interpolator."""
        return self.max_skew > SMALL_SKEW

    @property
    def is_calibrated(self) -> bool:
        """Whether a calibration is built in."""
        return any(getattr(self, name) for name in _INITIAL)

    @property
    def chosen(self) -> dict[str, Any]:
        """The options that the user gave."""
        return {
            name: getattr(self, name)
            for name in OPTIONS
            if name in self.__dict__["_named"] or getattr(self, name) != getattr(Config, name)
        }

    def replace(self, **changes: Any) -> "Config":
        """A copy with other options. `None` returns an option to its default."""
        replaced = _INITIAL if changes.get("calibration") is not None else ()
        return Config(
            **{name: value for name, value in self.chosen.items() if name not in replaced} | changes
        )

    def of_profile(self, number: int) -> "Config":
        """The same core, with that profile's built-in calibration in every profile."""
        if not self.initial_profiles:
            return self
        own = dict.fromkeys(_OF_A_PROFILE) if number else {}
        # A kind that is newer than the file has no list.
        lists = zip(_OF_A_PROFILE, self.initial_profiles[number - 1] if number else (), strict=False)
        return self.replace(initial_profiles=None, **own | {name: values or None for name, values in lists})

    @classmethod
    def load(cls, path: str | os.PathLike[str], /, **overrides: Any) -> "Config":
        """Reads a `config.toml`."""
        options = overridden(read_options(path), overrides)
        try:
            return cls(**options)
        except ConfigError as error:
            source = f"{path} with the options beside it" if overrides else path
            raise ConfigError(f"{source}: {error}") from None

    def to_toml(self) -> str:
        """The text of a `config.toml`, with only what the user chose."""
        return write_options(self.chosen)

    def __repr__(self) -> str:
        return f"Config({', '.join(f'{name}={value!r}' for name, value in self.chosen.items())})"

    def _start_from(self, calibrations: list[Calibration]) -> None:
        if self.is_calibrated:
            raise ConfigError("--calibration sets every initial estimate; drop it or the --initial options")
        check_profile_count(len(calibrations), self.profiles)
        profiles = []
        for number, calibration in enumerate(calibrations):
            with about(f"profile {number}", len(calibrations) > 1):
                profiles.append(initial_lists(self, calibration, OPTIONS))
        self.__dict__.update(zip(_OF_A_PROFILE, profiles[0], strict=True))
        self.__dict__["initial_profiles"] = tuple(profiles[1:]) if len(set(profiles)) > 1 else ()


def overridden(stored: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A file's options with others over them. Those that the others make pointless go."""
    dropped = ["max_drift", "detector_bits"] * (overrides.get("estimator") == EXTERNAL)
    if overrides.get("calibration") is not None:
        dropped += _INITIAL
    elif overrides.keys() & _INITIAL:
        dropped.append("calibration")
    return {name: value for name, value in stored.items() if name not in dropped} | dict(overrides)


def _options() -> dict[str, Option]:
    """In the order of the help and of `config.toml`, where the kinds' options stand beside their like."""
    rules = {field.name: field.metadata["option"] for field in fields(Config)}
    ahead_of = {
        "design_skew": [kind.size_option for kind in OPTIONAL],
        "max_drift": [kind.range_option for kind in KINDS],
        "initial_profiles": list(_OF_A_PROFILE),
    }
    own = [name for name in rules if not hasattr(KindOptions, name)]
    return {each: rules[each] for name in own for each in (*ahead_of.get(name, ()), name)} | rules


OPTIONS = _options()
