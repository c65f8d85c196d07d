"""FIR filters."""

from typing import Any, NamedTuple

import numpy as np

from ..design.constant_filter import ConstantFilter
from .delay_line import push
from .kernel import Samples, kernel

TAPS_EACH_PASS = 4


def whole_passes(values: list[int], dtype: Any) -> Samples:
    """Pads with zeros to the multiple of taps that `weighted_sum` takes."""
    return np.array(values + [0] * (-len(values) % TAPS_EACH_PASS), dtype)


@kernel
def weighted_sum(line: Samples, places: Samples, weights: Samples, out: Samples) -> None:
    """out[i] = Σ weights[t] · line[places[t] + i]."""
    for i in range(len(out)):
        out[i] = 0
    # Several taps to a pass, because each pass has to load and store the sums.
    for t in range(0, len(weights), TAPS_EACH_PASS):
        a, b, c, d = line[places[t] :], line[places[t + 1] :], line[places[t + 2] :], line[places[t + 3] :]
        wa, wb, wc, wd = weights[t], weights[t + 1], weights[t + 2], weights[t + 3]
        for i in range(len(out)):
            out[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]


class ConstantFir(NamedTuple):
    """An exact filter with fixed taps, for frames of one length."""

    line: Samples
    places: Samples
    weights: Samples

    @classmethod
    def of(cls, design: ConstantFilter, frame: int, dtype: Any) -> "ConstantFir":
        history = len(design.taps) - 1
        delays = [delay for delay, tap in enumerate(design.taps) if tap]
        return cls(
            np.zeros(history + frame, dtype),
            whole_passes([history - delay for delay in delays], np.int64),
            whole_passes([design.taps[delay] for delay in delays], dtype),
        )


@kernel
def constant_fir(fir: ConstantFir, samples: Samples, out: Samples) -> None:
    push(fir.line, samples)
    weighted_sum(fir.line, fir.places, fir.weights, out)
