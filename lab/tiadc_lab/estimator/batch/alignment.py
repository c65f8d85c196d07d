"""Finds the channel that each capture starts on, and refuses captures that are not of one converter.

The captures share one response, but for a slight drift. Starting on channel s turns a capture's mode k by
exp(−2πi·k·s/M). Each capture in turn is scored, for every s, by the Bayes factor B of "the same converter as
those before" against "a converter of its own" (Kass and Raftery, J. Amer. Statist. Assoc. 90, 1995):

    cost = Σ (−2 ln B(s) + a penalty if s ≠ 0),    summed over the captures

A beam search minimises this, since two captures can be ambiguous where three are not.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import compress
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiadc_lab.dsp.chi_square import chi_square_limit
from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.estimator.batch.bayes_factors import Meeting, Pool
from tiadc_lab.estimator.batch.drift import usual_drift
from tiadc_lab.estimator.batch.level import PROMISED, Level
from tiadc_lab.estimator.batch.regression import signal_to_noise, with_bias
from tiadc_lab.estimator.batch.response import Response
from tiadc_lab.estimator.batch.strays import find_strays
from tiadc_lab.estimator.batch.survey import SPECTRUM_POINTS, Survey
from tiadc_lab.estimator.datapath import GAIN

_DECISIVE = 12.0
"""One hypothesis must cost this much less than another to rule it out."""
_SHIFT_PENALTY = 2.0
"""Most captures start on channel 0."""
_BEAM_WIDTH = 6
_CAPTURES_PER_STRAY = 5
"""Fewer than four captures cannot outvote one, since a smooth response has about that many parameters."""
_MOST_SEARCHES = 8
"""For strays. Among many captures, one search finds several, so that the work grows only as they do."""
_DRIFT, _OFFSET_DRIFT = 0.03, 0.08
"""By this share of itself, one converter's mismatch may differ from capture to capture, rms."""
_WANDER = 0.1
"""In codes rms: no channel's offset is steadier than this."""
_MOST_UNEXPLAINED = 0.1
"""Of the images. Captures that disagree by more are not of one converter."""


@dataclass
class WrongFirstChannel(Exception):
    capture: int
    likely: int


@dataclass
class SeveralConverters(Exception):
    groups: Sequence[Sequence[int]] = ()
    """The captures of each of two converters, if they can be told apart."""


class Alignment(NamedTuple):
    response: Response
    first_channels: dict[int, int]
    ambiguous: set[int]
    """The captures that may start on another channel."""
    surveys: list[Survey]
    """As they were given, but allowing for any stray line that the others show."""


class _Beam(NamedTuple):
    """By hypothesis, the likeliest first, and then by capture in the order of the search."""

    firsts: NDArray[np.intp]
    costs: Floats
    """−2 ln B, for each capture after the first."""


def line_up(
    surveys: Sequence[Survey],
    known: Sequence[int | None],
    are_aligned: bool = False,
    are_placed: bool = False,
) -> Alignment:
    """`known` has each capture's first channel, or None. Captures are named by their places in `surveys`.

    Captures that `are_aligned` were surveyed for their known first channels, and fit no other. Those that
    `are_placed` were lined up before, so only their strays are looked for.
    """
    surveys, order, drift = list(surveys), _nearest_first(surveys), usual_drift(len(surveys)) / 2
    drifting = {capture: _allowing_for_drift(surveys[capture], drift) for capture in order if not are_placed}
    as_known = _Beam(np.array([[known[capture] or 0 for capture in order]]), np.zeros((1, 0)))
    most_strays = len(surveys) // _CAPTURES_PER_STRAY
    for searches_left in reversed(range(1 + min(most_strays, _MOST_SEARCHES))):
        beam = as_known if are_placed else _search(drifting, known, surveys, are_aligned)
        firsts, costs = dict(zip(order, beam.firsts[0].tolist(), strict=True)), beam.costs[0].tolist()
        placed = [found.from_channel(firsts[capture]) for capture, found in enumerate(surveys)]
        if not (searches_left and (strays := find_strays(placed, math.ceil(most_strays / searches_left)))):
            break
        most_strays -= len(strays)
        for stray in strays:
            surveys[stray.capture] = stray.allowed_in(surveys[stray.capture])
            drifting[stray.capture] = _allowing_for_drift(surveys[stray.capture], drift)
    # A capture of the same converter is mostly predicted by the others, and so costs far less than nothing.
    if costs and max(costs) > min(min(costs) / 2, 0):
        _refuse_two_converters(drifting, sum(costs))

    response = Response(placed, at_their_level=True)
    if costs and response.unexplained > _MOST_UNEXPLAINED * _images(surveys):
        raise SeveralConverters
    ambiguous = set(compress(order, np.ptp(beam.firsts, axis=0)))
    return Alignment(response, firsts, ambiguous, surveys)


def _search(
    drifting: dict[int, Survey], known: Sequence[int | None], surveys: Sequence[Survey], are_aligned: bool
) -> _Beam:
    """The hypotheses that are not ruled out."""
    leader, *others = drifting
    start, channels = known[leader] or 0, np.arange(surveys[0].datapath.channels)
    beam, totals = _Beam(np.array([[start]]), np.zeros((1, 0))), np.zeros(1)
    pool = Pool.of(drifting[leader].from_channel(start))
    for capture in others:
        meeting, given = Meeting(pool, Pool.of(drifting[capture])), known[capture]
        for costs in meeting.costs if given is not None and not are_aligned else ():
            if costs.min() < min(costs[given] - 2 * _DECISIVE, 0):
                raise WrongFirstChannel(capture, int(costs.argmin()))
        penalties = (
            _SHIFT_PENALTY * (channels > 0) if given is None else np.where(channels == given, 0, np.inf)
        )
        grown = (totals[:, None] + meeting.costs + penalties).ravel()
        kept = np.argsort(grown, kind="stable")[: _BEAM_WIDTH if _shows_mismatch(surveys[capture]) else 1]
        kept = kept[grown[kept] < grown[kept[0]] + _DECISIVE]
        parents, firsts = np.divmod(kept, len(channels))
        pool, totals = meeting.pooled(parents, firsts), grown[kept]
        beam = _Beam(
            np.column_stack([beam.firsts[parents], firsts]),
            np.column_stack([beam.costs[parents], meeting.costs[parents, firsts]]),
        )
    return beam


def _shows_mismatch(found: Survey) -> bool:
    return any(
        part.chi_square_of_zero > chi_square_limit(part.degrees_of_freedom)
        for part in (found.evidence, found.offsets)
    )


def _nearest_first(surveys: Sequence[Survey]) -> list[int]:
    """From the first capture outwards in frequency, since responses are most alike at near frequencies."""
    centres = [np.average(np.arange(len(each.spectrum)), weights=each.spectrum + 1e-30) for each in surveys]
    return sorted(range(len(surveys)), key=lambda capture: abs(centres[capture] - centres[0]))


def _allowing_for_drift(found: Survey, drift: float) -> Survey:
    """A converter is never quite the same twice, however precisely a capture measures it."""
    datapath, offsets = found.datapath, found.offsets
    differences = datapath.channels - 1
    # Captures differ in level, if only by the response. That moves the channels' means as well.
    level = Level(datapath, [found.sweep]).bias_at(PROMISED * found.sweep.amplitude)
    size = _images([found]) * math.sqrt(differences / 2)
    wander = (
        _OFFSET_DRIFT**2 * offsets.chi_square_of_zero / max(signal_to_noise(offsets), 1e-30) * differences
    )
    return replace(
        found,
        evidence=with_bias(found.evidence, np.sqrt((_DRIFT * size) ** 2 + drift**2 + level**2)),
        offsets=with_bias(offsets, [math.hypot(wander**0.5, _WANDER, level[GAIN] * found.sweep.amplitude)]),
    )


def _refuse_two_converters(surveys: dict[int, Survey], cost_as_one: float) -> None:
    """A rough enough response explains anything, so this tries two smooth ones, sorting greedily."""
    groups: list[list[int]] = []
    pools: list[Pool] = []
    cost = 0.0
    for capture, found in surveys.items():
        own = Pool.of(found)
        meetings = [Meeting(pool, own) for pool in pools]
        costs = [float(meeting.costs.min()) for meeting in meetings]
        if len(groups) < 2 and (not groups or costs[0] > min(cost / len(groups[0]) / 2, 0)):
            groups.append([capture])
            pools.append(own)
        else:
            best = int(np.argmin(costs))
            groups[best].append(capture)
            pools[best] = meetings[best].pooled(0, meetings[best].costs.argmin())
            cost += costs[best]
    # Free to sort the captures as it likes, it gains some by chance.
    if len(groups) > 1 and cost + 2 * math.log(2) * len(surveys) + _DECISIVE < cost_as_one:
        raise SeveralConverters(groups)


def _images(surveys: Sequence[Survey]) -> float:
    """The rms of the images that the captures hold, on the scale of `Response.unexplained`."""
    evidence = reduce(add, (found.evidence for found in surveys))
    powers = sum(found.spectrum for found in surveys) + 1e-30
    delays = surveys[0].datapath.delays_at((np.arange(SPECTRUM_POINTS) + 0.5) / (2 * SPECTRUM_POINTS))
    known = np.average(delays.var(axis=1), weights=powers) / (evidence.channels - 1)
    return float(np.sqrt(known + evidence.chi_square_of_zero / max(signal_to_noise(evidence), 1e-30)))
