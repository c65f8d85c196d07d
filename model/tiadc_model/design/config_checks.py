"""Refuses options that do not go together, and says why."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from .errors import ConfigError
from .interpolator_terms import filter_length
from .kinds import INTERPOLATOR, KINDS, MAX_LINEARITY_BITS, MAX_SKEW, MIN_LINEARITY_BITS, OPTIONAL, SMALL_SKEW
from .options import (
    ADAPTIVE_FIR,
    HARDWARE,
    LOOP_CHANNELS,
    LOOP_LANES,
    MAX_TAPS,
    MAX_WHOLE_SKEW,
    Option,
    flag_of,
    listed,
)

if TYPE_CHECKING:
    from .config import Config

_MOST_BUILT_IN = 1 << 17
"""Values in the profiles after the first. A manifest with more would be too large to read back."""


def beyond_a_loop(config: "Config") -> list[str]:
    """What the configuration asks for that no loop in hardware takes."""
    names = "invert", "whole_skew", "linearity_bits", "profiles", "loader"
    given = [flag_of(name) for name in names if getattr(config, name) != getattr(type(config), name)]
    return given + [f"a --max-skew above {SMALL_SKEW:g}"] * config.interpolates


def check_alignment(config: "Config") -> None:
    channels, wholes = range(config.channels), config.whole_skew
    if len(set(config.invert) & set(channels)) < len(config.invert):
        raise ConfigError(
            f"--invert names channels 0 to {channels[-1]}, each once, not {listed(config.invert):.200}"
        )
    if wholes and (len(wholes) != channels[-1] or max(map(abs, wholes)) > MAX_WHOLE_SKEW):
        raise ConfigError(
            f"--whole-skew takes one value up to ±{MAX_WHOLE_SKEW} for each channel after channel 0: "
            f"{channels[-1]} of them, not {listed(wholes):.200}"
        )
    places = [(channel + whole) % config.channels for channel, whole in enumerate((0, *wholes))]
    for channel, place in enumerate(places):
        if places.index(place) < channel:
            raise ConfigError(
                f"with --whole-skew {listed(wholes)}, channels {places.index(place)} and {channel} "
                "would sample together"
            )


def check_tables(config: "Config") -> None:
    most = min(config.bits, MAX_LINEARITY_BITS)
    if config.linearity_bits and not MIN_LINEARITY_BITS <= config.linearity_bits <= most:
        raise ConfigError(
            f"--linearity-bits must be 0, or from {MIN_LINEARITY_BITS} to {most} at --bits {config.bits}, "
            f"not {config.linearity_bits}"
        )
    if config.dynamic_linearity and not config.linearity_bits:
        raise ConfigError("--dynamic-linearity needs --linearity-bits")
    if skews := config.slope_skew:
        if not (config.dynamic_linearity and config.interpolates):
            raise ConfigError(f"--slope-skew needs --dynamic-linearity and a --max-skew above {SMALL_SKEW:g}")
        if len(skews) != config.channels - 1 or max(map(abs, skews)) > MAX_SKEW:
            raise ConfigError(
                f"--slope-skew takes one value up to ±{MAX_SKEW:g}, without its whole samples, for each "
                f"channel after channel 0: {config.channels - 1} of them, not {listed(skews):.200}"
            )


def check_options(config: "Config", rules: Mapping[str, Option]) -> None:
    """The checks that follow once any calibration is built in."""
    _check_applicable(config, rules)
    _check_together(config)
    _check_shell(config)
    _check_profiles(config)


def _check_applicable(config: "Config", rules: Mapping[str, Option]) -> None:
    chosen, large = config.chosen, f"a --max-skew above {SMALL_SKEW:g}"
    if config.interpolates and config.architecture == ADAPTIVE_FIR:
        raise ConfigError(f"{large} needs --architecture derivative")
    for name in chosen:
        if (needed := rules[name].architecture) not in (None, config.architecture):
            raise ConfigError(
                f"{config.architecture} has no {flag_of(name)}; it is for --architecture {needed}"
            )
    beyond = beyond_a_loop(config)
    if beyond and (config.estimator == HARDWARE or config.max_drift or config.detector_bits):
        raise ConfigError(f"{beyond[0]} needs --estimator external, with no --max-drift or --detector-bits")
    for name, applies, needs in (
        ("hilbert_taps", config.detector == "hilbert", "--detector hilbert"),
        ("hilbert_bits", config.detector == "hilbert", "--detector hilbert"),
        ("band_select_width", config.band_select, "--band-select"),
        ("output_fraction_bits", config.output_format == "wide", "--output-format wide"),
        ("design_noise", config.interpolates, large),
        ("initial_interpolator", config.interpolates, large),
        *(
            (name, kind.count(config) > 0 or kind.is_solved(config), flag_of(kind.size_option))
            for kind in OPTIONAL
            if kind is not INTERPOLATOR
            for name in (kind.range_option, kind.initial_option)
        ),
        ("max_drift", config.has_loop, "--estimator hardware"),
        ("detector_bits", config.has_loop, "--estimator hardware"),
    ):
        if name in chosen and not applies:
            raise ConfigError(f"{flag_of(name)} needs {needs}")


def _check_together(config: "Config") -> None:
    if config.architecture == ADAPTIVE_FIR and config.channels != 2:
        raise ConfigError(
            f"adaptive-fir has 2 channels; for --channels {config.channels} use --architecture derivative"
        )
    if config.interpolates and filter_length(config) > MAX_TAPS:
        raise ConfigError(
            f"no filter of up to {MAX_TAPS} taps is good enough at --bits {config.bits}; "
            "lower --bandwidth, or choose --taps yourself"
        )
    if not config.has_loop and (config.architecture == ADAPTIVE_FIR or config.estimator == HARDWARE):
        name, counts = (
            ("lanes", LOOP_LANES) if config.channels in LOOP_CHANNELS else ("channels", LOOP_CHANNELS)
        )
        raise ConfigError(
            f"{flag_of(name)} must be one of {', '.join(map(str, counts))} with a loop in hardware, not "
            f"{getattr(config, name)}; --architecture derivative --estimator external takes any count"
        )
    if config.design_skew > config.max_skew:
        raise ConfigError(
            f"--design-skew {config.design_skew} is more than --max-skew {config.max_skew}; change either"
        )
    if config.zone > 1 and config.bandwidth <= 0.25:
        raise ConfigError(
            "above zone 1 the band keeps its margin from dc too, so --bandwidth must exceed 0.25"
        )
    for kind in KINDS:
        if kind.in_codes and kind.count(config) and kind.limit(config) > 2 ** (config.bits - 2):
            raise ConfigError(
                f"{flag_of(kind.range_option)} is in codes, and at most {2 ** (config.bits - 2)} at "
                f"--bits {config.bits}"
            )
        each, channels = kind.count(config), config.channels - kind.relative
        count = len(getattr(config, kind.initial_option))
        if kind.is_solved(config):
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
    if config.architecture == ADAPTIVE_FIR and any(
        abs(skew) > config.max_skew for skew in config.initial_skew
    ):
        raise ConfigError(f"--initial-skew {config.initial_skew[0]:g} is beyond --max-skew {config.max_skew}")


def _check_shell(config: "Config") -> None:
    if config.snapshot and config.control != "axi-lite":
        raise ConfigError("--snapshot needs --control axi-lite")
    if 0 < config.snapshot < config.channels:
        raise ConfigError(f"--snapshot must hold a sample of each channel: {config.channels} or more")
    if config.lane_order and sorted(config.lane_order) != list(range(config.lanes)):
        raise ConfigError(
            f"with --lanes {config.lanes}, --lane-order must name each slot from 0 to {config.lanes - 1} "
            f"once, not {listed(config.lane_order):.200}"
        )


def _check_profiles(config: "Config") -> None:
    if later := config.initial_profiles:
        check_profile_count(len(later) + 1, config.profiles)
    if any(len(lists) > len(KINDS) for lists in later):
        raise ConfigError(f"each of initial_profiles has up to {len(KINDS)} lists; give --calibration again")
    if (count := sum(len(values) for lists in later for values in lists)) > _MOST_BUILT_IN:
        raise ConfigError(
            f"the profiles after the first may have {_MOST_BUILT_IN:,} built-in values, and these have "
            f"{count:,}; build one calibration in, and load the rest from an image"
        )


def check_profile_count(calibrations: int, profiles: int) -> None:
    if calibrations not in (1, profiles):
        fill = ", or add --fill to work out those between them" * (1 < calibrations < profiles)
        takes = f"one for each of its {profiles} profiles, or one for all{fill}"
        if profiles == 1:
            takes = f"one, unless it has --profiles {calibrations}" if calibrations else "one"
        raise ConfigError(f"{calibrations} calibrations were given, and the core takes {takes}")
