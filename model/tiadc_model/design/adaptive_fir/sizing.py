"""Default lengths and widths of the correction filter."""

import math

import numpy as np

from ..base import band_edges
from ..config import MAX_TAPS, Config
from ..errors import ConfigError
from .equations import Reals, correction_taps
from .loss import ToneLoss

TABLE_I = {10: (29, 10), 12: (47, 11), 14: (67, 13), 16: (123, 15)}
"""The paper's taps and coefficient bits for each resolution."""
_UNQUANTISED_LOSS_DB = 0.8
"""Leaves the rest of the 1 dB for rounding the coefficients and the output."""
_PASSES_IN_A_ROW = 8
"""More than one period of the ripple, so that a lucky null cannot end the search."""


def band_grid(config: Config, taps: int) -> Reals:
    """Frequencies dense enough to land on each ripple of a filter this long."""
    return np.linspace(*band_edges(config), max(200, 6 * taps))


def _table_i_applies(config: Config) -> bool:
    return config.bits in TABLE_I and (config.design_skew, config.bandwidth, config.zone) == (0.01, 0.45, 1)


def _passes(config: Config, taps: int) -> bool:
    skews = -config.design_skew, config.design_skew
    losses = ToneLoss(config, taps, band_grid(config, taps))(correction_taps(skews, taps, config.zone), skews)
    return bool(losses.max() <= _UNQUANTISED_LOSS_DB)


def default_taps(config: Config) -> int:
    if _table_i_applies(config):
        return TABLE_I[config.bits][0]
    if _passes(config, MAX_TAPS):
        shortest = 3
        for taps in range(3, MAX_TAPS + 1, 2):
            if not _passes(config, taps):
                shortest = taps + 2
            elif taps == MAX_TAPS or taps - shortest >= 2 * _PASSES_IN_A_ROW:
                return shortest
    raise ConfigError(
        f"no filter of up to {MAX_TAPS} taps loses under 1 dB at --bits {config.bits}; "
        "lower --bandwidth or --design-skew, or choose --taps yourself"
    )


def default_coefficient_bits(config: Config, taps: int) -> int:
    if _table_i_applies(config) and config.max_skew <= 0.03:
        return TABLE_I[config.bits][1]
    # The largest tap's step is then 1/16 of a code at full scale, or finer, as in Table I.
    largest = np.abs(correction_taps([-config.max_skew, config.max_skew], taps, config.zone)).max()
    return min(24, max(6, config.bits + 4 + math.ceil(math.log2(largest))))
