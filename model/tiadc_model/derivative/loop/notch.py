"""Nulls every multiple of fs/2M: offsets lie there, and tones that would read as mismatch."""

from ...blocks.delay_line import new_line, push
from ...blocks.kernel import Samples, kernel
from ...design.derivative.loop.detector import NOTCH_ROWS

_NEAR, _FAR = NOTCH_ROWS


def notch_line(channels: int, frame: int, dtype: type) -> Samples:
    return new_line(_FAR * channels, frame, dtype)


@kernel
def notch(line: Samples, channels: int, samples: Samples, out: Samples) -> None:
    push(line, samples)
    near = line[(_FAR - _NEAR) * channels :]
    for i in range(len(out)):
        out[i] = 2 * samples[i] - near[i] - line[i]
