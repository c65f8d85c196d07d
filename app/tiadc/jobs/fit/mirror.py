"""Tries the mirror of a fit that went badly.

To invert every other channel mirrors the signal about fs/4. If the skews are tiny, the timing's search, with
its loose allowance for unequal bandwidths, cannot tell. A whole fit can: mirrored, the channels would differ
in phase at dc, which no core corrects.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from tiadc.formatting import named_channels
from tiadc.jobs.fit.options import Choice, Options
from tiadc.jobs.fit.records import Record
from tiadc.jobs.fit.result import FitResult
from tiadc.jobs.fit.taps import TOLERATED_LOSS_DB
from tiadc_model.design.config import DERIVATIVE

_FEWEST_TONES = 3
"""Fewer fit either reading."""


def _shortfall_db(result: FitResult | None) -> float:
    """The most that a checked tone's image costs it, beside its noise."""
    if not (result and result.config):
        return math.inf
    checks = (each.check for each in result.captures if each.check)
    ratios = (
        each.image_dbc + each.after.snr_db
        for each in checks
        if each.after and each.image_dbc > each.floor_dbc
    )
    return 10 * math.log10(1 + 10 ** (max(ratios, default=-math.inf) / 10))


def inversion_to_try(
    result: FitResult | None, records: Sequence[Record], options: Options
) -> tuple[int, ...]:
    """Empty unless the polarity is open and the fit is poor. No `result` means that the captures disagree."""
    is_open = "invert" not in options.values and not any(
        record.stated or record.alignment for record in records
    )
    may_invert = options["architecture"] == DERIVATIVE and "estimator" not in options.given
    tones = {round(record.tone, 3) for record in records if record.tone and record.survey}
    is_poor = len(tones) >= _FEWEST_TONES and _shortfall_db(result) > TOLERATED_LOSS_DB
    is_possible = is_open and (may_invert or not options.config().has_loop) and not options["channels"] % 2
    return tuple(range(1, options["channels"], 2)) if is_poor and is_possible else ()


def if_better(mirrored: FitResult, plain: FitResult | None) -> FitResult | None:
    """With the warning that it deserves."""
    loss, used = _shortfall_db(mirrored), sum(each.used for each in mirrored.captures)
    is_whole = (
        used >= sum(each.used for each in plain.captures)
        if plain and plain.config
        else used == len(mirrored.captures)
    )
    if not (mirrored.config and is_whole and loss <= min(TOLERATED_LOSS_DB, _shortfall_db(plain) / 2)):
        return None
    warning = (
        f"the captures fit one core only with {named_channels(mirrored.config.invert)} inverted, which "
        "mirrors every tone about fs/4; check the tones in the table, or give --tone"
    )
    choice = Choice(mirrored.config.invert, "the captures fit no core without it")
    return replace(
        mirrored, choices=mirrored.choices | {"invert": choice}, warnings=(warning, *mirrored.warnings)
    )
