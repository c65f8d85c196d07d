"""Measures a frame: its power and tilt, and each channel's skew, gain and offset against channel 0's."""

from typing import Any, NamedTuple

import numpy as np

from ...blocks.delay_line import make_room, new_frame, new_line
from ...blocks.kernel import Samples, kernel
from ...blocks.rounding import round_words, saturate_words, shift_right
from ...design.derivative.loop import detector as numbers
from ...design.derivative.ranges import GAIN, KINDS, OFFSET, SKEW
from .gaps import correlation_of, make_gaps
from .notch import notch, notch_line
from .window import Window, window_means


class Detector(NamedTuple):
    readings: Samples
    """By kind and channel. Channel 0's place holds that kind's divisor: the tilt, the power, or 1."""
    correlation: Samples
    """Between neighbours: of the frame before the last, which the last one's gaps used, and of the last."""
    notch_line: Samples
    notched: Samples
    """A line with one sample of history."""
    slope_line: Samples
    squares: Samples
    neighbours: Samples
    work: Samples
    window: Window
    notched_shift: int
    notched_bits: int
    product_shift: int
    power_shift: int
    tilt_operand_shift: int
    tilt_shift: int

    @classmethod
    def of(cls, design: numbers.Detector, dtype: Any) -> "Detector":
        channels, frame = design.channels, design.frame
        squares, neighbours, work = (new_frame(frame, dtype) for _ in range(3))
        return cls(
            readings=np.zeros((KINDS, channels), np.int64),
            correlation=np.zeros(2, np.int64),
            notch_line=notch_line(channels, frame, dtype),
            notched=new_line(1, frame, dtype),
            slope_line=notch_line(channels, frame, dtype),
            squares=squares,
            neighbours=neighbours,
            work=work,
            window=Window.of(design),
            notched_shift=design.corrected.fraction_bits - design.notched.fraction_bits,
            notched_bits=design.notched.bits,
            product_shift=design.product_shift,
            power_shift=design.power_shift,
            tilt_operand_shift=design.tilt_operand_shift,
            tilt_shift=design.tilt_shift,
        )


@kernel
def _multiply(earlier: Samples, later: Samples, shift: int, out: Samples) -> int:
    """Truncates, which biases every channel alike. Returns the products' sum."""
    total = 0
    for i in range(len(out)):
        out[i] = shift_right(out.dtype.type(earlier[i] * later[i]), shift)
        total += out[i]
    return total


@kernel
def _tilt(earlier: Samples, shift: int, slopes: Samples) -> int:
    """How fast the products of neighbours change with the distance between them."""
    total = 0
    for i in range(len(slopes)):
        total += slopes.dtype.type(shift_right(earlier[i], shift) * slopes[i])  # type: ignore[assignment]
    return total


@kernel
def detect(detector: Detector, corrected: Samples, slope: Samples) -> None:
    readings, work, earlier = detector.readings, detector.work, detector.notched
    channels = readings.shape[1]
    notch(detector.notch_line, channels, corrected, work)
    notched = earlier[make_room(earlier, len(corrected)) :]
    round_words(work, detector.notched_shift, notched)
    saturate_words(notched, detector.notched_bits)
    notch(detector.slope_line, channels, slope, work)

    power = _multiply(notched, notched, detector.product_shift, detector.squares) >> detector.power_shift
    together = (
        _multiply(earlier, notched, detector.product_shift, detector.neighbours) >> detector.power_shift
    )
    window_means(detector.window, SKEW, detector.neighbours, readings[SKEW])
    window_means(detector.window, GAIN, detector.squares, readings[GAIN])
    window_means(detector.window, OFFSET, corrected, readings[OFFSET])
    if channels > 2:
        # With two channels, every product of neighbours holds both gains.
        correlation = detector.correlation
        correlation[0], correlation[1] = correlation[1], correlation_of(together, power)
        readings[SKEW, 0] = readings[GAIN, 0] = 0
        make_gaps(readings[SKEW], readings[GAIN], correlation[0])
    readings[SKEW, 0] = _tilt(earlier, detector.tilt_operand_shift, work) >> detector.tilt_shift
    readings[GAIN, 0], readings[OFFSET, 0] = power, 1
