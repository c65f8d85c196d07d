"""Chooses the range of each kind of word, with room for drift and for other units."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from tiadc.jobs.fit.options import Options
from tiadc.jobs.limits import HEADROOM, large_skew_range, rounded_up, smallest, widest_range
from tiadc_model.design.calibration import Calibration
from tiadc_model.design.config import Config
from tiadc_model.design.errors import ConfigError
from tiadc_model.design.kinds import KINDS, MAX_SKEW, SKEW, SMALL_SKEW, TABLES, Kind
from tiadc_model.design.options import flag_of

_LEAST_RANGE = {"skew": 0.01, "gain": 0.02, "tap": 0.005}
_DEFAULT_RANGE_OVER_LEAST = 8
_LEAST_OFFSET_RANGE = 0.02
"""As a share of half of the converter's span."""


class BeyondEveryCore(Exception):
    """Or beyond the core that is fixed. Its text says which error is too large."""


def settle_ranges(found: Calibration, options: Options) -> None:
    """`found` has no whole samples of skew. A large skew's range is settled already."""
    half_span = 1 << (options["bits"] - 1)
    least = _LEAST_RANGE | {"offset": max(_LEAST_OFFSET_RANGE * half_span, 2)}
    if options["max_skew"] <= SMALL_SKEW:
        skew = float(np.abs(np.round(found.skew, 9)).max())
        settle_small_skew(skew, options, 0 if skew else Config.max_skew)
    for kind in KINDS:
        if kind is not SKEW and (sizes := np.abs(kind.by_channel(found))).size:
            error, most = float(sizes.max()), widest_range(kind, options["bits"])
            _settle_with_room(kind, error, least.get(kind.noun, smallest(kind.range_option)), most, options)


def settle_table_ranges(tables: Mapping[Kind, ArrayLike], options: Options) -> None:
    for kind, entries in tables.items():
        least = max(smallest(kind.range_option), kind.limit(options.config()) / _DEFAULT_RANGE_OVER_LEAST)
        error, most = float(np.abs(entries).max()), widest_range(kind, options["bits"])
        _settle_with_room(kind, error, least, most, options, "other units")


def settle_small_skew(skew: float, options: Options, least: float = 0) -> None:
    least = max(least, _LEAST_RANGE["skew"], options["design_skew"])
    _settle_with_room(SKEW, skew, least, SMALL_SKEW, options)


def settle_large_skew(skew: float, options: Options) -> None:
    _settle(SKEW, skew, large_skew_range(skew), MAX_SKEW, "drift and for other units", options)


def _settle_with_room(
    kind: Kind, error: float, least: float, most: float, options: Options, room: str = "drift"
) -> None:
    _settle(kind, error, min(rounded_up(max(HEADROOM * error, least)), most), most, room, options)


def _settle(kind: Kind, error: float, wanted: float, most: float, room: str, options: Options) -> None:
    name = kind.range_option
    noun = f"{kind.name.replace('_', ' ')} entry" if kind in TABLES else kind.noun
    need = f"the channels need a {noun} of {error:.3g}, which is beyond the range of"
    if options.fixed:
        if error > (held := kind.limit(options.fixed)):
            raise BeyondEveryCore(f"{need} this core (±{held:g})")
        return
    if error > most:
        raise BeyondEveryCore(f"{need} every core (±{most:g})")
    found = f"the largest is {error:.2g}, and the rest" if error else "the captures show none, so this"
    if error > options.settle(name, wanted, f"{found} is room for {room}"):
        raise ConfigError(
            f"{need} {flag_of(name)} {options[name]:g}; give {wanted:g}, or leave the option out"
        )
