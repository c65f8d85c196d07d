"""Reduces a capture to sufficient statistics of its converter's errors, in memory that does not grow with it.

Channel m gives the input through a response H[m], plus an offset and Gaussian noise. With S[b] as the
datapath's filter for row b of its weights w (the gain, the skew and each tap):

    H[m](f) = (1 − Σ w[b, m] · S[b](f)) · exp(j2πf · skews[m])

where `skews` are any large ones that the datapath already knows.

The errors are linear, and constant over a capture. Each snapshot's fit (snapshot.py) gives a χ² that is
quadratic in each mode W of the weights, and the snapshots are taken as independent, so their terms add:

    χ²(W) = χ²(0) − 2 Re Wᴴ h + Wᴴ J W,    J = Σ J[s],    h = Σ h[s]

This is sequential weighted least squares in information form (Kay, Fundamentals of Statistical Signal
Processing: Estimation Theory, 1993). Each fit starts from the estimate so far. Offsets have their own χ², and
so have the changes at lower levels (level.py).
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from operator import add

import numpy as np
from numpy.typing import ArrayLike

from tiadc_lab.dsp.sinusoids import Floats, Phasors
from tiadc_lab.errors import RecordError
from tiadc_lab.estimator.batch.level import Sweep, no_changes, sweep_of
from tiadc_lab.estimator.datapath import Datapath
from tiadc_lab.estimator.evidence import Evidence, State, from_modes
from tiadc_lab.estimator.offsets import OffsetReader
from tiadc_lab.estimator.snapshot import examine, snapshots_in, without_means
from tiadc_lab.estimator.spectrogram import SOURCE_OVER_FLOOR, Spectrogram, sparsest
from tiadc_lab.reasons import Fault, Finding, Hold

LONGEST_SNAPSHOT = 2**15
"""Long enough to part a tone from its images at 64 channels. Shorter frames are cut from it where better."""
SPECTRUM_POINTS = 256


@dataclass(frozen=True)
class Survey:
    datapath: Datapath
    evidence: Evidence
    offsets: Evidence
    """On the channels' raw means."""
    mean: float
    learnt: int
    """Snapshots that taught something."""
    holds: Counter[Hold]
    """The others, by reason."""
    noise: float
    """The converter's own, in codes rms, over the snapshots that taught. With none it is not a number."""
    spectrum: Floats
    """The signal's power in codes², in equal parts of dc to fs/2, where it was strong enough to teach."""
    sweep: Sweep
    bias: float = 0.0
    """The most that other lines may add to one of a tone's images, rms. The evidence allows for it."""

    @property
    def reason(self) -> Hold | None:
        """Why the capture cannot be used, if so. If most snapshots would mislead, the rest are suspect."""
        misleading = self.holds[Hold.LOCKED] + self.holds[Hold.OUT_OF_RANGE]
        if self.learnt and misleading <= 2 * self.learnt:
            return None
        return max(self.holds, key=lambda hold: (hold is not Hold.SILENT, self.holds[hold]))

    @property
    def finding(self) -> Finding | None:
        """The same for a user, of a survey that was made with the widest ranges."""
        reason = self.reason
        return reason and (Fault.LARGE_MISMATCH if reason is Hold.OUT_OF_RANGE else reason).found()

    def from_channel(self, first: int) -> "Survey":
        """For a capture whose first sample is of channel `first`."""
        return replace(
            self,
            evidence=self.evidence.from_channel(first),
            offsets=self.offsets.from_channel(first),
            sweep=self.sweep._replace(changes=tuple(each.from_channel(first) for each in self.sweep.changes)),
        )


def survey(datapath: Datapath, codes: ArrayLike | Iterator[ArrayLike]) -> Survey:
    """Reads a capture, or its pieces in turn, which must each start on the same channel."""
    channels = datapath.channels
    evidence, offsets = Evidence.none(channels, datapath.rows), Evidence.none(channels, 1)
    prior = State.around(evidence.information_vector, datapath.spreads**2 / channels)
    reader, holds = OffsetReader(channels, datapath.max_offset), Counter[Hold]()
    guess: Phasors = prior.mean
    read, learnt, length, mean, noise, spectrum = 0, 0, 0, 0.0, 0.0, np.zeros(SPECTRUM_POINTS)
    power, changes = 0.0, no_changes(channels)
    for snapshot in _snapshots(codes if isinstance(codes, Iterator) else [codes], channels):
        length = max(length, len(snapshot))
        reading = examine(datapath, snapshot, guess, guess)
        if reading.lines:
            offsets += reader.evidence(reading.lines)
            read += 1
            mean += (reading.lines.mean - mean) / read
        if reading.hold:
            holds[reading.hold] += 1
        elif measurement := reading.measurement:
            evidence, learnt = evidence + measurement.evidence, learnt + 1
            guess = prior.after(evidence)[0].mean
            noise += _own_noise(measurement.spectrogram, snapshot, measurement.modes)
            spectrum += _strong_power(measurement.spectrogram)
            sweep = sweep_of(datapath, snapshot, guess)
            power += (sweep.amplitude**2 - power) / learnt
            changes = tuple(map(add, changes, sweep.changes))
    if not length:
        raise RecordError("there are no samples")
    rms = float(np.sqrt(noise / learnt)) if learnt else np.nan
    spectrum, sweep = spectrum / max(learnt, 1), Sweep(float(np.sqrt(power)), changes)
    return Survey(datapath, evidence, offsets, mean, learnt, holds, rms, spectrum, sweep)


def _snapshots(pieces: Iterable[ArrayLike], channels: int) -> Iterator[Floats]:
    for piece in pieces:
        yield from snapshots_in(piece, channels, LONGEST_SNAPSHOT)


def _own_noise(whole: Spectrogram, snapshot: Floats, modes: Phasors) -> float:
    """The floor allows for the noise gains of the known skews, and those that were found may have others."""
    if not (datapath := whole.datapath).interpolates:
        return whole.floor
    weights = from_modes(modes, datapath.channels)
    output = datapath.correct(without_means(datapath, snapshot)[1], weights)
    return Spectrogram(datapath, output, sparsest(whole, output).length, datapath.kernels_for(weights)).floor


def _strong_power(whole: Spectrogram) -> Floats:
    half = whole.length // 2
    strong = (whole.power[0] > SOURCE_OVER_FLOOR * whole.floor) & whole.too_loud_for_images[0]
    powers = (whole.bin_power[0] * whole.bins.noise_gains**2 * strong)[:half] / half
    return np.bincount(np.arange(half) * SPECTRUM_POINTS // half, powers, SPECTRUM_POINTS).astype(np.float64)
