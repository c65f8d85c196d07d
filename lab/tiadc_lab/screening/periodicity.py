"""What any signal says of the channel count, and whether the signal itself repeats with the sample clock.

Both make a record cyclostationary, so that a product of it with itself has lines at fractions k/M of fs
(Gardner, IEEE Signal Processing Magazine 8, April 1991). Let y be the record x divided by its own power
spectrum, which brings out its empty parts. Coherence from a strong part to an empty one is mismatch: offsets
put cyclic lines in y, gains in y·x, and skews in y·x′. These go to `count_likelihood`, as a tone's lines do.
Coherence between two strong parts is the signal's own: it puts deep lines in x² and x′².
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.fft import prev_fast_len

from tiadc_lab.dsp.sinusoids import Floats, Sinusoids
from tiadc_lab.dsp.spectrum import empty_parts
from tiadc_lab.screening.channel_count import (
    ChannelCount,
    CountEvidence,
    by_count,
    clock_chances,
    count_from,
    possible_counts,
)
from tiadc_lab.screening.count_likelihood import Foreign, Likelihood, Mask, Places, fractions_of
from tiadc_lab.screening.line_spectrum import CLEAR, DYNAMIC_RANGE, LineSpectrum
from tiadc_model.design.config import MAX_CHANNELS

_OWN_DEPTH = 0.15
"""Gains that differ by ±10 % swing the power by less than this."""
_CHANCE_OF_A_FRACTION = 50
"""Some fraction with denominator q lies near any line. So the line must be within this many bins over q²."""

_TOPS, _BOTTOMS = fractions_of(range(2, MAX_CHANNELS + 1))
_TOPS, _BOTTOMS = _TOPS[2 * _TOPS <= _BOTTOMS], _BOTTOMS[2 * _TOPS <= _BOTTOMS]
_FRACTIONS = _TOPS / _BOTTOMS


@dataclass(frozen=True)
class Periods:
    count: ChannelCount = field(default_factory=ChannelCount)
    of_signal: int | None = None
    """The signal's power repeats in this many samples, so it is tied to the sample clock."""


def find_periods(record: Floats) -> Periods:
    record = record[: prev_fast_len(len(record), real=True)]
    counts = possible_counts(len(record) // 4)
    if not counts or record.min() == record.max():
        return Periods()
    signal, window = _centred(record)
    offsets = _likelihood(empty_parts(signal), clocks=clock_chances(_TOPS, _BOTTOMS))
    # Offsets are lines in the signal itself. They leave first, or they would fill the parts that they lie in.
    lines = Sinusoids(_FRACTIONS[offsets.heights > CLEAR], len(record))
    if len(lines.frequencies):
        phasors = np.conj(lines.sums(signal)) * np.where(lines.frequencies == 0.5, 1, 2) / window.sum()
        signal -= lines.waveform(phasors) * window
    slope, quiet = _slope(signal), empty_parts(signal)
    own, cycle = _own_period(signal, slope), _long_cycle(slope)
    # The signal's pattern lights its own fractions, and moves each true line on to those beside it.
    grids = np.lcm(np.arange(MAX_CHANNELS + 1), own or 1)
    suspect = ~np.isin(_BOTTOMS, np.unique(grids, return_index=True)[1])
    if own:
        offsets = Likelihood(replace(offsets.places, suspect=suspect))
    kinds = offsets, *(_likelihood(quiet * each, cycle, suspect) for each in (signal, slope))

    def likelihoods(kind: Likelihood) -> Floats:
        # As a signal sweeps, its images change in size and phase, which moves their lines a little.
        # A few lines among many dark places are the signal's own, and get no such allowance.
        lit = (owned := kind.owned(counts)) & (kind.heights > CLEAR)
        are_many = 2 * lit.sum(axis=1, keepdims=True) >= owned.sum(axis=1, keepdims=True)
        return kind.of(counts, owned, lit & are_many & (kind is not offsets))

    by_offsets, by_gains, by_skews = (by_count(likelihoods(kind)) for kind in kinds)
    nothing = by_count([])
    return Periods(count_from(CountEvidence(by_gains + by_skews, by_offsets, nothing, nothing)), own)


def own_period(record: Floats) -> int | None:
    signal = _centred(record[: prev_fast_len(len(record), real=True)])[0]
    return _own_period(signal, _slope(signal))


def _centred(record: Floats) -> tuple[Floats, Floats]:
    """Without its mean and with its ends tapered, and the taper."""
    from_ends = np.minimum(np.arange(len(record)), np.arange(len(record))[::-1]) + 0.5
    window = np.sin(np.pi * np.minimum(4 * from_ends / len(record), 0.5)) ** 2
    return (record - np.average(record, weights=window)) * window, window


def _slope(signal: Floats) -> Floats:
    return np.fft.irfft(1j * np.fft.rfftfreq(len(signal)) * np.fft.rfft(signal), len(signal))


def _likelihood(
    series: Floats, cycle: int | None = None, suspect: Mask | bool = False, clocks: Floats | float = 0.0
) -> Likelihood:
    spectrum = LineSpectrum(series - series.mean())
    (power, astray), noise = spectrum.at(_FRACTIONS), spectrum.floor(_FRACTIONS)
    if cycle:
        # A signal that repeats has a comb of lines. One on a fraction has to stand above its neighbours.
        beside = np.array([spectrum.at(_FRACTIONS + side / cycle)[0] for side in (-1, 1)])
        noise = np.where(beside.min(axis=0) > CLEAR / 4 * noise, beside.max(axis=0), noise)
    foreign = Foreign(clocks, float(power.max()) * CLEAR, math.sqrt(DYNAMIC_RANGE))
    measured = _FRACTIONS, _BOTTOMS, power, astray, noise, spectrum.occupancy
    return Likelihood(Places(*measured, (foreign,), suspect=suspect))


def _long_cycle(slope: Floats) -> int | None:
    """The lag, beyond every count, at which the signal's power is most like itself."""
    power = slope**2 - np.mean(slope**2)
    alike = np.fft.irfft(np.abs(np.fft.rfft(power)) ** 2)
    later = alike[MAX_CHANNELS + 1 : len(slope) // 8]
    return MAX_CHANNELS + 1 + int(later.argmax()) if len(later) else None


def _own_period(signal: Floats, slope: Floats) -> int | None:
    """The period in which the signal's power, or its slope's, swings more than mismatch could make it."""
    own = set()
    for power in (signal**2, slope**2):
        swings = np.abs(Sinusoids(_FRACTIONS, len(power)).sums(power)) * np.where(_BOTTOMS == 2, 1, 2)
        if (deep := swings > _OWN_DEPTH * power.sum()).any():
            spectrum, places = LineSpectrum(power - power.mean()), _FRACTIONS[deep]
            reach = np.minimum(_CHANCE_OF_A_FRACTION / _BOTTOMS[deep] ** 2, 1)
            own |= set(_BOTTOMS[deep][spectrum.has_line(places, reach)].tolist())
    period = math.lcm(*own)
    return period if 1 < period < len(signal) / 8 else None
