"""Finds each channel's polarity and its skew, of any size, from its phases at several frequencies.

Against a reference channel, channel m has this phase for an input at F, before aliasing, modulo 2π:

    θ[m] = π·inverted[m] + 2π·F·skew[m] + ρ·(what unequal poles add, which is smooth and 0 at dc) + noise

A probe (probes.py) gives F only modulo fs/M, and a capture may start on any channel. The zone and the
roughness ρ are unknown too. Given all of those, each channel is a sum of Gaussians, with a branch for each
polarity and count of whole turns, and a Kalman filter follows each branch from probe to probe. A beam search
keeps the likeliest choices. That is multiple hypothesis tracking. Gains and offsets depend on no timing, so
their scatter helps to place each capture's first channel.

Every cost is −2 ln of a probability. The priors prefer no inversion and the least delay.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.estimator.batch.probes import Probe
from tiadc_lab.estimator.batch.timing import APART, DEVIATIONS, Timing, cost_of
from tiadc_model.design.config import MAX_WHOLE_SKEW
from tiadc_model.design.tones import analogue_frequency

Indices = NDArray[np.intp]


_SKEW_SIZES, _SKEW_SHARES = (0.01, 0.04, 0.15, 0.5, 2, 8), (0.3, 0.33, 0.15, 0.15, 0.03, 0.02)
"""The prior on a skew is a sum of Gaussians, from one chip's channels to a board's cables."""
_SLIP_SHARE, _SLIP_SIZE = 0.02, 0.05
"""The rest lies about the whole numbers, where a link's slips and a wrong order put it."""
_MEDIAN_DEVIATIONS, _MOST_SHARED = 0.6745, 0.3
_REACH = MAX_WHOLE_SKEW + 1
_INVERTED, _OTHER_ZONE, _NOT_CHANNEL_0 = cost_of(0.02), cost_of(0.03), 2.0
_NOT_AS_GIVEN = cost_of(1e-6)
_UNEXPLAINED = cost_of(1e-3)
"""Of a probe whose phases follow no timing, as when a second tone lies on its image."""
_ROUGHNESSES = 0.002, 0.008, 0.03, 0.12
"""In radians. Poles that are 10 % apart differ by up to 0.05."""
_ROUGHEST = cost_of(0.2)
_POLES, _POLE_SHARES = np.array([0.15, 0.5, 1.5]), np.array([0.3, 1, 1])
_RIPPLE = 0.25
"""The share of the roughness that is not smooth, as with echoes and drift."""
_LEAST_RIPPLE = 0.002
"""In radians. An echo this small is on any board, and over part of the band it can pass for a delay."""
_COUPLING = 3e-5
"""In cycles per sample: by this much the corners of the channels' ac coupling may differ."""
_LOWEST_START = 0.02
"""A slower signal shows a delay too roughly to count the turns of a fast one."""
_STEADIEST = np.array([3e-4, 0.15])
"""No gain, and no offset in codes, repeats better than this from capture to capture."""
_FLAT = 30.0
"""The filters' own prior on a skew, which is as good as none."""
_NEAR = 0.25
"""In radians. A probe that the search set aside still fits if all of its phases are this near."""
_KEPT = 40.0
"""What costs this much more than the best is dropped."""
_WIDTH, _ALIKE_WIDTH, _MOST_LINES, _MOST_VALUES = 256, 8, 16, 1 << 19
"""These bound the work."""


class Known(NamedTuple):
    """What the user gave. The search may contradict it, but only on strong evidence."""

    first_channels: Sequence[int | None]
    """Of each capture. The first one's defines channel 0, and is never None."""
    zones: Sequence[int] = (1,)
    invert: tuple[int, ...] | None = None
    whole_skews: tuple[int, ...] | None = None


def find_timings(probes: Sequence[Sequence[Probe]], known: Known) -> list[Timing]:
    """The readings that are not ruled out, the likeliest first. There are some probes for each capture."""
    search = _Search(probes, known)
    # Far apart in the list is mostly far apart in frequency, which settles the turns soonest.
    spread = np.arange(len(search.probes)) * (5**0.5 - 1) / 2 % 1
    is_slow = [abs(probe.frequency - 0.25) > 0.25 - _LOWEST_START for probe in search.probes]
    order = np.lexsort(np.array([spread, is_slow])).tolist()
    beam = search.run(order)
    # The first probe is always believed, so another starts if the rest disagree with it.
    if len(order) > 2 and (beam.lines[0] < 0).any():
        other = search.run(order[1:] + order[:1])
        beam = other if other.cost[0] < beam.cost[0] else beam
    return sorted(search.readings(beam), key=lambda timing: timing.cost)


@dataclass(frozen=True)
class _Beam:
    """Each array's first axis is the hypothesis. Branches are by channel, polarity and count of turns."""

    cost: Floats
    shared: Floats
    """The part of the cost that belongs to no branch."""
    zone: Indices
    roughness: Floats
    kind: Indices
    """Equal for those with the same zone, roughness and lines."""
    firsts: NDArray[Any]
    lines: NDArray[Any]
    """For each probe, which of its lines is the signal, or −1 if it is unexplained."""
    average: Floats
    scatter: Floats
    """Of the gains and of the offsets, over the captures so far."""
    covariance: Floats
    state: Floats
    """Of each branch: the skew, and then the share of each pole."""
    misfit: Floats
    prior: Floats

    def __getitem__(self, kept: Any) -> Self:
        return type(self)(*(getattr(self, each.name)[kept] for each in fields(self)))


def _wrapped(radians: Floats) -> Floats:
    return np.asarray(radians - 2 * np.pi * np.rint(radians / (2 * np.pi)))


def _before_aliasing(lines: Floats, zones: Indices | int) -> Floats:
    shifts = np.array([float(analogue_frequency(0.0, zone)) for zone in range(np.max(zones) + 1)])
    return np.asarray(lines + np.sign(lines) * shifts[zones])


class _Search:
    def __init__(self, probes: Sequence[Sequence[Probe]], known: Known) -> None:
        self.known, self.probes = known, [probe for own in probes for probe in own]
        self.captures = np.repeat(np.arange(len(probes)), list(map(len, probes)))
        self.channels = channels = len(self.probes[0].phasors)
        # With many channels, an odd reference would make all the others pay for it.
        phasors = np.roll(self.probes[0].phasors, known.first_channels[0] or 0)
        is_free = channels > 8 and known.whole_skews is None
        self.reference = int((phasors * phasors.sum().conj()).real.argmax()) if is_free else 0
        self.others = np.delete(np.arange(channels), self.reference)
        # A mirror or another zone suits all channels at once, so any error in the priors counts for each.
        self.caution = max((channels - 1) / 2, 1)
        # The reference may be the inverted one, and so may one chip of two, with all of its channels.
        patterns = {(): 0.0, (self.reference,): _INVERTED}
        if channels % 2 == 0:
            odd = set(range(1, channels, 2))
            mirror = _INVERTED * self.caution
            patterns = {tuple(odd): mirror, tuple(odd ^ {self.reference}): mirror + _INVERTED} | patterns
        self.flip = _INVERTED
        if known.invert is not None:
            patterns = {each: cost + _NOT_AS_GIVEN for each, cost in patterns.items()} | {known.invert: 0.0}
            self.flip = _NOT_AS_GIVEN
        self.patterns = np.array([np.isin(self.others, each) ^ (self.reference in each) for each in patterns])
        self.pattern_costs = np.array(list(patterns.values()))

    def run(self, order: Sequence[int]) -> _Beam:
        beam, placed = self._roots(), set[int]()
        for step, number in enumerate(order):
            probe = self.probes[number]
            # Early on, the priors alone rank the hypotheses, and those of many channels add up.
            margin = _KEPT + 8 * self.channels / max(step, 1) ** 2
            for capture, own in ((0, self.probes[0]), (int(self.captures[number]), probe)):
                if capture not in placed:
                    beam = self._placed(beam, own, capture, len(placed), margin)
                    placed.add(capture)
            beam = self._updated(beam, number, margin, is_first=not step)
        return beam

    def _roots(self) -> _Beam:
        zone, roughness = (each.ravel() for each in np.meshgrid(self.known.zones, _ROUGHNESSES))
        count, terms, cost = (
            len(zone),
            1 + len(_POLES),
            self.caution * _OTHER_ZONE * (zone != self.known.zones[0]),
        )
        cost += _ROUGHEST * (roughness == _ROUGHNESSES[-1])
        sizes = np.column_stack([np.full(count, _FLAT), np.outer(roughness, _POLE_SHARES)])
        branches = np.zeros((count, self.channels - 1, 2, 1))
        return _Beam(
            cost=cost,
            shared=cost,
            zone=zone,
            roughness=roughness,
            kind=np.arange(count),
            # Each step copies these whole, so they are narrow.
            firsts=np.zeros((count, self.captures[-1] + 1), np.int8),
            lines=np.zeros((count, len(self.probes)), np.int8),
            average=np.zeros((count, 2, self.channels)),
            scatter=np.zeros((count, 2)),
            covariance=np.eye(terms) * sizes[:, None] ** 2,
            state=np.zeros((*branches.shape, terms)),
            misfit=branches,
            prior=branches,
        )

    def _placed(self, beam: _Beam, probe: Probe, capture: int, before: int, margin: float) -> _Beam:
        """With each first channel. The scatter is of no known size, so its cost is that of Student's t."""
        given, channels = self.known.first_channels[capture], self.channels
        firsts = np.arange(channels) if before else np.array([given])
        own = np.array([np.log(np.abs(probe.phasors)), probe.means])
        own = (own - own.mean(axis=1, keepdims=True))[:, (np.arange(channels) - firsts[:, None]) % channels]
        deviations = own.swapaxes(0, 1) - beam.average[:, None]
        scatter = beam.scatter[:, None] + before / (before + 1) * (deviations**2).sum(axis=-1)

        def cost(squares: Floats, captures: int) -> Floats:
            degrees = max(captures - 1, 0) * (channels - 1)
            return np.asarray(degrees * np.log(squares / max(degrees, 1) + _STEADIEST**2).sum(axis=-1))

        added = cost(scatter, before + 1) - cost(beam.scatter, before)[:, None]
        added += _NOT_CHANNEL_0 * (firsts != 0) if given is None else _NOT_AS_GIVEN * (firsts != given)
        costs = beam.cost[:, None] + added
        most = max(4 * _MOST_VALUES // (beam.misfit[0].size * min(channels, _MOST_LINES)), 2 * channels)
        # The best hypothesis has so many first channels that they could crowd out its mirror.
        mirrors = np.flatnonzero((beam.lines != beam.lines[0]).any(axis=1) & (beam.lines >= 0).all(axis=1))
        spared = [each * len(firsts) + _likeliest(costs[each], margin) for each in mirrors[:2]]
        ranked = np.unique(np.concatenate([_likeliest(costs.ravel(), margin)[:most], *spared]))
        kept = parents, choices = np.unravel_index(ranked, costs.shape)
        grown = beam[parents]
        grown.firsts[:, capture] = firsts[choices]
        average = grown.average + deviations[kept] / (before + 1)
        return replace(
            grown, cost=costs[kept], shared=grown.shared + added[kept], average=average, scatter=scatter[kept]
        )

    def _phases(self, probe: Probe, lines: Indices, firsts: Indices) -> Floats:
        """Against the reference, by first channel, by the line that is the signal, and by channel."""
        lanes = np.arange(self.channels)
        phases = np.angle(probe.phasors) - 2 * np.pi * np.outer(lines, lanes) / self.channels
        phases = phases[:, (lanes - firsts[:, None]) % self.channels].swapaxes(0, 1)
        return np.asarray(phases - phases[..., self.reference, None])

    def _updated(self, beam: _Beam, number: int, margin: float, is_first: bool) -> _Beam:
        """With each line that may be the probe's signal, and last with none."""
        probe = self.probes[number]
        lines = _lines_of(probe) if is_first else np.append(_lines_of(probe), 0)
        is_unexplained = (np.arange(len(lines)) == len(lines) - 1) & (not is_first)
        true = _before_aliasing(probe.lines[lines], beam.zone[:, None])
        ratios = true[..., None] / _POLES
        slopes = np.concatenate([2 * np.pi * true[..., None], 2 * ratios / (1 + ratios**2)], axis=-1)
        slopes[:, is_unexplained] = 0
        gains = slopes @ beam.covariance
        noise = _noise(probe.variance, true) + _ripple(beam.roughness[:, None])
        # Any phase at all is as likely as the mean of a Gaussian whose variance is 2π.
        variances = np.where(is_unexplained, 2 * np.pi, (gains * slopes).sum(axis=-1) + noise)
        weights = (~is_unexplained / variances)[..., None, None, None]
        shared = beam.shared[:, None] + len(self.others) * np.log(variances) + _UNEXPLAINED * is_unexplained

        phases = self._phases(probe, lines, beam.firsts[:, self.captures[number]])[..., self.others]
        predicted = slopes @ beam.state.reshape(len(true), -1, slopes.shape[-1]).swapaxes(1, 2)
        predicted = predicted.reshape(*true.shape, *beam.misfit.shape[1:])
        errors = _wrapped(phases[..., None, None] - [[0], [np.pi]] - predicted)
        prior = beam.prior[:, None]
        if is_first:
            radians = slopes[..., 0, None, None, None]
            prior = self._prior(errors / radians, noise[..., None, None, None] / radians**2, 0)
        costs = shared + self._by_pattern(beam.misfit[:, None] + prior + weights * errors**2).min(axis=-1)

        turns = np.zeros(1)
        if is_first:
            most = math.ceil(_REACH * np.abs(true).max())
            turns = np.arange(-most, most + 1)
        width = min(_WIDTH, max(_MOST_VALUES // (beam.misfit[0].size * len(turns)), _ALIKE_WIDTH))
        ranked = _likeliest(costs.ravel(), np.inf if is_first else margin)
        # Equal channels fit any first channel, and those hypotheses must not crowd out the other readings.
        kinds = beam.kind[:, None] * len(lines) + np.arange(len(lines))
        ranked = ranked[_ranks(kinds.ravel()[ranked]) < _ALIKE_WIDTH]
        kept = parents, choices = np.unravel_index(ranked[:width], costs.shape)

        grown, gains, errors = beam[parents], gains[kept], errors[kept] + 2 * np.pi * turns
        grown.lines[:, number] = np.where(is_unexplained, -1, lines)[choices]
        state = grown.state + (weights[kept] * errors)[..., None] * gains[:, None, None, None]
        covariance = grown.covariance - gains[:, :, None] * gains[:, None] / variances[kept][:, None, None]
        misfit = grown.misfit + weights[kept] * errors**2
        prior = self._prior(state[..., 0], covariance[:, 0, 0, None, None, None], misfit)
        cost = shared[kept] + self._by_pattern(misfit + prior).min(axis=-1)
        kind = np.unique(kinds[kept], return_inverse=True)[1]
        grown = replace(grown, cost=cost, shared=shared[kept], kind=kind, covariance=covariance)
        return _pruned(replace(grown, state=state, misfit=misfit, prior=prior)[_likeliest(cost, margin)])

    def _prior(self, skews: Floats, variances: Floats, misfit: Floats | float) -> Floats:
        """The cost of branches' skews, which are known within these variances."""

        def density(values: Floats, size: Floats | float) -> Floats:
            spread = size**2 + variances
            return np.asarray(np.exp(-np.minimum(values**2 / (2 * spread), 50)) / np.sqrt(spread))

        given = self.known.whole_skews
        rest = skews - np.array(given)[self.others, None, None] if given else skews
        far = math.exp(-_NOT_AS_GIVEN / 2) if given else 1
        total = far * _SLIP_SHARE / (2 * MAX_WHOLE_SKEW) * density(rest - np.rint(rest), _SLIP_SIZE)
        for size, share in zip(_SKEW_SIZES, _SKEW_SHARES, strict=True):
            total += share * (far if size > 1 else 1) * density(rest, size)
        if share := 1 - 2 / self.channels:
            # Many channels' skews are mostly of one size, and each must not pay again for which size that is.
            shape = *total.shape[:-2], -1
            best = (misfit - 2 * np.log(total)).reshape(shape).argmin(axis=-1, keepdims=True)
            sizes = np.abs(np.take_along_axis(rest.reshape(shape), best, -1))[..., None]
            usual = np.minimum(np.median(sizes, axis=-3, keepdims=True) / _MEDIAN_DEVIATIONS, _MOST_SHARED)
            total += share * (density(rest, usual) - total)
        is_beyond = np.abs(skews) > _REACH + DEVIATIONS * np.sqrt(variances)
        return np.asarray(-2 * np.log(total) + 10 * _KEPT * is_beyond)

    def _by_pattern(self, branches: Floats) -> Floats:
        """The cost of the best branches about each pattern of inversions, which becomes the last axis."""
        upright, inverted = np.moveaxis(branches.min(axis=-1), -1, 0)
        upright, inverted = (
            np.minimum(upright, inverted + self.flip),
            np.minimum(inverted, upright + self.flip),
        )
        return np.asarray(upright @ ~self.patterns.T + inverted @ self.patterns.T + self.pattern_costs)

    def readings(self, beam: _Beam) -> list[Timing]:
        """Of each hypothesis, with its best branches and with the next best in one channel."""
        found: dict[bytes, Timing] = {}
        channels = np.arange(len(self.others))
        for each in map(beam.__getitem__, np.flatnonzero(beam.cost < beam.cost[0] + 0.75 * _KEPT)):
            branches = each.misfit + each.prior
            pattern = self.patterns[self._by_pattern(branches).argmin()]
            branches += self.flip * (pattern[:, None] != [False, True])[..., None]
            costs, skews = (values.reshape(len(channels), -1) for values in (branches, each.state[..., 0]))
            best, second = np.argsort(costs, axis=1)[:, :2].T
            gaps = costs[channels, second] - costs[channels, best]
            for chosen, more in ((best, 0), (np.where(channels == gaps.argmin(), second, best), gaps.min())):
                inverted, cost = chosen >= branches.shape[-1], float(each.cost + more)
                turns = np.rint(skews[channels, chosen] / APART).astype(int)
                key = np.concatenate([[each.zone], each.firsts, each.lines, inverted, turns]).tobytes()
                if more < _KEPT and (key not in found or cost < found[key].cost):
                    found[key] = self._reading(each, cost, skews[channels, chosen], inverted)
        return list(found.values())

    def _reading(self, one: _Beam, cost: float, rough: Floats, is_inverted: NDArray[np.bool_]) -> Timing:
        """The skews become those of the straight line that fits the unwrapped phases best."""
        channels, zone = self.channels, int(one.zone)
        skews, half_turns = (np.insert(each, self.reference, 0) for each in (rough, np.pi * is_inverted))
        firsts, lines, lanes = one.firsts.astype(np.intp), one.lines.astype(np.intp), np.arange(channels)
        for number in np.flatnonzero(lines < 0):
            probe, capture = self.probes[number], self.captures[number]
            tried = _lines_of(probe)
            line = 2 * np.pi * np.outer(_before_aliasing(probe.lines[tried], zone), skews) + half_turns
            worst = np.abs(_wrapped(self._phases(probe, tried, firsts[[capture]])[0] - line)).max(axis=1)
            lines[number] = tried[worst.argmin()] if worst.min() < _NEAR else -1
        fits, rows = lines >= 0, np.arange(len(lines))[:, None]
        signed = (np.array([probe.frequency for probe in self.probes]) + lines / channels + 0.5) % 1 - 0.5
        true = _before_aliasing(signed, zone)
        phases = (
            np.angle([probe.phasors for probe in self.probes]) - 2 * np.pi * np.outer(lines, lanes) / channels
        )
        phases = phases[rows, (lanes - firsts[self.captures, None]) % channels]
        radians = 2 * np.pi * true[:, None]
        own = skews + _wrapped(phases - phases[:, [self.reference]] - half_turns - radians * skews) / radians
        own -= own[:, :1]
        noise = _noise(np.array([probe.variance for probe in self.probes]), true)
        weights = fits * radians[:, 0] ** 2 / (noise + _ripple(one.roughness))
        # The polarity of all channels together cannot be known, so the fewest are inverted.
        signs = half_turns != half_turns[0]
        return Timing(
            cost,
            zone,
            weights @ own / weights.sum(),
            float((fits @ (radians[:, 0] ** 2 / noise)) ** -0.5),
            tuple(np.flatnonzero(signs ^ (2 * signs.sum() > channels)).tolist()),
            tuple(firsts.tolist()),
            np.where(fits, np.abs(signed), np.nan),
            own,
            bool(one.roughness == _ROUGHNESSES[-1] or (one.lines < 0).mean() > 1 / 3),
        )


def _ripple(roughness: Floats) -> Floats:
    return np.asarray(np.maximum(_RIPPLE * roughness, _LEAST_RIPPLE) ** 2)


def _noise(variance: Floats | float, frequencies: Floats) -> Floats:
    """The variance of the difference between two channels' phases."""
    return np.asarray(2 * variance + (_COUPLING / frequencies) ** 2)


def _lines_of(probe: Probe) -> Indices:
    """Those that may be the signal: the strongest, and the mirror of the very strongest, however weak."""
    if probe.is_stated:
        return np.zeros(1, np.intp)
    lines, channels = np.argsort(-np.abs(np.fft.fft(probe.phasors))), len(probe.phasors)
    return np.union1d(lines[:_MOST_LINES], [(lines[0] + channels // 2) % channels])


def _likeliest(costs: Floats, margin: float) -> Indices:
    order = np.argsort(costs, kind="stable")
    return np.asarray(order[costs[order] < costs[order[0]] + margin])


def _ranks(kinds: Indices) -> Indices:
    """How many of the same kind come before each."""
    order, ranks = np.argsort(kinds, kind="stable"), np.empty_like(kinds)
    ranks[order] = np.arange(len(kinds)) - np.searchsorted(kinds[order], kinds[order])
    return ranks


def _pruned(beam: _Beam) -> _Beam:
    """Without the branches that no hypothesis needs."""
    costs = beam.misfit + beam.prior
    needed = (costs < costs.min(axis=(2, 3), keepdims=True) + _KEPT).sum(axis=-1).max()
    kept = np.argsort(costs, axis=-1)[..., :needed]
    misfit, prior = (np.take_along_axis(each, kept, -1) for each in (beam.misfit, beam.prior))
    return replace(
        beam, state=np.take_along_axis(beam.state, kept[..., None], -2), misfit=misfit, prior=prior
    )
