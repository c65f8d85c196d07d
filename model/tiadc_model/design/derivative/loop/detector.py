"""The detector's formats. Each frame gives the power, the tilt, and three readings for each later channel."""

from dataclasses import dataclass

import numpy as np

from ...config import Config
from ...formats import MULTIPLIER_LATENCY, Bounded, Format, tree_depth
from ..equations import Reals
from ..ranges import KINDS

NOTCH_ROWS = 4, 6
"""The notch, 2 − z^(−4M) − z^(−6M), nulls each multiple of fs/2M and has risen well 0.01 fs away."""
NOTCH_GAIN = 4
NOTCH_LATENCY = 2
MEAN_FRACTION_BITS = 5
"""A frame's mean keeps this many bits below those of the words that it averages."""
CORRELATION_BITS = 10
COUPLED = 1 << CORRELATION_BITS - 3
"""Past this correlation between neighbours, a large gain error spoils the skew readings."""
HALVING_LATENCY = 3
_TILT_OPERAND_BITS = 12


@dataclass(frozen=True)
class Detector:
    channels: int
    frame: int
    order: int
    """The window is this many frame-long averages in cascade."""
    corrected: Bounded
    slope: Bounded
    notched: Format
    product_shift: int
    tilt_operand_shift: int
    low_power: int
    """In a reading's units. Below it, the converter's own noise would be taken for the signal."""

    @classmethod
    def of(cls, config: Config, corrected: Bounded, slope: Bounded, second_order: bool) -> "Detector":
        bits = config.bits
        whole_bits = bits + 2
        # With fewer than two fraction bits, a small correction would round away unseen.
        fraction_bits = min((config.detector_bits or whole_bits + 2) - whole_bits, corrected.fraction_bits)
        notched = Format(whole_bits + fraction_bits, fraction_bits)
        product_shift = max(0, 2 * fraction_bits + bits - 7)
        low_power_log = max(5, bits // 2 + 2, bits - 4) + 2 * fraction_bits - product_shift
        # A tone's own beats leak through the window, and must stay below the images that are to be found.
        frame = 1024 if config.channels == 8 or second_order else 512
        fine = bits + tree_depth(config.channels) > 13
        return cls(
            channels=config.channels,
            frame=frame,
            order=4 if fine else 3,
            corrected=corrected,
            slope=slope,
            notched=notched,
            product_shift=product_shift,
            tilt_operand_shift=max(0, notched.bits - _TILT_OPERAND_BITS),
            low_power=1 << max(2, low_power_log) + MEAN_FRACTION_BITS,
        )

    @property
    def rows(self) -> int:
        return self.frame // self.channels

    @property
    def one_code(self) -> int:
        """As an offset reading."""
        return 1 << self.corrected.fraction_bits + MEAN_FRACTION_BITS

    @property
    def product(self) -> Bounded:
        """A square, or a product of neighbours, in codes squared."""
        peak = self.notched.lowest**2 >> self.product_shift
        return Bounded(peak, 2 * self.notched.fraction_bits - self.product_shift)

    @property
    def reading_bits(self) -> int:
        """Holds a difference between channels, or a gap, with room for the noise of truncation."""
        return Bounded(3 * max(self.product.peak, self.corrected.peak) << MEAN_FRACTION_BITS).bits

    @property
    def window_shift(self) -> int:
        """Turns the window's sum into a reading."""
        return self.order * tree_depth(self.rows) - MEAN_FRACTION_BITS

    @property
    def power_shift(self) -> int:
        return tree_depth(self.frame) - MEAN_FRACTION_BITS

    @property
    def tilt_product(self) -> Bounded:
        shift = self.tilt_operand_shift
        operand = Bounded(-self.notched.lowest >> shift, self.notched.fraction_bits - shift)
        return operand * self.slope * Bounded(NOTCH_GAIN)

    @property
    def tilt_shift(self) -> int:
        return max(0, self.tilt_product.bits + tree_depth(self.frame) - self.reading_bits)

    @property
    def power_fraction_bits(self) -> int:
        return self.product.fraction_bits + MEAN_FRACTION_BITS

    @property
    def tilt_fraction_bits(self) -> int:
        return self.tilt_product.fraction_bits + tree_depth(self.frame) - self.tilt_shift

    @property
    def overlap(self) -> Reals:
        """The covariance of readings 0, 1, 2, … frames apart, for white noise, over a mean's variance."""
        window = np.ones(1)
        for _ in range(2 * self.order):
            window = np.convolve(window, np.full(64, 1 / 64))
        return np.asarray(64 * window[len(window) // 2 :: 64])

    @property
    def products_latency(self) -> int:
        """The notch, its rounding and saturation, and the multipliers."""
        return NOTCH_LATENCY + 2 + MULTIPLIER_LATENCY

    def integrators_latency(self, lanes: int) -> int:
        """The difference from channel 0, the halving of a beat's rows to one, and the integrators."""
        return 1 + HALVING_LATENCY * tree_depth(max(1, lanes // self.channels)) + self.order

    @property
    def combs_latency(self) -> int:
        return 1 + self.order

    @property
    def gaps_latency(self) -> int:
        """A gap waits for every channel's neighbours and power."""
        return 0 if self.channels == 2 else 2 * (self.channels - 1) + MULTIPLIER_LATENCY + 4

    def latency(self, lanes: int) -> int:
        """Clocks from a frame's last beat to its first reading. The three divisors go ahead of the means."""
        means = (
            self.products_latency + self.integrators_latency(lanes) + self.combs_latency + self.gaps_latency
        )
        return means + 1 - KINDS
