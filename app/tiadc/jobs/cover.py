"""Sizes one core for many units, from the calibrations of a few."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from tiadc.formatting import as_typed
from tiadc.jobs.limits import HEADROOM, SLOPE_SKEW_PLACES, large_skew_range, rounded_up, widest_range
from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.printable import printable
from tiadc_model.design import derive
from tiadc_model.design.alignment import Alignment
from tiadc_model.design.calibration import Calibration, Saved, calibrations_in, names_in
from tiadc_model.design.config import ADAPTIVE_FIR, DERIVATIVE, OPTIONS, Config
from tiadc_model.design.errors import ConfigError, about
from tiadc_model.design.interpolator_terms import terms_of
from tiadc_model.design.kinds import (
    DYNAMIC_LINEARITY,
    INTERPOLATOR,
    KINDS,
    LINEARITY,
    MAX_EQUALIZER_TAPS,
    MAX_LINEARITY_BITS,
    MIN_LINEARITY_BITS,
    SKEW,
    SMALL_SKEW,
    Kind,
    dynamic_bits,
)
from tiadc_model.design.options import flag_of

Options = dict[str, Any]
_BEYOND_RANGE, _BEYOND_DESIGN = 1e-3, 1e-2
"""The chances that a channel of another unit is beyond a range, and so fails, or only beyond the design skew,
and so loses a little. They hold if the units spread normally."""
_FEWEST_DEGREES = 4
"""Those of five units. Fewer would make a range up to hundreds of times the spread."""
_SPARE_TAPS = 2
_LEAST_ROOM = 1.25
"""A core with no interpolator must be designed for this many times the largest skew."""


def covering(given: Mapping[str, Any], saved: Sequence[Saved]) -> Config:
    """The core that the `given` options describe, widened. It narrows none of them, and no default."""
    units, names = calibrations_in(saved), [printable(name) for name in names_in(saved)]
    fitted = []
    for name, unit in zip(names, units, strict=True):
        with about(f"{name}, in its `core`"):
            fitted.append(_checked(unit.core or {}))
    options = {name: value for name, value in given.items() if value is not None}
    options |= _checked(options)
    options = _shared(units, fitted, names, options) | options
    built_in = _take_built_in(options)
    options.setdefault("bandwidth", max(_recorded(fitted, "bandwidth")))
    layout = Config(
        architecture=DERIVATIVE, channels=options["channels"], whole_skew=options.get("whole_skew", ())
    )
    skews = np.array([unit.skew[1:] for unit in units]) - (layout.whole_skew or 0)
    _cover_skews(options, units, fitted, skews)
    if options["architecture"] == DERIVATIVE:
        _cover_filters(options, units, fitted)
        _cover_tables(options, units, skews)
        sized = Config(**options)
        for kind in KINDS:
            if kind not in (SKEW, INTERPOLATOR) and (kind.count(sized) or kind.is_solved(sized)):
                options[kind.range_option] = max(_range(kind, units, sized), kind.limit(sized))
    design = derive(Config(**options))
    for name, unit in zip(names, units, strict=True):
        with about(name):
            design.from_calibration(unit)
    return design.config.replace(calibration=built_in)


def _checked(options: Mapping[str, Any]) -> Options:
    """Those that are a core's, each on its own."""
    return {name: OPTIONS[name].check(name, value) for name, value in options.items() if name in OPTIONS}


def _widen(options: Options, name: str, value: float) -> None:
    options[name] = max(value, options.get(name, getattr(Config, name)))


def _recorded(fitted: Sequence[Options], name: str) -> list[Any]:
    return [each.get(name, getattr(Config, name)) for each in fitted]


def _cover_skews(
    options: Options, units: Sequence[Calibration], fitted: Sequence[Options], skews: Floats
) -> None:
    most, needed = float(np.abs(skews).max()), _reach(skews)
    is_large = any(unit.interpolator for unit in units) or _LEAST_ROOM * most > SMALL_SKEW
    if is_large and options["architecture"] == DERIVATIVE:
        _widen(options, "max_skew", large_skew_range(most, needed))
        return
    # A fitted core's design skew covers its unit's unequal bandwidths too.
    wanted = max(_reach(skews, _BEYOND_DESIGN), _LEAST_ROOM * most, *_recorded(fitted, "design_skew"))
    _widen(options, "design_skew", min(rounded_up(wanted), SMALL_SKEW))
    _widen(
        options, "max_skew", min(rounded_up(max(needed, HEADROOM * most, options["design_skew"])), SMALL_SKEW)
    )


def _cover_filters(options: Options, units: Sequence[Calibration], fitted: Sequence[Options]) -> None:
    if options["max_skew"] > SMALL_SKEW:
        if noises := [noise for noise in _recorded(fitted, "design_noise") if noise]:
            options.setdefault("design_noise", min(noises))
        usual: Options = options | {"equalizer_taps": 1}
        _widen(options, "equalizer_taps", terms_of(Config(**usual)).free_taps)
        _widen(options, "max_tap", max(_recorded(fitted, "max_tap")))
    taps = max(*_recorded(fitted, "equalizer_taps"), *(unit.equalizer_taps for unit in units))
    _widen(options, "equalizer_taps", min(taps + _SPARE_TAPS, MAX_EQUALIZER_TAPS) if taps > 1 else 1)


def _cover_tables(options: Options, units: Sequence[Calibration], skews: Floats) -> None:
    _widen(options, "linearity_bits", max(map(_table_bits, units)))
    if any(unit.dynamic_linearity for unit in units):
        options["dynamic_linearity"] = True
        if options["max_skew"] > SMALL_SKEW:
            options.setdefault("slope_skew", tuple(skews.mean(axis=0).round(SLOPE_SKEW_PLACES).tolist()))


def _shared(
    units: Sequence[Calibration],
    fitted: Sequence[Options],
    names: Sequence[str],
    given: Mapping[str, Any],
) -> Options:
    """What no core can be widened in."""
    shared: dict[str, tuple[Any, str]] = {}
    for name, unit, core in zip(names, units, fitted, strict=True):
        own = {"bits": unit.bits, "channels": unit.channels, "invert": unit.invert}
        whole = Alignment.nearest(unit.skew).whole_skews[1:]
        own["whole_skew"] = core.get("whole_skew", ()) if core else whole if any(whole) else ()
        own |= {"zone": core.get("zone", 1)} if core else {}
        for option, value in own.items():
            first, source = shared.setdefault(option, (value, name))
            if option in ("bits", "channels", "zone") and given.get(option, value) != value:
                first, source = given[option], "the core"
            if value != first:
                raise ConfigError(
                    f"no one core serves both {source} and {name}: their {flag_of(option)} is "
                    f"{as_typed(first)} and {as_typed(value)}"
                )
    is_paper = all(core and core.get("architecture", ADAPTIVE_FIR) == ADAPTIVE_FIR for core in fitted)
    return {"architecture": ADAPTIVE_FIR if is_paper else DERIVATIVE} | {
        option: value for option, (value, _) in shared.items() if value != ()
    }


def _take_built_in(options: Options) -> Saved | Sequence[Saved] | None:
    """Takes any built-in calibration out of the options, since its lists would not suit a wider core."""
    saved: Saved | Sequence[Saved] | None = options.pop("calibration", None)
    initial = {name: options.pop(name) for name in list(options) if name.startswith("initial_")}
    if saved is not None or not initial:
        return saved
    design = derive(Config(**options | initial))
    return [design.to_calibration(words) for words in (design.resets, *design.later_resets)]


def _reach(values: Floats, chance: float = _BEYOND_RANGE) -> float:
    """Student's prediction interval for another unit's largest value. `values` has a row for each unit."""
    units, each = values.shape
    if units < 2:
        return 0.0
    # One unit often gives two files, and its channels share channel 0's error. So half of the values count.
    degrees = max((units - 1) * each / 2, _FEWEST_DEGREES)
    spread = math.sqrt(values.var(axis=0, ddof=1).mean() * (1 + 1 / units))
    return float(np.abs(values.mean(axis=0)).max() + stdtrit(degrees, 1 - chance / 2) * spread)


def _range(kind: Kind, units: Sequence[Calibration], config: Config) -> float:
    rows = [np.array(kind.by_channel(unit)[kind.relative :]) for unit in units if kind.by_channel(unit)]
    if not any(each.any() for each in rows):
        return 0.0
    # Units differ in the lengths of their lists, so each channel's largest value stands for its list.
    values = np.array([np.abs(each).max(axis=1) if kind.is_list else each[:, 0] for each in rows])
    most = widest_range(kind, config.bits)
    return min(rounded_up(max(_reach(values), HEADROOM * np.abs(values).max())), most)


def _table_bits(unit: Calibration) -> int:
    static, dynamic = (len((kind.by_channel(unit) or [()])[0]) for kind in (LINEARITY, DYNAMIC_LINEARITY))
    sizes = range(MIN_LINEARITY_BITS, MAX_LINEARITY_BITS + 1)
    enough = (bits for bits in sizes if static <= 1 << bits and dynamic <= 1 << dynamic_bits(bits))
    return next(enough) if static or dynamic else 0
