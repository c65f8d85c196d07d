"""FIR filters."""

from typing import Any, NamedTuple

import numpy as np

from ..design.constant_filter import ConstantFilter
from .delay_line import new_line, push
from .kernel import Samples, kernel
from .vectors import VECTOR_WORDS, add_product, store, zeros_for


@kernel
def weighted_sum(line: Samples, places: Samples, weights: Samples, out: Samples) -> None:
    """out[i] = Σ weights[t] · line[places[t] + i]."""
    whole = len(out) - len(out) % VECTOR_WORDS
    for start in range(0, whole, VECTOR_WORDS):
        total = zeros_for(line)
        for t in range(len(weights)):
            total = add_product(total, weights[t], line, places[t] + start)
        store(total, out, start)
    for i in range(whole, len(out)):
        out[i] = 0
        for t in range(len(weights)):
            out[i] += weights[t] * line[places[t] + i]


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
            new_line(history, frame, dtype),
            np.array([history - delay for delay in delays], np.int64),
            np.array([design.taps[delay] for delay in delays], dtype),
        )


@kernel
def constant_fir(fir: ConstantFir, samples: Samples, out: Samples) -> None:
    push(fir.line, samples)
    weighted_sum(fir.line, fir.places, fir.weights, out)
