"""The shell as valid beats see it: frames, commands, the output word and bypass."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from .blocks.delay_line import new_frame
from .blocks.kernel import Samples
from .blocks.rounding import round_words, saturate_words
from .corrector import Commands, arrays_in, corrector_for
from .design.base import Design, Flag

Codes = NDArray[np.int32]
_BATCH_SAMPLES = 1 << 17
"""Small enough to stay in the processor's cache."""


class Stream:
    """Takes codes in pieces of any length. Every split of a record gives the same result."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._corrector = corrector_for(design)
        self._state = list(arrays_in(self._corrector.state))
        frames = max(1, _BATCH_SAMPLES // design.frame_samples)
        self._corrected = new_frame(frames * design.frame_samples, self._corrector.dtype)
        self._frame = np.zeros(design.frame_samples, np.int32)
        self._filled = 0
        self._bypass_line = np.zeros(design.delay_samples, np.int32)
        self._loads: dict[int, int] = {}
        self._load_flags = 0
        self.estimates = self._corrector.estimates
        self.traced: defaultdict[str, list[Samples]] | None = None
        """Set this to collect each frame's inner signals."""

    def load(self, index: int, value: int) -> None:
        """Latches a window value until the frame ends. An index with no estimate is ignored."""
        for position, estimate in enumerate(self._design.estimates):
            if estimate.index == index:
                self._loads[position], clamped = estimate.accept(value)
                self._load_flags |= Flag.OUT_OF_RANGE if clamped else 0

    def push(self, codes: Samples, freeze: bool, bypass: bool, mu_adjust: int) -> tuple[Codes, list[int]]:
        """Returns the output words, and the flags of each run of frames that ended."""
        frame, out, flags = len(self._frame), np.empty(len(codes), np.int32), []
        batch = frame if self.traced is not None else len(self._corrected)
        done = 0
        while left := len(codes) - done:
            if self._filled or left < frame:
                count = min(left, frame - self._filled)
                start, self._filled = self._filled, (self._filled + count) % frame
                self._frame[start : start + count] = codes[done : done + count]
                words = np.empty(frame, np.int32)
                if self._filled:
                    self._preview(words)
                else:
                    flags.append(self._finish(self._frame, words, freeze, mu_adjust))
                out[done : done + count] = words[start : start + count]
            else:
                count = min(batch, left - left % frame)
                piece = np.require(codes[done : done + count], np.int32, "CWA")
                flags.append(self._finish(piece, out[done : done + count], freeze, mu_adjust))
            done += count
        self._bypass(codes, out, bypass)
        return out, flags

    def _run(self, codes: Codes, out: Codes, commands: Commands) -> int:
        design, corrected = self._design, self._corrected[: len(codes)]
        flags = self._corrector.run(codes, corrected, commands)
        round_words(corrected, design.corrected.fraction_bits - design.output.fraction_bits, out)
        if design.can_overflow and saturate_words(out, design.output.bits):
            flags |= Flag.OVERFLOW
        return flags

    def _preview(self, out: Codes) -> None:
        """Runs the unfinished frame and undoes it. Its later, stale samples cannot reach the earlier outputs."""
        saved = [array.copy() for array in self._state]
        self._run(self._frame, out, Commands(freeze=True))
        for array, before in zip(self._state, saved, strict=True):
            array[...] = before

    def _finish(self, codes: Codes, out: Codes, freeze: bool, mu_adjust: int) -> int:
        flags = self._run(codes, out, Commands(freeze, mu_adjust, self._loads)) | self._load_flags
        self._loads, self._load_flags = {}, 0
        self.estimates = self._corrector.estimates
        if self.traced is not None:
            for name, words in self._corrector.signals().items():
                self.traced[name].append(words.astype(np.int64))
        return int(flags)

    def _bypass(self, codes: Samples, out: Codes, bypass: bool) -> None:
        delay = len(self._bypass_line)
        needed = codes if bypass else codes[max(0, len(codes) - delay) :]
        line = np.concatenate([self._bypass_line, needed.astype(np.int32)])
        if bypass:
            out[:] = line[: len(out)] << self._design.output.fraction_bits
        self._bypass_line = line[len(line) - delay :].copy()
