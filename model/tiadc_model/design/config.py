"""The options of a core."""

import difflib
import os
from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass, fields
from typing import Any, Self

from .calibration import Calibration, Saved, calibrations_in
from .config_file import read_options, write_options
from .errors import ConfigError, about
from .identifiers import check_name
from .interpolator_terms import filter_length
from .kinds import (
    INTERPOLATOR,
    KINDS,
    MAX_LINEARITY_BITS,
    MAX_SKEW,
    MIN_LINEARITY_BITS,
    OPTIONAL,
    SKEW,
    SMALL_SKEW,
    TABLES,
    Kind,
    KindOptions,
    OptionalKind,
    Values,
    optional_kinds,
)
from .options import ADAPTIVE_FIR as ADAPTIVE_FIR
from .options import DERIVATIVE as DERIVATIVE
from .options import Option, derivative_option, flag_of, option, paper_option

HARDWARE, EXTERNAL = "hardware", "external"
FPGA, ECP5, ASIC = "fpga", "ecp5", "asic"
MAX_TAPS, MAX_CHANNELS, MAX_LANES = 511, 64, 64
MAX_SNAPSHOT, MAX_USER_BITS, MAX_WHOLE_SKEW = 1 << 20, 1024, 16
MAX_PROFILES = 64
_MOST_BUILT_IN = 1 << 17
"""Values in the profiles after the first. A manifest with more would be too large to read back."""
LOOP_CHANNELS, LOOP_LANES = (2, 4, 8), (1, 2, 4, 8, 16)
"""The counts for which a loop exists in hardware."""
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
        self._check_alignment()
        self._check_tables()
        if calibration is not None:
            self._start_from(calibrations_in(calibration))
        has_holds = bool(optional_kinds(self)) or not self.has_loop
        ports = ["hold_loads"] * has_holds + ["first_channel"] * self.channel_select
        ports += ["profile"] * (self.profiles > 1) + ["calibration_loaded", "calibration_error"] * self.loader
        check_name(self.name, ports)
        self._check_applicable()
        self._check_together()
        self._check_shell()
        self._check_profiles()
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
        return self.estimator != EXTERNAL and has_counts and not self._beyond_a_loop

    @property
    def interpolates(self) -> bool:
        """Whether the core is for skews so large that it has an interpolator."""
        return self.max_skew > SMALL_SKEW

    @property
    def _beyond_a_loop(self) -> list[str]:
        """What the configuration asks for that no loop in hardware takes."""
        names = "invert", "whole_skew", "linearity_bits", "profiles", "loader"
        given = [flag_of(name) for name in names if getattr(self, name) != getattr(Config, name)]
        return given + [f"a --max-skew above {SMALL_SKEW:g}"] * self.interpolates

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
                profiles.append(self._initial_lists(calibration))
        self.__dict__.update(zip(_OF_A_PROFILE, profiles[0], strict=True))
        self.__dict__["initial_profiles"] = tuple(profiles[1:]) if len(set(profiles)) > 1 else ()

    def _initial_lists(self, calibration: Calibration) -> tuple[Values, ...]:
        if calibration.channels != self.channels:
            raise ConfigError(
                f"the calibration is for {calibration.channels} channels, but --channels is {self.channels}"
            )
        if calibration.invert != self.invert:
            if not calibration.invert:
                raise ConfigError(
                    f"the calibration inverts no channel, but the core has --invert {_listed(self.invert)}"
                )
            raise ConfigError(
                f"the calibration needs --architecture derivative and --invert {_listed(calibration.invert)}"
            )
        lists = {kind: self._initial(kind, calibration) for kind in KINDS}
        if self.whole_skew or (self.max_drift and not any(lists.values())):
            # "No mismatch" is a calibration too. A loop must stay near it, and whole samples contradict it.
            lists[SKEW] = calibration.skew[1:]
        return tuple(lists.values())

    def _initial(self, kind: Kind, calibration: Calibration) -> Values:
        rows, count = kind.by_channel(calibration), kind.count(self)
        if rows and isinstance(kind, OptionalKind) and not kind.is_solved(self):
            needs, rows = kind.needs(len(rows[0])), tuple(kind.widened(row, count) for row in rows)
            if len(rows[0]) != count:
                raise ConfigError(
                    f"the calibration holds {kind.title}, which needs --architecture derivative and {needs}"
                )
        values = tuple(value for row in rows[kind.relative :] for value in row)
        if not any(values):
            return ()
        if kind.in_codes and calibration.bits != self.bits:
            subject = f"{kind.name} entries" if kind.is_list else f"{kind.noun}s"
            raise ConfigError(
                f"the calibration's {subject} are {calibration.bits}-bit codes, but --bits is {self.bits}"
            )
        if (needed := OPTIONS[kind.initial_option].architecture) not in (None, self.architecture):
            raise ConfigError(f"the calibration holds {kind.noun}s, which need --architecture {needed}")
        return values

    def _check_alignment(self) -> None:
        channels, wholes = range(self.channels), self.whole_skew
        if len(set(self.invert) & set(channels)) < len(self.invert):
            raise ConfigError(
                f"--invert names channels 0 to {channels[-1]}, each once, not {_listed(self.invert):.200}"
            )
        if wholes and (len(wholes) != channels[-1] or max(map(abs, wholes)) > MAX_WHOLE_SKEW):
            raise ConfigError(
                f"--whole-skew takes one value up to ±{MAX_WHOLE_SKEW} for each channel after channel 0: "
                f"{channels[-1]} of them, not {_listed(wholes):.200}"
            )
        places = [(channel + whole) % self.channels for channel, whole in enumerate((0, *wholes))]
        for channel, place in enumerate(places):
            if places.index(place) < channel:
                raise ConfigError(
                    f"with --whole-skew {_listed(wholes)}, channels {places.index(place)} and {channel} "
                    "would sample together"
                )
        self.__dict__.update(invert=tuple(sorted(self.invert)), whole_skew=wholes if any(wholes) else ())

    def _check_tables(self) -> None:
        most = min(self.bits, MAX_LINEARITY_BITS)
        if self.linearity_bits and not MIN_LINEARITY_BITS <= self.linearity_bits <= most:
            raise ConfigError(
                f"--linearity-bits must be 0, or from {MIN_LINEARITY_BITS} to {most} at --bits {self.bits}, "
                f"not {self.linearity_bits}"
            )
        if self.dynamic_linearity and not self.linearity_bits:
            raise ConfigError("--dynamic-linearity needs --linearity-bits")
        if skews := self.slope_skew:
            if not (self.dynamic_linearity and self.interpolates):
                raise ConfigError(
                    f"--slope-skew needs --dynamic-linearity and a --max-skew above {SMALL_SKEW:g}"
                )
            if len(skews) != self.channels - 1 or max(map(abs, skews)) > MAX_SKEW:
                raise ConfigError(
                    f"--slope-skew takes one value up to ±{MAX_SKEW:g}, without its whole samples, for each "
                    f"channel after channel 0: {self.channels - 1} of them, not {_listed(skews):.200}"
                )
            self.__dict__["slope_skew"] = skews if any(skews) else ()

    def _check_applicable(self) -> None:
        chosen, large = self.chosen, f"a --max-skew above {SMALL_SKEW:g}"
        if self.interpolates and self.architecture == ADAPTIVE_FIR:
            raise ConfigError(f"{large} needs --architecture derivative")
        for name in chosen:
            if (needed := OPTIONS[name].architecture) not in (None, self.architecture):
                raise ConfigError(
                    f"{self.architecture} has no {flag_of(name)}; it is for --architecture {needed}"
                )
        if self._beyond_a_loop and (self.estimator == HARDWARE or self.max_drift or self.detector_bits):
            raise ConfigError(
                f"{self._beyond_a_loop[0]} needs --estimator external, with no --max-drift or --detector-bits"
            )
        for name, applies, needs in (
            ("hilbert_taps", self.detector == "hilbert", "--detector hilbert"),
            ("hilbert_bits", self.detector == "hilbert", "--detector hilbert"),
            ("band_select_width", self.band_select, "--band-select"),
            ("output_fraction_bits", self.output_format == "wide", "--output-format wide"),
            ("design_noise", self.interpolates, large),
            ("initial_interpolator", self.interpolates, large),
            *(
                (name, kind.count(self) > 0 or kind.is_solved(self), flag_of(kind.size_option))
                for kind in OPTIONAL
                if kind is not INTERPOLATOR
                for name in (kind.range_option, kind.initial_option)
            ),
            ("max_drift", self.has_loop, "--estimator hardware"),
            ("detector_bits", self.has_loop, "--estimator hardware"),
        ):
            if name in chosen and not applies:
                raise ConfigError(f"{flag_of(name)} needs {needs}")

    def _check_together(self) -> None:
        if self.architecture == ADAPTIVE_FIR and self.channels != 2:
            raise ConfigError(
                f"adaptive-fir has 2 channels; for --channels {self.channels} use --architecture derivative"
            )
        if self.interpolates and filter_length(self) > MAX_TAPS:
            raise ConfigError(
                f"no filter of up to {MAX_TAPS} taps is good enough at --bits {self.bits}; "
                "lower --bandwidth, or choose --taps yourself"
            )
        if not self.has_loop and (self.architecture == ADAPTIVE_FIR or self.estimator == HARDWARE):
            name, counts = (
                ("lanes", LOOP_LANES) if self.channels in LOOP_CHANNELS else ("channels", LOOP_CHANNELS)
            )
            raise ConfigError(
                f"{flag_of(name)} must be one of {', '.join(map(str, counts))} with a loop in hardware, not "
                f"{getattr(self, name)}; --architecture derivative --estimator external takes any count"
            )
        if self.design_skew > self.max_skew:
            raise ConfigError(
                f"--design-skew {self.design_skew} is more than --max-skew {self.max_skew}; change either"
            )
        if self.zone > 1 and self.bandwidth <= 0.25:
            raise ConfigError(
                "above zone 1 the band keeps its margin from dc too, so --bandwidth must exceed 0.25"
            )
        for kind in KINDS:
            if kind.in_codes and kind.count(self) and kind.limit(self) > 2 ** (self.bits - 2):
                raise ConfigError(
                    f"{flag_of(kind.range_option)} is in codes, and at most {2 ** (self.bits - 2)} at "
                    f"--bits {self.bits}"
                )
            each, channels = kind.count(self), self.channels - kind.relative
            count = len(getattr(self, kind.initial_option))
            if kind.is_solved(self):
                if count % (2 * channels) or count > MAX_TAPS * channels:
                    raise ConfigError(
                        f"{flag_of(kind.initial_option)} takes the same, even number of values, under "
                        f"{MAX_TAPS}, for each channel{' after channel 0' * kind.relative}"
                    )
            elif count not in (0, each * channels):
                values = f"{each} values" if each > 1 else "one value"
                raise ConfigError(
                    f"{flag_of(kind.initial_option)} takes {values} for "
                    f"each channel{' after channel 0' * kind.relative}: {each * channels}, not {count}"
                )
        if self.architecture == ADAPTIVE_FIR and any(abs(skew) > self.max_skew for skew in self.initial_skew):
            raise ConfigError(f"--initial-skew {self.initial_skew[0]:g} is beyond --max-skew {self.max_skew}")

    def _check_shell(self) -> None:
        if self.snapshot and self.control != "axi-lite":
            raise ConfigError("--snapshot needs --control axi-lite")
        if 0 < self.snapshot < self.channels:
            raise ConfigError(f"--snapshot must hold a sample of each channel: {self.channels} or more")
        if self.lane_order and sorted(self.lane_order) != list(range(self.lanes)):
            raise ConfigError(
                f"with --lanes {self.lanes}, --lane-order must name each slot from 0 to {self.lanes - 1} "
                f"once, not {_listed(self.lane_order):.200}"
            )

    def _check_profiles(self) -> None:
        if later := self.initial_profiles:
            check_profile_count(len(later) + 1, self.profiles)
        if any(len(lists) > len(KINDS) for lists in later):
            raise ConfigError(
                f"each of initial_profiles has up to {len(KINDS)} lists; give --calibration again"
            )
        if (count := sum(len(values) for lists in later for values in lists)) > _MOST_BUILT_IN:
            raise ConfigError(
                f"the profiles after the first may have {_MOST_BUILT_IN:,} built-in values, and these have "
                f"{count:,}; build one calibration in, and load the rest from an image"
            )


def overridden(stored: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A file's options with others over them. Those that the others make pointless go."""
    dropped = ["max_drift", "detector_bits"] * (overrides.get("estimator") == EXTERNAL)
    if overrides.get("calibration") is not None:
        dropped += _INITIAL
    elif overrides.keys() & _INITIAL:
        dropped.append("calibration")
    return {name: value for name, value in stored.items() if name not in dropped} | dict(overrides)


def check_profile_count(calibrations: int, profiles: int) -> None:
    if calibrations not in (1, profiles):
        fill = ", or add --fill to work out those between them" * (1 < calibrations < profiles)
        takes = f"one for each of its {profiles} profiles, or one for all{fill}"
        if profiles == 1:
            takes = f"one, unless it has --profiles {calibrations}" if calibrations else "one"
        raise ConfigError(f"{calibrations} calibrations were given, and the core takes {takes}")


def _listed(numbers: tuple[float, ...]) -> str:
    return ",".join(map(str, numbers))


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
