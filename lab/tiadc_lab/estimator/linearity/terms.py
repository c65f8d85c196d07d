"""The few terms that describe most of a channel's distortion.

    error = Σ a[k] · T[k](x) + Σ w[j] · bit[j](y) + Σ b[k] · T[k](x) · x′

T[k] are Chebyshev's polynomials over the codes that were reached, y is the code, and x the fitted tones. The
smooth terms take x, because from the noisy code they would explain the noise. A bit exists only in the code.
It explains none of the noise if its mean slope is zero (Stein's lemma), so that slope is taken off it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from tiadc_lab.dsp.sinusoids import Floats

_STATIC_ORDER, _DYNAMIC_ORDER = 9, 3
_LARGEST_HARMONIC = 0.03
"""The prior never grows past this share of the signal, which is −30 dBc."""


@dataclass(frozen=True, eq=False)
class Terms:
    bits: int
    top_bits: int
    counts: Floats
    """How often each channel gave each code, from the lowest up."""

    @cached_property
    def ends(self) -> tuple[Floats, Floats]:
        """Each channel's lowest and highest code."""
        reached, half = self.counts > 0, 1 << (self.bits - 1)
        return reached.argmax(axis=1) - half + 0.0, half - 1.0 - reached[:, ::-1].argmax(axis=1)

    @property
    def reach(self) -> float:
        return max(float(self.ends[1].max() - self.ends[0].min()) / 2, 1)

    @property
    def widest(self) -> Floats:
        """The largest prior of each term, rms. All are in codes, for a tone at fs/2."""
        return np.full(_STATIC_ORDER - 1 + self.top_bits + _DYNAMIC_ORDER, _LARGEST_HARMONIC * self.reach)

    def _polynomials(self, levels: Floats, order: int) -> Floats:
        middle = (self.ends[0].min() + self.ends[1].max()) / 2
        return np.asarray(chebvander(np.clip((levels - middle) / self.reach, -1.05, 1.05), order))

    def _bits(self, codes: Floats) -> Floats:
        unsigned = codes.astype(np.int64)[..., None] + (1 << (self.bits - 1))
        return np.asarray((unsigned >> np.arange(self.bits - self.top_bits, self.bits) & 1) - 0.5)

    @cached_property
    def _slopes_of_bits(self) -> Floats:
        counts, half = self.counts.sum(axis=0), 1 << (self.bits - 1)
        return np.asarray(
            counts @ np.gradient(self._bits(np.arange(-half, half + 0.0)), axis=0) / counts.sum()
        )

    def static(self, levels: Floats, codes: Floats) -> Floats:
        """With the term as the last axis."""
        bits = self._bits(codes) - codes[..., None] * self._slopes_of_bits
        return np.concatenate([self._polynomials(levels, _STATIC_ORDER)[..., 2:], bits], axis=-1)

    def dynamic(self, levels: Floats) -> Floats:
        """In sample periods, to be multiplied by the slope."""
        return np.asarray(self._polynomials(levels, _DYNAMIC_ORDER)[..., 1:] / (np.pi * self.reach))

    def columns(self, levels: Floats, codes: Floats, slopes: Floats) -> Floats:
        return np.concatenate([self.static(levels, codes), self.dynamic(levels) * slopes[..., None]], axis=-1)

    @staticmethod
    def split(weights: Floats) -> tuple[Floats, Floats]:
        """The static terms' and the dynamic terms'."""
        return weights[..., :-_DYNAMIC_ORDER], weights[..., -_DYNAMIC_ORDER:]
