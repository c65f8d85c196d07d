"""`--channel-select`: the corrector always sees a stream that starts on channel 0."""

import numpy as np
from numpy.typing import NDArray

from .blocks.kernel import Samples
from .design.base import Design
from .design.formats import round_up


class Realignment:
    """Delays the codes by `first_channel` samples, and the corrected words by the rest of a period."""

    def __init__(self, design: Design) -> None:
        self._codes = np.zeros(design.config.channels, np.int32)
        self._words = np.zeros(design.realignment_delay, np.int32)
        self._first_channels = np.zeros(design.delay_samples, np.intp)
        self._reach = round_up(design.config.channels - 1, design.lanes)

    def align(self, codes: Samples, first_channel: int) -> NDArray[np.int32]:
        line = np.concatenate([self._codes, codes.astype(np.int32, copy=False)])
        self._codes = line[len(codes) :].copy()
        return line[len(self._codes) - first_channel :][: len(codes)]

    def restore(self, words: NDArray[np.int32], first_channel: int) -> NDArray[np.intp]:
        """Puts `words` back in their places. Returns those that a change may have kept from the corrector."""
        line = np.concatenate([self._words, words])
        self._words = line[len(words) :].copy()
        words[:] = line[first_channel:][: len(words)]

        # The earliest words came in with earlier values of `first_channel`.
        earlier = min(len(words), len(self._first_channels))
        shifts = np.concatenate([self._first_channels, np.full(earlier, first_channel)])
        self._first_channels = shifts[earlier:]
        words[:earlier] = line[np.arange(earlier) + shifts[:earlier]]
        changes = np.cumsum(np.diff(shifts, prepend=shifts[0]) != 0)
        return np.flatnonzero(changes[self._reach :][:earlier] != changes[:earlier])
