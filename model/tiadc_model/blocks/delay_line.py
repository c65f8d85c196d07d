"""A delay line is an array that holds some history and then the newest frame."""

from typing import Any

import numpy as np

from .kernel import Samples, kernel

_VECTOR_BYTES = 64


def new_line(history: int, frame: int, dtype: Any) -> Samples:
    """Zeros. The frame starts where a vector does, because one that straddles two takes twice as long."""
    size = np.dtype(dtype).itemsize
    words: Samples = np.zeros(history + frame + _VECTOR_BYTES // size, dtype)
    start = -(words.ctypes.data + history * size) % _VECTOR_BYTES // size
    return words[start : start + history + frame]


def new_frame(frame: int, dtype: Any) -> Samples:
    return new_line(0, frame, dtype)


@kernel
def make_room(line: Samples, count: int) -> int:
    """Ages the line by `count` samples, and returns where the new ones go."""
    kept = line[count:]
    for i in range(len(kept)):
        line[i] = kept[i]
    return len(kept)


@kernel
def push(line: Samples, samples: Samples) -> None:
    """Afterwards, `line[i]` is `samples[i]` delayed by the length of the history."""
    newest = line[make_room(line, len(samples)) :]
    for i in range(len(samples)):
        newest[i] = samples[i]
