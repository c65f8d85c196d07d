"""Plays a record into an engine a piece at a time, so that its length costs no memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tiadc.jobs.calibrate.firmware import EstimatorStatus, Firmware
from tiadc_lab.capture import Capture
from tiadc_lab.capture.scale import Scale
from tiadc_model.design.base import Design
from tiadc_model.design.calibration import Calibration
from tiadc_model.design.formats import round_up
from tiadc_sim.engines import Engine

Codes = NDArray[np.int64]

_LONGEST_PIECE = 1 << 18
_HISTORY_POINTS = 256


@dataclass(frozen=True)
class Outcome:
    flags: tuple[str, ...]
    history: dict[int, Calibration]
    """The estimates after each count of samples. The last is from just before the flush."""
    estimator: EstimatorStatus | None


def _regrouped(parts: Iterable[Codes], size: int) -> Iterator[Codes]:
    """The same codes in pieces of `size`, and then whatever is left, even if that is nothing."""
    held: list[Codes] = [np.zeros(0, np.int64)]
    count = 0
    for part in parts:
        held.append(part)
        count += len(part)
        if count >= size:
            joined, count = np.concatenate(held), count % size
            yield from joined[: len(joined) - count].reshape(-1, size)
            held = [joined[len(joined) - count :]]
    yield np.concatenate(held)


@dataclass(frozen=True)
class Playback:
    capture: Capture
    scale: Scale
    design: Design
    repeat: int

    @property
    def earlier_pass(self) -> int:
        """A pass that others follow is cut to whole turns of the channels, or it would swap them."""
        return self.capture.samples - self.capture.samples % self.design.config.channels

    @property
    def total(self) -> int:
        """Samples before the flush. Zeros stand in for the channels before the record's first."""
        return self.capture.first_channel + (self.repeat - 1) * self.earlier_pass + self.capture.samples

    def _codes(self) -> Iterator[Codes]:
        yield np.zeros(self.capture.first_channel, np.int64)
        for remaining in reversed(range(self.repeat)):
            length = self.earlier_pass if remaining else self.capture.samples
            for start in range(0, length, _LONGEST_PIECE):
                yield self.scale.to_codes(self.capture.read(start, min(start + _LONGEST_PIECE, length)))

    def run(
        self,
        engine: Engine,
        freeze: bool,
        write: Callable[[int, NDArray[np.float64]], None],
        progress: Callable[[int, int], None] | None,
    ) -> Outcome:
        """Calls `write(index, values)` with the last pass, without the delay and in the file's units."""
        design, samples = self.design, self.capture.samples
        first_wanted = self.total - samples + design.delay_samples
        history = {0: engine.calibration}
        done = 0

        def feed(codes: Codes) -> None:
            nonlocal done
            words = engine.process(codes, freeze=freeze) if len(codes) else codes
            start = max(first_wanted - done, 0)
            wanted = words[start : max(first_wanted + samples - done, 0)]
            if len(wanted):
                values = self.scale.to_units(wanted / 2.0**design.output.fraction_bits)
                write(done + start - first_wanted, values)
            done += len(codes)

        size = round_up(min(max(self.total // _HISTORY_POINTS, 256), _LONGEST_PIECE), design.lanes)
        for piece in _regrouped(self._codes(), size):
            whole_beats = len(piece) - len(piece) % design.lanes
            feed(piece[:whole_beats])
            history[done] = engine.calibration
            if progress:
                progress(done + len(piece) - whole_beats, self.total)
        outcome = Outcome(
            tuple(engine.flags), history, engine.status if isinstance(engine, Firmware) else None
        )
        last = piece[whole_beats:]
        feed(np.pad(last, (0, round_up(len(last), design.lanes) - len(last) + design.delay_samples)))
        return outcome
