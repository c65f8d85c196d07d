"""Measures a corrected frame."""

from typing import Any, NamedTuple

import numpy as np

from ...blocks.delay_line import make_room, new_frame, new_line
from ...blocks.kernel import Samples, kernel
from ...blocks.rounding import round_words, saturate_words, shift_right
from ...design.derivative.loop import detector as numbers
from ...design.derivative.loop.detector import AUTOCORRELATION_SLOPE, FRAMES, NOTCH_GAIN, PARAMETERS, POWER
from ...design.derivative.ranges import GAIN, OFFSET, SKEW
from ...design.formats import Bounded
from .cic import Cic, decimate
from .differential_skew import correlation_of, differential_skew
from .notch import notch, notch_line


class Statistics(NamedTuple):
    """A frame's readings, or their sums. An error over its normaliser is the mismatch that remains."""

    normalisers: Samples
    """At AUTOCORRELATION_SLOPE, POWER and FRAMES."""
    errors: Samples
    """By parameter and channel. Channel 0 is the reference, so its own are zero."""

    @classmethod
    def of(cls, channels: int) -> "Statistics":
        return cls(np.zeros(PARAMETERS, np.int64), np.zeros((PARAMETERS, channels), np.int64))


class Detector(NamedTuple):
    readings: Statistics
    correlation: Samples
    """Of neighbouring samples: in the frame before, which is the one that the RTL has ready, and in this."""
    notch_line: Samples
    notched: Samples
    """A line with one sample of history."""
    slope_line: Samples
    squares: Samples
    neighbours: Samples
    work: Samples
    cic: Cic
    notched_shift: int
    notched_bits: int
    product_shift: int
    power_shift: int
    coarse_shift: int
    slope_shift: int
    zero: Any
    """Of the products' type."""

    @classmethod
    def of(cls, design: numbers.Detector, dtype: Any, sum_type: Any = np.int64) -> "Detector":
        channels, frame = design.channels, design.frame
        squares, neighbours, work = (new_frame(frame, dtype) for _ in range(3))
        return cls(
            readings=Statistics.of(channels),
            correlation=np.zeros(2, np.int64),
            notch_line=notch_line(channels, frame, dtype),
            notched=new_line(1, frame, dtype),
            slope_line=notch_line(channels, frame, dtype),
            squares=squares,
            neighbours=neighbours,
            work=work,
            cic=Cic.of(design),
            notched_shift=design.corrected.fraction_bits - design.notched.fraction_bits,
            notched_bits=design.notched.bits,
            product_shift=design.product_shift,
            power_shift=design.power_shift,
            coarse_shift=design.coarse_shift,
            slope_shift=design.slope_shift,
            zero=sum_type(0),
        )


def widest_notch(design: numbers.Detector) -> int:
    return max((word * Bounded(NOTCH_GAIN)).bits for word in (design.corrected, design.slope))


@kernel
def _multiply(earlier: Samples, later: Samples, shift: int, zero: Any, out: Samples) -> int:
    """Truncates, which biases every channel alike. Returns the products' sum."""
    total = 0
    for i in range(len(out)):
        out[i] = shift_right(type(zero)(earlier[i] * later[i]), shift)
        total += out[i]
    return total


@kernel
def _autocorrelation_slope(earlier: Samples, shift: int, zero: Any, slopes: Samples) -> int:
    """How fast the products of neighbours change with the time between them."""
    total = 0
    for i in range(len(slopes)):
        total += type(zero)(shift_right(earlier[i], shift) * slopes[i])
    return total


@kernel
def detect(detector: Detector, corrected: Samples, slope: Samples) -> None:
    (normalisers, errors), work, earlier = detector.readings, detector.work, detector.notched
    channels, shift, zero = errors.shape[1], detector.product_shift, detector.zero
    notch(detector.notch_line, channels, corrected, work)
    notched = earlier[make_room(earlier, len(corrected)) :]
    round_words(work, detector.notched_shift, notched)
    saturate_words(notched, detector.notched_bits)
    notch(detector.slope_line, channels, slope, work)

    slopes = _autocorrelation_slope(earlier, detector.coarse_shift, zero, work)
    normalisers[AUTOCORRELATION_SLOPE] = slopes >> detector.slope_shift
    normalisers[POWER] = _multiply(notched, notched, shift, zero, detector.squares) >> detector.power_shift
    normalisers[FRAMES] = 1
    autocorrelation = _multiply(earlier, notched, shift, zero, detector.neighbours) >> detector.power_shift
    decimate(detector.cic, SKEW, detector.neighbours, errors[SKEW])
    decimate(detector.cic, GAIN, detector.squares, errors[GAIN])
    decimate(detector.cic, OFFSET, corrected, errors[OFFSET])
    # With two channels, every product of neighbours holds both gains, which cancel in the difference.
    if channels > 2:
        correlation = detector.correlation
        correlation[0], correlation[1] = correlation[1], correlation_of(autocorrelation, normalisers[POWER])
        differential_skew(errors[SKEW], errors[GAIN], correlation[0])
