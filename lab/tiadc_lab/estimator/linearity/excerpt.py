"""A stretch of one tone or a pair, with each channel's own fit of them and of the generators' harmonics."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from tiadc_lab.dsp.sinusoids import Floats, Phasors, Sinusoids, aliases, pseudo_inverse, refine
from tiadc_lab.dsp.spectrum import peaks
from tiadc_lab.estimator.batch.pairs import UNEXPLAINED
from tiadc_lab.estimator.linearity.overtones import ORDERS, Overtones

_FEWEST_PHASES, _LOCKED_BINS = 128, 0.1
_MOST_STRAYS, _MUCH = 4, 0.1
_SINGULAR = 1e-10
_SECOND_GENERATOR = 0.28
"""In amplitude, which is −11 dB."""


def is_round(tone: float, channels: int, samples: int) -> bool:
    """Whether each channel sees few phases. The harmonics then lie on each other and on a clock's spurs."""
    periods = np.arange(1, min(_FEWEST_PHASES, samples // channels // 8))
    return bool((aliases(tone * channels * periods) * samples < _LOCKED_BINS * channels).any())


def transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def _parts(phasors: Phasors) -> Floats:
    """The real and the imaginary part of each column, side by side."""
    return np.ascontiguousarray(phasors).view(np.float64)


def without(basis: Floats, columns: Floats) -> Floats:
    """What a least-squares fit of the basis leaves of each column. Both may be stacks of matrices."""
    fitted = basis @ (pseudo_inverse(transposed(basis) @ basis, _SINGULAR) @ (transposed(basis) @ columns))
    return np.asarray(np.subtract(columns, fitted, out=fitted))


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Arrays are by channel and then by round. An inverted channel's codes are mirrored, to −1 − code."""

    codes: Floats
    frequencies: tuple[float, ...]
    """After aliasing."""
    overtones: Overtones
    strays: tuple[float, ...] = ()
    """Other lines of the source or of a clock. They are part of the signal, but teach nothing."""

    @classmethod
    def of(
        cls, codes: Floats, frequencies: Sequence[float], overtones: Overtones, strays: Sequence[float] = ()
    ) -> "Excerpt":
        """`codes` start on channel 0."""
        channels = overtones.channels
        codes = codes[: len(codes) // channels * channels]
        rows = codes.reshape(-1, channels).T
        rows = np.where(np.array(overtones.alignment.signs)[:, None] < 0, -1 - rows, rows)
        return cls(rows, tuple(frequencies), overtones, tuple(strays))

    def with_strays(self) -> "Excerpt":
        """Adds each line that is much of what is left, and is no product of the tones."""
        orders = np.arange(-ORDERS[-1], ORDERS[-1] + 1)
        products = reduce(np.add.outer, [orders * each for each in self.frequencies]).ravel()
        channels, found = len(self.codes), self
        for _ in range(_MOST_STRAYS):
            record = found.beside_generators(self.codes)[0].T.ravel()
            line = float(refine(record, peaks(record, 1) or [0], [1])[0])
            apart = np.abs(aliases(channels * line) - aliases(channels * products)).min() * len(record)
            if apart < channels or Sinusoids(line, len(record)).powers_alone(record) < _MUCH * record.var():
                break
            found = replace(found, strays=(*found.strays, line))
        return found

    def _waves(self, frequencies: Sequence[float]) -> Phasors:
        """By round and line. Every channel has these same columns, so its place shows in its phasors."""
        channels, rounds = self.codes.shape
        return np.asarray(np.exp(2j * np.pi * (np.outer(np.arange(rounds) * channels, frequencies) % 1)))

    @cached_property
    def _turns(self) -> Phasors:
        return self._waves(self.frequencies)

    @cached_property
    def sines(self) -> Floats:
        """By round and column: dc, and the cosine and sine of each tone and then of each stray line."""
        return np.column_stack(
            [np.ones(len(self._turns)), _parts(self._turns), _parts(self._waves(self.strays))]
        )

    @cached_property
    def phasors(self) -> Phasors:
        """By channel and tone."""
        found = np.linalg.lstsq(self.sines, self.codes.T, 1e-7)[0]
        return np.asarray((found[1::2] - 1j * found[2::2])[: len(self.frequencies)].T)

    def beside_tones(self, rows: Floats) -> Floats:
        return without(self.sines, rows.T).T

    @property
    def is_steady(self) -> bool:
        """Whether its lines last through it, and are nearly all of it. The terms would explain the rest."""
        return bool(self.beside_generators(self.codes)[0].var() < UNEXPLAINED * self.codes.var(axis=1).mean())

    @property
    def shows_shared_part(self) -> bool:
        """Whether it is a pair. A far weaker line may be a spur of the one generator, and mixed in it."""
        sizes = np.abs(self.phasors).mean(axis=0)
        return len(sizes) > 1 and bool(sizes.min() > _SECOND_GENERATOR * sizes.max())

    @property
    def slopes(self) -> Floats:
        """Of the fitted tones, in codes per sample period."""
        radians = 2j * np.pi * self.overtones.true_frequency(self.frequencies)
        return np.asarray(((self.phasors * radians) @ self._turns.T).real)

    @property
    def harmonics(self) -> Floats:
        """By channel, round and column: each harmonic's cosine and sine, as the channel would pass them."""
        return np.asarray(self._harmonic_waves @ self._rotations)

    @property
    def _harmonic_waves(self) -> Floats:
        """By round and column: the same, before any channel has passed them."""
        turns: Phasors = np.broadcast_to(self._turns[..., None], (*self._turns.shape, ORDERS[-1]))
        return _parts(np.multiply.accumulate(turns, axis=-1)[..., ORDERS - 1].reshape(len(turns), -1))

    @cached_property
    def _rotations(self) -> Floats:
        """By channel: the matrix that turns and scales those columns into its own."""
        sizes = np.abs(self.phasors)
        own = (self.phasors / np.maximum(sizes, 1e-12))[..., None] ** ORDERS
        own *= (sizes / np.maximum(sizes.mean(axis=0), 1e-12))[..., None] * self._departures[0]
        return _parts(own.reshape(len(own), 1, -1) * np.kron(np.eye(own[0].size), [[1], [1j]]))

    @cached_property
    def _departures(self) -> tuple[Phasors, Floats]:
        return self.overtones.departures(self.frequencies)

    @property
    def doubts(self) -> Floats:
        """By tone and order, flat: one channel's error in passing that harmonic, as a share of it, rms."""
        return self._departures[1].ravel()

    def beside_generators(self, rows: Floats) -> tuple[Floats, Floats]:
        """What the tones and their shared harmonics leave of these codes, and each harmonic's amplitude."""
        waves, rotations = without(self.sines, self._harmonic_waves), self._rotations
        left, gram = (
            self.beside_tones(rows),
            (transposed(rotations) @ (waves.T @ waves) @ rotations).sum(axis=0),
        )
        found = pseudo_inverse(gram, _SINGULAR) @ np.einsum("mi,mij->j", left @ waves, rotations)
        return left - (rotations @ found) @ waves.T, np.hypot(found[::2], found[1::2])
