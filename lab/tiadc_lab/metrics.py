"""A tone's figures of merit, after IEEE 1241. They come from sine fits, so sampling need not be coherent."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tiadc_lab.errors import RecordError
from tiadc_lab.sinusoids import Floats, Sinusoids, alias, mean_square, refine, residual
from tiadc_lab.tone_search import as_record, find_tone, peaks

HARMONICS = range(2, 11)
# Lines nearer than this, in bins, cannot be told apart.
RESOLUTION = 0.5
_CARRIER_RESOLUTION = 0.99
_SAMPLES_PER_LINE = 6
_PEAKS = 8
_CROWDED_BINS = 6
_DRIFT_BINS = 1.9
_FALSE_ALARM = 1e-3


@dataclass(frozen=True)
class Line:
    """A spectral line. `order` is its number if a harmonic falls here; `distinct` if it is not noise."""

    frequency: float
    level_dbc: float
    order: int | None
    distinct: bool


@dataclass(frozen=True)
class ToneMetrics:
    """`frequency` is aliased, in cycles per sample, and `amplitude` is the peak in the record's units.

    `thd_db` is negative. `lines` holds the harmonics and the largest spurs, highest first.
    """

    frequency: float
    amplitude: float
    sndr_db: float
    snr_db: float
    sfdr_db: float
    thd_db: float
    enob: float
    lines: tuple[Line, ...]

    def to_json(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if name != "lines"}


def decibels(power: float, reference: float) -> float:
    if power <= 0 or reference <= 0:
        return -math.inf if power <= 0 else math.inf
    return 10 * (math.log10(power) - math.log10(reference))


def sndr_db(record: ArrayLike, frequency: float) -> float:
    """SNDR from one three-parameter sine fit at exactly this frequency: the quick measure, for sweeps."""
    values = as_record(record)
    lines = Sinusoids([0, alias(frequency)], len(values))
    phasors = lines.fit(values)
    return decibels(abs(phasors[1]) ** 2 / 2, mean_square(values - lines.waveform(phasors)))


def level_dbc(record: ArrayLike, carrier: float, spur: float) -> float:
    """The power at exactly the frequency `spur` against that at `carrier`, each in any Nyquist zone."""
    values = as_record(record)
    carrier, spur = alias(carrier), alias(spur)
    if min(abs(spur - carrier), spur) * len(values) < RESOLUTION:
        raise RecordError(f"{len(values)} samples cannot tell a spur at {spur:g} from dc or from the carrier")
    lines = Sinusoids([0, carrier, spur], len(values))
    phasors = lines.fit(values)
    return decibels(lines.powers(phasors)[2], abs(phasors[1]) ** 2 / 2)


def measure_tone(
    record: ArrayLike,
    frequency: float | None = None,
    *,
    full_scale: float | None = None,
    spurs: Iterable[float] = (),
) -> ToneMetrics:
    """Measures a record of one tone, or raises `RecordError` if it has none.

    `frequency` says where the tone is, to half a bin; without it the tone is searched for. `full_scale` is
    the peak of a full-scale tone, which ENOB refers to; without it, this tone is taken as full scale. `spurs`
    are frequencies to add to `lines`, however low they are.
    """
    values = as_record(record)
    samples = len(values)
    carrier = find_tone(values, frequency)
    frequencies, orders = _choose_lines(values, carrier, [alias(spur) for spur in spurs])
    lines = Sinusoids(_settle(values, frequencies, orders), samples)
    phasors = lines.fit(values)
    powers = lines.powers(phasors)
    threshold = _threshold(values - lines.waveform(phasors), len(orders))
    distortion = lines.waveform(np.where(orders > 1, phasors, 0))
    beside = np.abs(lines.frequencies - carrier) * samples < _DRIFT_BINS
    # Lines this close are the tone's own drift, which the standard's plain fit follows as far as it can.
    drifts = (beside & (orders == 0) & (powers > threshold))[2:].any()
    sine = Sinusoids([0, carrier] if drifts else lines.frequencies[:2], samples)
    fitted = sine.fit(values) if drifts else phasors[:2]
    left = values - sine.waveform(fitted)
    signal, unwanted = float(abs(fitted[1]) ** 2 / 2), mean_square(left)
    noise = min(mean_square(left - distortion), unwanted)
    found = [
        Line(alias(float(place)), decibels(power, signal), int(order) or None, bool(power > threshold))
        for place, power, order in zip(lines.frequencies[2:], powers[2:], orders[2:], strict=True)
    ]
    found.sort(key=lambda line: -line.level_dbc)
    reference = signal if full_scale is None else full_scale**2 / 2
    return ToneMetrics(
        frequency=alias(float(sine.frequencies[1])),
        amplitude=float(abs(fitted[1])),
        sndr_db=decibels(signal, unwanted),
        snr_db=decibels(signal, noise),
        sfdr_db=-found[0].level_dbc if found else decibels(signal, unwanted),
        thd_db=decibels(float(powers[orders > 1].sum()), signal),
        enob=(decibels(reference, unwanted) - decibels(3, 2)) / decibels(4, 1),
        lines=tuple(found),
    )


def _threshold(left: Floats, lines: int) -> float:
    """The power that no line of white noise is likely to reach."""
    variance = float(left @ left) / (len(left) - 2 * lines)
    return 2 * variance / len(left) * math.log(len(left) / _FALSE_ALARM)


def _choose_lines(values: Floats, carrier: float, spurs: list[float]) -> tuple[Floats, Floats]:
    """Dc, the carrier, and the other lines that can be told apart, each with its harmonic order or 0."""
    samples = len(values)
    frequencies, orders = [0.0, carrier], [0, 1]

    def add(frequency: float, order: int, apart: float, room: int) -> None:
        bins = samples * np.abs(np.array([alias(other) for other in frequencies]) - alias(frequency))
        if len(orders) < room and bins.min() >= apart and bins[1] >= max(apart, _CARRIER_RESOLUTION):
            frequencies.append(frequency)
            orders.append(order)

    room = max(samples // _SAMPLES_PER_LINE, 4)
    candidates = [(order * carrier, order) for order in HARMONICS] + [(spur, 0) for spur in (0.5, *spurs)]
    left = residual(values, frequencies)
    # A short record has room for only a few lines, so the strongest come first.
    if len(candidates) + 3 > room:
        candidates.sort(key=lambda line: mean_square(residual(left, [alias(line[0])])))
    for frequency, order in candidates:
        add(frequency, order, RESOLUTION, room - 1)
    for frequency in peaks(residual(values, frequencies), _PEAKS):
        add(frequency, 0, 1.0, room)
    return np.array(frequencies), np.array(orders, dtype=np.float64)


def _settle(values: Floats, frequencies: Floats, orders: Floats) -> Floats:
    """A spur near the carrier pulls the carrier's fit towards it. Fitting both together undoes that."""
    samples = len(values)
    lines = Sinusoids(frequencies, samples)
    phasors = lines.fit(values)
    strong = lines.powers(phasors) > _threshold(values - lines.waveform(phasors), len(orders))
    strong[:2] = True
    places = np.array([alias(frequency) for frequency in frequencies])
    crowded = np.abs(places[:, None] - [0, places[1], 0.5]).min(axis=1) * samples < _CROWDED_BINS
    near = np.flatnonzero((strong & crowded)[2:] & (places[2:] != 0.5)) + 2
    if not len(near):
        return frequencies
    settled = frequencies.copy()
    for _ in range(3):
        for index in near[orders[near] == 0]:
            settled[strong] = refine(values, settled[strong], (np.arange(len(orders)) == index)[strong])
        settled += orders * (refine(values, settled[strong], orders[strong])[1] - settled[1])
    # Lines that have merged would cancel each other with huge amplitudes; that is drift, not a spur.
    places = np.array([alias(frequency) for frequency in settled])
    gaps = np.diff(np.sort(places)) * samples
    resolved = (
        gaps.min() >= RESOLUTION and np.abs(places[2:] - places[1]).min() * samples >= _CARRIER_RESOLUTION
    )
    return settled if resolved else frequencies
