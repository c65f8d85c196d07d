"""The shell as valid beats see it: frames, commands, the output word and bypass."""

from collections import defaultdict
from collections.abc import Mapping
from operator import is_not
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .architectures import corrector_for
from .blocks.kernel import Samples
from .corrector import Commands, arrays_in
from .design.base import Design
from .design.flags import Flag
from .profiles import Profiles, Words
from .realignment import Realignment
from .table_load import TableLoad

Codes = NDArray[np.int32]
_FROZEN = Commands(freeze=True)
_BATCH_SAMPLES = 1 << 20
"""Makes a kernel's call cheap beside its work, and bounds the copy that codes of another type need."""


class Levels(NamedTuple):
    """The control inputs that hold for a run of samples."""

    freeze: bool = False
    bypass: bool = False
    mu_adjust: int = 0
    hold_loads: bool = False
    first_channel: int = 0
    profile: int = 0

    @classmethod
    def of(cls, ports: Mapping[str, Any]) -> "Levels":
        return cls(**{name: ports[name] for name in cls._fields if name in ports})


class Stream:
    """Takes codes in pieces of any length. Every split of a record gives the same result."""

    def __init__(self, design: Design) -> None:
        self._design, self._indices = design, 1 << design.index_bits
        self._corrector = corrector_for(design)
        self._state = [array for array in arrays_in(self._corrector.state) if array.size]
        self._saved: list[Samples] = []
        """The state as this frame found it, once a preview has needed that."""
        self._frame = np.zeros(design.frame_samples, np.int32)
        self._filled = 0
        self._bypass_line = np.zeros(design.delay_samples, np.int32)
        self._realignment = Realignment(design) if design.config.channel_select else None
        self._loads: dict[int, int] = {}
        self._table_load = TableLoad(len(design.table_indices))
        self._profiles = Profiles(design) if design.has_profiles else None
        self._load_flags = 0
        self.estimates = self._in_use = self._corrector.estimates
        self.shown: tuple[Words, ...] = (self.estimates, *(self._profiles.words if self._profiles else ()))
        """What the window has for each value of its profile: the estimates, and then any profiles."""
        self.traced: defaultdict[str, list[Samples]] | None = None
        """Set this to collect each frame's inner signals."""

    @property
    def samples_to_come(self) -> int:
        """Before the frame ends."""
        return len(self._frame) - self._filled

    def locate(self, index: int) -> tuple[int, int] | None:
        """An index's place in `shown`, if it has one."""
        window_profile, low = divmod(index, self._indices)
        position = self._design.positions.get(low)
        if position is None or not 0 <= window_profile < len(self.shown):
            return None
        return int(window_profile), position

    def load(self, index: int, value: int, profile: int = 0) -> None:
        """Latches a window value until the frame ends. An index with no estimate is ignored."""
        if place := self.locate(index):
            window_profile, position = place
            word, clamped = self._design.holders[position].accept(value)
            if self._profiles:
                self._profiles.write(window_profile, position, word, profile)
            elif position < len(self._design.estimates):
                self._loads[position] = word
            else:
                self._table_load.write(position - len(self._design.estimates), word)
            self._load_flags |= Flag.OUT_OF_RANGE if clamped else 0

    def push(self, codes: Samples, levels: Levels) -> tuple[Codes, list[int]]:
        """Returns the output words, and the flags of each run of frames that ended."""
        if self._realignment is None:
            out, flags = self._correct(codes, levels)
        else:
            first_channel = levels.first_channel % self._design.config.channels
            out, flags = self._correct(self._realignment.align(codes, first_channel), levels)
            skipped = self._realignment.restore(out, first_channel)
            out[skipped] = self._bypass_line[skipped] << self._design.output.fraction_bits
        self._bypass(codes, out, levels.bypass)
        return out, flags

    def _correct(self, codes: Samples, levels: Levels) -> tuple[Codes, list[int]]:
        frame, out, flags = len(self._frame), np.empty(len(codes), np.int32), []
        batch = frame if self.traced is not None else _BATCH_SAMPLES // frame * frame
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
                    flags.append(self._finish(self._frame, words, levels))
                out[done : done + count] = words[start : start + count]
            else:
                count = min(batch, left - left % frame)
                piece = np.require(codes[done : done + count], np.int32, ["C", "W", "A"])
                flags.append(self._finish(piece, out[done : done + count], levels))
            done += count
        return out, flags

    def _preview(self, out: Codes) -> None:
        """Runs the unfinished frame and undoes it. Its stale samples cannot reach the earlier outputs."""
        self._saved = self._saved or [array.copy() for array in self._state]
        self._corrector.run(self._frame, out, _FROZEN)
        for array, before in zip(self._state, self._saved, strict=True):
            array[...] = before

    def _finish(self, codes: Codes, out: Codes, levels: Levels) -> int:
        loads, self._saved = self._take_loads(levels), []
        flags = self._corrector.run(codes, out, Commands(bool(levels.freeze), levels.mu_adjust, loads))
        if (self._profiles or self._table_load).is_incomplete:
            flags |= Flag.TABLES_INCOMPLETE
        if not levels.hold_loads:
            flags |= self._load_flags
            self._loads, self._load_flags = {}, 0
        self.estimates = self._corrector.estimates
        shown = (self.estimates, *(self._profiles.words if self._profiles else ()))
        if any(map(is_not, shown, self.shown)):
            self.shown = shown
        if self.traced is not None:
            for name, words in self._corrector.signals().items():
                self.traced[name].append(words.astype(np.int64))
        return int(flags)

    def _take_loads(self, levels: Levels) -> dict[int, int]:
        """The words that change as this frame ends, by position."""
        if not (profiles := self._profiles):
            if levels.hold_loads:
                return {}
            return self._loads | dict(enumerate(self._table_load.take(), len(self._design.estimates)))
        if not levels.hold_loads:
            profiles.take()
        before, self._in_use = self._in_use, profiles.words[profiles.named_by(levels.profile)]
        return {} if self._in_use is before else dict(enumerate(self._in_use))

    def _bypass(self, codes: Samples, out: Codes, bypass: bool) -> None:
        delay = len(self._bypass_line)
        needed = codes if bypass else codes[max(0, len(codes) - delay) :]
        line = np.concatenate([self._bypass_line, needed.astype(np.int32)])
        if bypass:
            out[:] = line[: len(out)] << self._design.output.fraction_bits
        self._bypass_line = line[len(line) - delay :].copy()
