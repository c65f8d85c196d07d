"""The formats of a frame's statistics. docs/how-it-works/hardware-loop.md has their equations."""

from dataclasses import dataclass

from ...build import Build
from ...config import Config
from ...formats import Bounded, Format, tree_depth

PARAMETERS = 3
"""Skew, gain and offset. Each has an error for every channel after channel 0, and one normaliser."""
AUTOCORRELATION_SLOPE, POWER, FRAMES = range(PARAMETERS)
"""The normalisers, in the order of the parameters whose errors they divide."""
NOTCH_ROWS = 4, 6
"""The notch, 2 − z^(−4M) − z^(−6M), nulls each multiple of fs/2M and has risen well 0.01 fs away."""
NOTCH_GAIN = 4
MEAN_FRACTION_BITS = 5
"""A frame's mean keeps this many bits below those of the words that it averages."""
CORRELATION_BITS = 10
COUPLED = (1 << CORRELATION_BITS) // 8
"""Past this correlation between neighbouring samples, a large gain error spoils the skew readings."""
_COARSE_BITS = 12
"""The autocorrelation slope only scales a step, so its multiplier takes a sample's top bits."""


@dataclass(frozen=True)
class Detector:
    channels: int
    frame: int
    order: int
    """The CIC decimator is this many frame-long averages in cascade."""
    corrected: Bounded
    slope: Bounded
    notched: Format
    product_shift: int
    low_power: int
    """In a reading's units. Below it, the converter's own noise would be taken for the signal."""
    build: Build

    @classmethod
    def of(cls, config: Config, corrected: Bounded, slope: Bounded, second_order: bool) -> "Detector":
        bits, whole_bits = config.bits, config.bits + tree_depth(NOTCH_GAIN)
        # With fewer than two fraction bits, a small correction would round away unseen.
        fraction_bits = min((config.detector_bits or whole_bits + 2) - whole_bits, corrected.fraction_bits)
        # Products keep steps of 2^(bits − 7) codes². Above −50 dBFS, quantisation noise is the coarser.
        product_shift = max(0, 2 * fraction_bits + bits - 7)
        # The floor, in octaves of codes², allows for 3.3 codes rms of noise at 8 bits and 6.5 at 12.
        # Truncation must not decide it either, so it is at least 8 of those steps, and 4 of any coarser.
        floor = max(bits // 2 + 2, bits - 7 + 3)
        # A tone's own beats leak through the CIC, and must stay below the images that are to be found.
        # More bits make those weaker, and more channels share out the frame, so both need more filtering.
        return cls(
            channels=config.channels,
            frame=1024 if config.channels == 8 or second_order else 512,
            order=4 if bits + tree_depth(config.channels) > 13 else 3,
            corrected=corrected,
            slope=slope,
            notched=Format(whole_bits + fraction_bits, fraction_bits),
            product_shift=product_shift,
            low_power=1 << (max(2, floor + 2 * fraction_bits - product_shift) + MEAN_FRACTION_BITS),
            build=Build.of(config),
        )

    @property
    def readings(self) -> int:
        """How many normalisers and errors a frame gives."""
        return PARAMETERS + PARAMETERS * (self.channels - 1)

    @property
    def one_code(self) -> int:
        """As an offset reading."""
        return 1 << (self.corrected.fraction_bits + MEAN_FRACTION_BITS)

    @property
    def product(self) -> Bounded:
        """A square, or a product of neighbours, in codes squared."""
        peak = self.notched.lowest**2 >> self.product_shift
        return Bounded(peak, 2 * self.notched.fraction_bits - self.product_shift)

    @property
    def reading_bits(self) -> int:
        """A difference of two means needs twice the peak, and a differential skew up to 2.5 times."""
        return Bounded(3 * max(self.product.peak, self.corrected.peak) << MEAN_FRACTION_BITS).bits

    @property
    def cic_shift(self) -> int:
        """Turns the CIC's sum into a reading."""
        return self.order * tree_depth(self.frame // self.channels) - MEAN_FRACTION_BITS

    @property
    def power_shift(self) -> int:
        return tree_depth(self.frame) - MEAN_FRACTION_BITS

    @property
    def coarse_shift(self) -> int:
        return max(0, self.notched.bits - _COARSE_BITS)

    @property
    def slope_product(self) -> Bounded:
        """A term of the autocorrelation slope: a coarse sample times the next one's notched slope."""
        shift = self.coarse_shift
        coarse = Bounded(-self.notched.lowest >> shift, self.notched.fraction_bits - shift)
        return coarse * self.slope * Bounded(NOTCH_GAIN)

    @property
    def slope_shift(self) -> int:
        return max(0, self.slope_product.bits + tree_depth(self.frame) - self.reading_bits)

    @property
    def power_fraction_bits(self) -> int:
        return self.product.fraction_bits + MEAN_FRACTION_BITS

    @property
    def slope_fraction_bits(self) -> int:
        return self.slope_product.fraction_bits + tree_depth(self.frame) - self.slope_shift
