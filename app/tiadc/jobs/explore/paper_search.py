"""The search that gives the paper's Table I: one tone, and the length before the coefficients' width."""

import math

from .goal import Goal
from .point import Point, Widths
from .space import Space, limits
from .sweep import Sweep

COEFFICIENT_LOSS_DB = 0.1
_LENGTHS_AT_ONCE = 8
_WIDTHS_AT_ONCE = 4


def paper_search(sweep: Sweep, space: Space, goal: Goal) -> list[Point]:
    """The one core that the paper's rule picks, or none. The rule is about the filter, so no loop is run."""
    place = _shortest(sweep, space, goal)
    if place is None:
        return []
    (unquantised,) = sweep.frozen([place], dense=True)
    quantised = _narrowest(sweep, space, unquantised)
    # The paper does not size the other words, so they are the usual ones.
    usual = space.vary(Widths(), taps=quantised.taps, coefficient_bits=quantised.coefficient_bits)
    return sweep.frozen([usual], dense=True)


def _shortest(sweep: Sweep, space: Space, goal: Goal) -> Widths | None:
    """The shortest length from which every longer one passes, so that a null of the ripple cannot win."""
    two_ripples = math.ceil(1 / (0.5 - sweep.config.bandwidth))
    lengths, run = limits("taps"), list[Point]()
    for start in range(0, len(lengths), _LENGTHS_AT_ONCE):
        batch = (space.vary(space.widest, taps=taps) for taps in lengths[start : start + _LENGTHS_AT_ONCE])
        for point in sweep.frozen(batch):
            run = [*run, point] if goal.met_by(point) else []
        if len(run) >= two_ripples:
            break
    return space.place_of(run[0]) if run else None


def _narrowest(sweep: Sweep, space: Space, unquantised: Point) -> Point:
    """The narrowest coefficients from which all wider ones add no more than the paper allows."""
    place, narrowest = space.place_of(unquantised), unquantised
    for top in range(unquantised.coefficient_bits - 1, limits("coefficient_bits")[0] - 1, -_WIDTHS_AT_ONCE):
        batch = (space.vary(place, coefficient_bits=top - less) for less in range(_WIDTHS_AT_ONCE))
        for point in sweep.frozen(batch, dense=True):
            if point.loss_db > unquantised.loss_db + COEFFICIENT_LOSS_DB:
                return narrowest
            narrowest = point
    return narrowest
