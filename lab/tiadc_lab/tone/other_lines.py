"""Chooses the lines to fit beside a tone: its harmonics, expected spurs, and the highest of the rest."""

import itertools

import numpy as np

from tiadc_lab.dsp.noise import noise_threshold
from tiadc_lab.dsp.sinusoids import Floats, Sinusoids, alias, aliases, mean_square, refine, residual
from tiadc_lab.dsp.spectrum import peaks

HARMONICS = range(2, 11)
# Lines nearer than this, in bins, cannot be told apart.
RESOLUTION = 0.5
# A line nearer than this to the carrier is the tone's own drift.
DRIFT_BINS = 1.9
_CARRIER_RESOLUTION = 0.99
_CROWDED_BINS = 6
_SAMPLES_PER_LINE = 6
_PEAKS = 8
_HIDDEN_PEAKS = 3
_MAX_ROUNDS = 8
_MAX_MOVED = 3


def find_lines(values: Floats, carrier: float, spurs: list[float]) -> tuple[Floats, Floats]:
    """Dc, the carrier, and the other lines that can be told apart, each with its harmonic order or 0."""
    samples = len(values)
    room = max(samples // _SAMPLES_PER_LINE, 4)
    frequencies, orders = [0.0, carrier], [0, 1]

    def add(frequency: float, order: int, apart: float, limit: int) -> None:
        bins = samples * np.abs(aliases(frequencies) - alias(frequency))
        if len(orders) < limit and bins.min() >= apart and bins[1] >= _CARRIER_RESOLUTION:
            frequencies.append(frequency)
            orders.append(order)

    for frequency, order in _candidates(residual(values, frequencies), carrier, spurs):
        add(frequency, order, RESOLUTION, room - 1)
    frequencies[:] = _settle(values, np.array(frequencies), np.array(orders, dtype=np.float64))
    for frequency in peaks(residual(values, frequencies), _HIDDEN_PEAKS):
        add(frequency, 0, 1.0, room)
    # A peak that won a harmonic's place is that harmonic, as far as this record can tell.
    places = aliases(np.array(frequencies))
    for order in HARMONICS:
        bins = np.abs(places - alias(order * frequencies[1])) * samples
        if order not in orders and bins.min() < RESOLUTION and bins.argmin() > 1:
            orders[bins.argmin()] = orders[bins.argmin()] or order
    return np.array(frequencies), np.array(orders, dtype=np.float64)


def strong_lines(record: Floats, least_power: float, most: int) -> list[float]:
    """The strongest lines in turn, each fitted to what those before it leave (matching pursuit)."""
    left, lines = record - record.mean(), list[float]()
    while len(lines) < most and mean_square(left) > least_power and (highest := peaks(left, 1)):
        frequencies = refine(left, [0, *highest], [0, 1])
        rest = residual(left, frequencies)
        if mean_square(left) - mean_square(rest) < max(least_power, noise_threshold(rest, 2)):
            break
        left = rest
        lines.append(alias(float(frequencies[1])))
    return lines


def products_of(tones: int, order: int) -> Floats:
    """A row of each tone's multiples for every harmonic and product up to this order, and one for dc."""
    multiples = np.array(list(itertools.product(range(-order, order + 1), repeat=tones)), np.float64)[:, ::-1]
    # The second half has one of each two opposite products.
    multiples = multiples[len(multiples) // 2 :]
    return np.asarray(multiples[np.abs(multiples).sum(axis=1) <= order])


def without_other_tones(record: Floats, tones: Floats, order: int) -> Floats:
    """Keeps the first tone and its harmonics. The rest go, with their products up to this order."""
    multiples = products_of(len(tones), order)
    products = multiples[multiples[:, 1:].any(axis=1)]
    lines = Sinusoids([0, tones[0], *products @ tones], len(record))
    return record - lines.waveform(lines.fit(record) * (np.arange(len(lines.frequencies)) > 1))


def _candidates(left: Floats, carrier: float, spurs: list[float]) -> list[tuple[float, int]]:
    """Strongest first, since neighbours compete for one place. A known cause has a head start."""
    found = [peak for peak in peaks(left, _PEAKS) if abs(peak - carrier) * len(left) > DRIFT_BINS - 0.2]
    found = [peak for peak in found if peak * len(left) >= 1]
    threshold = noise_threshold(residual(left, [0, *found]), 2)

    lines = [(order * carrier, order, 2 * threshold) for order in HARMONICS]
    lines += [(spur, 0, 1.5 * threshold) for spur in (0.5, *spurs)] + [(peak, 0, 0) for peak in found]
    frequencies, _, head_starts = np.array(lines).T
    strengths = Sinusoids(frequencies, len(left)).powers_alone(left) + head_starts
    return [lines[index][:2] for index in np.argsort(-strengths, kind="stable")]


def _settle(values: Floats, frequencies: Floats, orders: Floats) -> Floats:
    """Lines a few bins apart pull each other's fits out of place. Fitting them together undoes that."""
    samples = len(values)
    lines = Sinusoids(frequencies, samples)
    phasors = lines.fit(values)
    powers, left = lines.powers(phasors), values - lines.waveform(phasors)
    strong = powers > noise_threshold(left, len(orders))
    strong[:2] = True
    places = aliases(frequencies)
    neighbours = (np.abs(places[:, None] - [*places[strong], 0.5]) * samples < _CROWDED_BINS).sum(axis=1)
    crowded = np.flatnonzero((strong & (neighbours > 1))[2:] & (places[2:] != 0.5)) + 2
    free = sorted(crowded[orders[crowded] == 0], key=lambda index: -powers[index])[:_MAX_MOVED]
    moves = [*np.eye(len(orders))[free], orders]
    settled = frequencies
    for _ in range(_MAX_ROUNDS if len(crowded) else 0):
        for rates in moves:
            shift = refine(values, settled[strong], rates[strong]) - settled[strong]
            trial = settled + rates * shift[np.flatnonzero(rates[strong])[0]]
            # Lines that merge would cancel each other with huge amplitudes.
            places = aliases(trial) * samples
            apart = np.diff(np.sort(places[strong])).min() >= RESOLUTION
            if apart and np.abs(places[2:] - places[1]).min() >= _CARRIER_RESOLUTION:
                settled = trial
        before, left = mean_square(left), residual(values, settled)
        if before - mean_square(left) < noise_threshold(left, len(orders)):
            break
    return settled
