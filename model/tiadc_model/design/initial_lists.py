"""A calibration as the values of the `initial_*` options, for a core that can hold it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from .calibration import Calibration
from .errors import ConfigError
from .kinds import KINDS, SKEW, Kind, OptionalKind, Values
from .options import Option, listed

if TYPE_CHECKING:
    from .config import Config


def initial_lists(
    config: "Config", calibration: Calibration, rules: Mapping[str, Option]
) -> tuple[Values, ...]:
    if calibration.channels != config.channels:
        raise ConfigError(
            f"the calibration is for {calibration.channels} channels, but --channels is {config.channels}"
        )
    if calibration.invert != config.invert:
        if not calibration.invert:
            raise ConfigError(
                f"the calibration inverts no channel, but the core has --invert {listed(config.invert)}"
            )
        raise ConfigError(
            f"the calibration needs --architecture derivative and --invert {listed(calibration.invert)}"
        )
    lists = {kind: _initial(config, kind, calibration, rules[kind.initial_option]) for kind in KINDS}
    if config.whole_skew or (config.max_drift and not any(lists.values())):
        # "No mismatch" is a calibration too. A loop must stay near it, and whole samples contradict it.
        lists[SKEW] = calibration.skew[1:]
    return tuple(lists.values())


def _initial(config: "Config", kind: Kind, calibration: Calibration, rule: Option) -> Values:
    rows, count = kind.by_channel(calibration), kind.count(config)
    if rows and isinstance(kind, OptionalKind) and not kind.is_solved(config):
        needs, rows = kind.needs(len(rows[0])), tuple(kind.widened(row, count) for row in rows)
        if len(rows[0]) != count:
            raise ConfigError(
                f"the calibration holds {kind.title}, which needs --architecture derivative and {needs}"
            )
    values = tuple(value for row in rows[kind.relative :] for value in row)
    if not any(values):
        return ()
    if kind.in_codes and calibration.bits != config.bits:
        subject = f"{kind.name} entries" if kind.is_list else f"{kind.noun}s"
        raise ConfigError(
            f"the calibration's {subject} are {calibration.bits}-bit codes, but --bits is {config.bits}"
        )
    if (needed := rule.architecture) not in (None, config.architecture):
        raise ConfigError(f"the calibration holds {kind.noun}s, which need --architecture {needed}")
    return values
