"""What a record of a tone says of the channel count.

Mismatch leaves offset spurs at k·fs/M and images that far from the tone. Harmonics and clocks' spurs fall at
known places too, so there they are part of the model, with priors from what real benches show.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tiadc_lab.dsp.noise import mean_noise_floor
from tiadc_lab.dsp.sinusoids import Floats, Sinusoids, aliases, mean_square, residual
from tiadc_lab.dsp.spectrum import peaks
from tiadc_lab.screening.channel_count import (
    COUNTS,
    WORTHWHILE,
    ChannelCount,
    CountEvidence,
    by_count,
    clock_chances,
    count_from,
    log_odds,
    possible_counts,
)
from tiadc_lab.screening.count_likelihood import Foreign, Integers, Likelihood, Places, fractions_of
from tiadc_lab.screening.line_spectrum import CLEAR, DYNAMIC_RANGE, LineSpectrum
from tiadc_lab.tone.distortion import ORDERS
from tiadc_lab.tone.metrics import ToneMetrics
from tiadc_lab.tone.spurs import image_frequencies, offset_frequencies
from tiadc_model.design.config import MAX_CHANNELS

_MOST_SAMPLES = 1 << 17
SAME_LINE_BINS = 0.02
_LONGEST_PERIOD, _PEAKS = 1024, 8
_ORDERS = np.arange(2.0, 2 * MAX_CHANNELS)
STRONG_ORDERS = _ORDERS[:14]
"""Up to the 15th, a harmonic is a line of its own. Higher ones matter only if the tone is round."""
_LOW_HARMONIC, _HIGH_HARMONIC, _HARMONIC_SPAN = 1e-2, 1e-7, 1e6
"""Of the tone's power: HD2 and HD3 may reach −20 dBc, any other −70 dBc, and each be 60 dB under that."""
_CLOCK, _HARMONICS_IMAGE, _FAINT_SPAN = 1e-5, 3e-7, 1e3
"""A clock's spur may reach −50 dBc, an image of a harmonic −65 dBc, and each be 30 dB under that."""
SHORT_ROUND, _ON_A_ROUND_TONE = 2 * MAX_CHANNELS, 0.3
"""A tone that repeats within so many samples puts a harmonic's image on a place this often."""
_LARGE_IMAGE_DBC = -25
"""Beyond this, the images of a third harmonic at −50 dBc pass the ceiling that they are given above."""


def count_from_tone(
    record: Floats, tone: float, step: float | None = 1, clipped: bool = False
) -> ChannelCount:
    """`step` is the size of one code."""
    record = record[:_MOST_SAMPLES]
    if not possible_counts(len(record)):
        return ChannelCount()
    lines = _ToneLines(record, tone, step or 0, clipped)
    evidence = lines.evidence(possible_counts(4 * len(record)))
    found = count_from(evidence)
    # The lines of a count may show in a record that is too short to fit it. Then no divisor is the answer.
    if found.best and found.best not in possible_counts(len(record)):
        return ChannelCount(evidence=evidence)
    if period := lines.period_beyond_counts():
        images, offsets, _ = lines.likelihoods((period,))
        count = found.best or 1
        # As for a count, the offsets alone must not multiply the channels.
        if found.best and not period % count and images[0] < evidence.images[count - 2] + CLEAR:
            is_likelier = offsets[0] > evidence.offsets.max() + CLEAR
            return replace(found, offset_period=period) if is_likelier else found
        if images[0] + offsets[0] > max(log_odds(evidence), 0) + CLEAR:
            return replace(found, longer_period=period)
    return found


def without_harmonics_images(record: Floats, tone: ToneMetrics, count: int) -> Floats | None:
    """A large skew gives the harmonics strong images, which near a round tone pass for more channels'.

    None unless a divisor of the count has such a skew.
    """
    strong = [line.frequency for line in tone.lines if line.level_dbc > _LARGE_IMAGE_DBC]
    for fewer in (fewer for fewer in range(2, count) if count % fewer == 0 and strong):
        own = np.array(
            [0, tone.frequency, *offset_frequencies(fewer), *image_frequencies(tone.frequency, fewer)]
        )
        if np.abs(np.subtract.outer(strong, own)).min(axis=1).max() * len(record) < 1:
            images = np.ravel([image_frequencies(order * tone.frequency, fewer) for order in ORDERS])
            images = images[np.abs(np.subtract.outer(images, own)).min(axis=1) * len(record) > 1]
            lines = Sinusoids([*own, *images], len(record))
            return record - lines.waveform(
                lines.fit(record) * (np.arange(len(own) + len(images)) >= len(own))
            )
    return None


def harmonic_ceilings(low: float, clipped: bool) -> Floats:
    """The most power for each of `STRONG_ORDERS`, given HD2's or HD3's. All are shares of the tone's."""
    # Smooth distortion's harmonics fall at least as 1/n², as a triangle's do. Clipping's need not.
    higher = np.maximum(low * (4 / STRONG_ORDERS) ** (0 if clipped else 4), _HIGH_HARMONIC)
    return np.where(STRONG_ORDERS > 3, higher, max(low, _LOW_HARMONIC))


def _pairs_within(values: Floats, distance: float) -> Integers:
    """Two rows of indices, with each pair once."""
    order, places = np.argsort(values), np.arange(len(values))
    later = np.searchsorted(values[order], values[order] + distance) - places - 1
    lower = np.repeat(places, later)
    steps = np.arange(len(lower)) - np.repeat(np.cumsum(later) - later, later)
    return np.asarray(order[np.array([lower, lower + 1 + steps])], np.int64)


class _ToneLines:
    def __init__(self, record: Floats, tone: float, step: float, clipped: bool) -> None:
        self.tone, self.samples, self.left = tone, len(record), residual(record, [0, tone])
        power = mean_square(record - self.left - record.mean())
        self.spectrum = spectrum = LineSpectrum(self.left, power * self.samples / DYNAMIC_RANGE**1.25)
        self.carrier = power * spectrum.gain

        harmonics = spectrum.at(_ORDERS * tone)[0]
        self.ceilings = self.carrier * harmonic_ceilings(harmonics[:2].max() / (self.carrier or 1), clipped)

        # A round tone meets only a few codes, so the converter's errors of up to a code are lines, not noise.
        periods = np.arange(2, self.samples // 4)
        self.period = int(
            min(periods[aliases(periods * tone) * self.samples < spectrum.lobe], default=self.samples)
        )
        comb = harmonics[2 : max(self.period // 2, 5)]
        typical = max(float(mean_noise_floor(comb[parity::2])) for parity in (0, 1))
        most = max(step**2, _HIGH_HARMONIC * power) * spectrum.gain * 2 / self.period
        self.comb = min(typical, most) if self.period < self.samples else 0.0

    def _likelihood(
        self, denominators: Integers, places: Floats, clocks: Floats | float, carrier: float | None
    ) -> Likelihood:
        spectrum = self.spectrum
        # The fit took what lay on the tone and on dc, and the tone's own drift lies beside it.
        clear = (
            np.minimum(aliases(places), np.abs(aliases(places) - self.tone)) * self.samples > spectrum.lobe
        )
        denominators, places = denominators[clear], aliases(places[clear])
        harmonics = aliases(STRONG_ORDERS * self.tone)
        leakage = spectrum.overlap(places[:, None] - harmonics) @ self.ceilings
        foreign = (
            Foreign(1, leakage, _HARMONIC_SPAN),
            Foreign(np.broadcast_to(clocks, clear.shape)[clear], _CLOCK * self.carrier, _FAINT_SPAN),
            Foreign(
                _ON_A_ROUND_TONE * (self.period <= SHORT_ROUND), _HARMONICS_IMAGE * self.carrier, _FAINT_SPAN
            ),
        )
        noise = np.maximum(spectrum.floor(places), self.comb)
        measured = places, denominators, *spectrum.at(places), noise, spectrum.occupancy
        return Likelihood(Places(*measured, foreign, leakage, carrier, WORTHWHILE * spectrum.gain))

    def likelihoods(self, counts: range | tuple[int]) -> tuple[Floats, Floats, tuple[Likelihood, Likelihood]]:
        """Of the images and of the offsets, by count."""
        tops, bottoms = fractions_of(counts)
        images = self._likelihood(bottoms, self.tone + tops / bottoms, 0, self.carrier)
        tops, bottoms = tops[2 * tops <= bottoms], bottoms[2 * tops <= bottoms]
        offsets = self._likelihood(bottoms, tops / bottoms, clock_chances(tops, bottoms), None)
        by_images, by_offsets = self._of(counts, images, offsets)
        return by_images, by_offsets, (images, offsets)

    def _of(self, counts: Sequence[int], images: Likelihood, offsets: Likelihood) -> list[Floats]:
        """Near a multiple of fs/2M a count's lines meet. Each cluster counts once, in its lowest tier."""
        kinds, edge = (images, offsets), [len(images.heights)]
        bins = np.concatenate([kind.places.frequencies for kind in kinds]) * self.samples
        tiers = np.concatenate([kind.places.denominators for kind in kinds])
        pairs = _pairs_within(bins, self.spectrum.lobe)
        periods = np.lcm.reduce(tiers[pairs])
        pairs, periods = pairs[:, periods <= max(counts)], periods[periods <= max(counts)]
        owners, owned = np.nonzero(np.array(counts)[:, None] % periods == 0)
        (one, other), ranks = pairs[:, owned], tiers * len(tiers) + np.arange(len(tiers))
        kept = np.hstack([kind.owned(counts) for kind in kinds])
        kept[owners, np.where(ranks[one] < ranks[other], other, one)] = False
        crowded, apart = np.zeros_like(kept), np.abs(bins[one] - bins[other]) > SAME_LINE_BINS
        crowded[owners[apart], [one[apart], other[apart]]] = True
        masks = zip(kinds, np.hsplit(kept, edge), np.hsplit(crowded, edge), strict=True)
        return [kind.of(counts, own, moved) for kind, own, moved in masks]

    def evidence(self, counts: range) -> CountEvidence:
        by_images, by_offsets, (images, offsets) = self.likelihoods(counts)
        spurs = np.zeros(len(COUNTS))
        harmonic = offsets.places.leakage > offsets.places.power / CLEAR
        clocks = (offsets.heights > CLEAR) & ~harmonic & (self.period > SHORT_ROUND)
        np.maximum.at(spurs, offsets.places.denominators[clocks] - 2, offsets.foreign_odds[clocks])
        lit = images.places.power > CLEAR * self.spectrum.floor(images.places.frequencies)
        places, shining = (
            np.bincount(images.places.denominators - 2, each, len(counts)) for each in (None, lit)
        )
        # A tier whose images all lie on the tone is as good as lit.
        lit = (2 * shining > places) | (places == 0)
        return CountEvidence(by_count(by_images), by_count(by_offsets), spurs, by_count(lit))

    def period_beyond_counts(self) -> int | None:
        """The shortest period whose places hold nearly all of the highest lines. It is only worth a trial."""
        periods = np.arange(2, min(_LONGEST_PERIOD, self.samples // 16) + 1)
        shifted = np.add.outer(peaks(self.left, _PEAKS), [0, self.tone, -self.tone])
        bins = aliases(np.multiply.outer(periods, shifted)).min(axis=2) * self.samples / periods[:, None]
        fitting = periods[(bins < 0.15).sum(axis=1) >= _PEAKS - 1]
        # If the tone itself repeats in that period, the lines may be its harmonics.
        is_new = len(fitting) and fitting[0] > MAX_CHANNELS and 2 * fitting[0] % self.period
        return int(fitting[0]) if is_new else None
