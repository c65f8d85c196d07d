"""The golden model: a whole core, by the record or by the clock."""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .blocks.kernel import Samples
from .design import derive
from .design.calibration import Calibration
from .design.config import Config
from .design.errors import ConfigError
from .design.flags import STICKY_FLAGS, flag_names
from .design.formats import Format
from .design.ports import mark_bits, shell_ports
from .loader import Loader
from .output_queue import OutputQueue
from .outputs import Outputs, with_ports
from .profiles import Words
from .slots import Slots
from .stream import Codes, Levels, Stream
from .trace import Trace

_LOADER_INPUTS = "s_axis_cal_tvalid", "s_axis_cal_tdata", "s_axis_cal_tlast"
_ADDED_BY = {
    "s_axis_tuser": "--user-bits",
    "s_axis_tlast": "--tlast",
    "m_axis_tready": "--backpressure",
    "first_channel": "--channel-select",
    "profile": "--profiles",
    **dict.fromkeys(_LOADER_INPUTS, "--loader"),
}


@dataclass(slots=True)
class _Beat:
    """A beat on its way through the pipeline. A frame's last beat carries what the frame publishes."""

    received: int
    """Its `s_axis_tdata`."""
    marks: tuple[int, ...]
    """Those of the earlier beat whose samples leave in this one's place."""
    tdata: int | None = None
    shown: tuple[Words, ...] = ()
    flags: Sequence[int] = ()


class Model:
    """A bit-true, cycle-accurate core that starts from reset and keeps its state."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._design = derive(config)
        self._input, self._output = Slots.input_of(self._design), Slots.output_of(self._design)
        self._inputs = {port.name: port for port in shell_ports(self._design) if port.direction == "input"}
        self._unconnected = {name: int(name == "m_axis_tready") for name in self._inputs}
        self._mark_names = tuple(mark_bits(self._design))
        self._window_shifts = self._design.window_shifts
        self._converted: tuple[tuple[int, ...], Calibration] | None = None
        self._given: tuple[object, ...] = ()
        self.reset()

    def reset(self) -> None:
        """Starts again."""
        self._stream = Stream(self._design)
        self._pipeline: deque[_Beat | None] = deque([None] * (self.latency_clocks - 1))
        self._waiting: list[_Beat] = []
        self._levels = Levels()
        self._shown, self._flags = self._stream.shown, 0
        self._loader = Loader(self._design) if self.config.loader else None
        self._is_replaying = False
        unmarked = (0,) * len(self._mark_names)
        self._marks = deque([unmarked] * (self.delay_samples // self.config.lanes))
        self._queue = OutputQueue(self.latency_clocks, _Beat(0, unmarked))

    @property
    def delay_samples(self) -> int:
        """Output sample `k + delay_samples` is input sample `k` corrected."""
        return self._design.delay_samples

    @property
    def latency_clocks(self) -> int:
        """From an input beat to its output beat."""
        return self._design.latency_clocks

    @property
    def frame_samples(self) -> int:
        """The length of a frame. Estimates change only between frames."""
        return self._design.frame_samples

    @property
    def fraction_bits(self) -> int:
        """Output words are input codes times 2 to this."""
        return self._design.output.fraction_bits

    @property
    def estimates(self) -> Calibration:
        """As published at the last frame boundary, relative to channel 0."""
        # Tables take long to convert, and seldom change.
        if self._converted is None or self._converted[0] is not self._shown[0]:
            self._converted = self._shown[0], self._design.to_calibration(self._shown[0])
        return self._converted[1]

    @property
    def flags(self) -> tuple[str, ...]:
        """The names of those that are set, as published at the last frame boundary."""
        return flag_names(self._flags)

    @overload
    def process(
        self,
        codes: ArrayLike,
        *,
        freeze: bool = ...,
        bypass: bool = ...,
        mu_adjust: int = ...,
        first_channel: int = ...,
        profile: int = ...,
        trace: Literal[False] = ...,
    ) -> Codes: ...

    @overload
    def process(
        self,
        codes: ArrayLike,
        *,
        freeze: bool = ...,
        bypass: bool = ...,
        mu_adjust: int = ...,
        first_channel: int = ...,
        profile: int = ...,
        trace: Literal[True],
    ) -> Trace: ...

    def process(
        self,
        codes: ArrayLike,
        *,
        freeze: bool = False,
        bypass: bool = False,
        mu_adjust: int = 0,
        first_channel: int = 0,
        profile: int = 0,
        trace: bool = False,
    ) -> Codes | Trace:
        """Turns a record's next signed codes, however many, into as many signed output words.

        Both are in order of time, whatever `lane_order` is. `first_channel` needs `channel_select`, and is
        the channel of the first code since reset. `profile` needs `profiles`, and counts from the next frame.

        With `trace`, the result has the words as `.output`, and the inner `.signals` of each frame that
        ended. `.scales` has what a word of 1 is worth, and `.values` the words times that, in codes, sample
        periods or fractions. Those signals belong to one version of a core.
        """
        given = {"freeze": freeze, "bypass": bypass, "mu_adjust": mu_adjust, "first_channel": first_channel}
        if self.config.channel_select and first_channel not in range(self.config.channels):
            raise ConfigError(
                f"first_channel must be from 0 to {self.config.channels - 1}, not {first_channel}"
            )
        # Clocks alone move the loader, so it may be half way through an image's words.
        levels = Levels.of(self._checked(given | {"profile": profile}))._replace(
            hold_loads=self._is_replaying
        )
        checked = checked_codes(codes, self._design.input)
        self._work_out()
        self._stream.traced = traced = defaultdict[str, list[Samples]](list) if trace else None
        out, flags = self._stream.push(checked, levels)
        self._stream.traced = None
        self._publish(self._stream.shown, flags)
        if traced is None:
            return out
        signals = {name: np.concatenate(frames, dtype=np.int64) for name, frames in traced.items()}
        known = {name: bits for name, bits in self._design.traced_fraction_bits().items() if name in signals}
        known["output"] = self.fraction_bits
        return Trace(out, signals, {name: 2.0 ** -np.array(bits) for name, bits in known.items()})

    def step(
        self,
        *,
        rst: int = 0,
        s_axis_tdata: int = 0,
        s_axis_tvalid: int = 0,
        freeze: int = 0,
        bypass: int = 0,
        mu_adjust: int = 0,
        estimate_index: int = 0,
        load: int = 0,
        load_value: int = 0,
        clear_flags: int = 0,
        **optional_ports: int,
    ) -> Outputs:
        """One rising edge of `clk`, with these values on the input ports.

        The rest are 0, but for `m_axis_tready`, which is 1. Returns the outputs just after the edge, with the
        inputs still held. So `s_axis_tready` is 0 with `rst`, although the next step can take a beat.

        The result unpacks as `m_axis_tdata`, `m_axis_tvalid`, `estimate` and `flags`. The optional outputs
        are read by name: `m_axis_tuser`, `m_axis_tlast`, `s_axis_tready`, and the loader's three.
        """
        if rst:
            self.reset()
            return self._outputs(estimate=0, in_reset=True)
        # Levels seldom change, and checking them costs more than the rest of a clock.
        if (given := (freeze, bypass, mu_adjust, optional_ports)) != self._given:
            levels = {"freeze": freeze, "bypass": bypass, "mu_adjust": mu_adjust}
            self._held = self._checked(levels | optional_ports)
            self._given, self._held_levels = given, Levels.of(self._held)
        at, written = self._stream.locate(estimate_index), None
        if load or at is None:
            window = self._checked({"estimate_index": estimate_index, "load_value": load_value})
            written = (window["estimate_index"], window["load_value"]) if load else None
        if self._loader:
            replayed = self._loader.clock(*(self._held[name] for name in _LOADER_INPUTS))
            written, self._is_replaying = replayed or written, bool(replayed)
        if written:
            self._stream.load(*written, self._held_levels.profile)
        accepted = bool(s_axis_tvalid) and self._queue.has_room
        self._pipeline.append(self._enter(int(s_axis_tdata)) if accepted else None)
        if clear_flags:
            self._flags &= ~STICKY_FLAGS
        if leaving := self._pipeline.popleft():
            if leaving.tdata is None:
                self._work_out()
            if leaving.flags:
                self._publish(leaving.shown, leaving.flags)
        self._queue.clock(accepted, leaving, bool(self._held.get("m_axis_tready", True)))
        if at is None:
            return self._outputs(0)
        window_profile, position = at
        return self._outputs(self._shown[window_profile][position] << self._window_shifts[position])

    def _outputs(self, estimate: int, in_reset: bool = False) -> Outputs:
        queue, beat = self._queue, self._queue.shown
        outputs = Outputs(beat.tdata or 0, int(queue.valid), estimate, self._flags)
        if not (beat.marks or self.config.backpressure or self._loader):
            return outputs
        optional = {f"m_axis_{name}": mark for name, mark in zip(self._mark_names, beat.marks, strict=True)}
        if self.config.backpressure:
            optional["s_axis_tready"] = int(queue.has_room and not in_reset)
        return with_ports(outputs, optional | self._loader.ports if self._loader else optional)

    def _enter(self, tdata: int) -> _Beat:
        """Beats are worked out in batches, as late as can be, since each batch costs as much as a frame."""
        levels = self._held_levels._replace(hold_loads=True) if self._is_replaying else self._held_levels
        if levels != self._levels:
            self._work_out()
            self._levels = levels
        beat = _Beat(tdata, ())
        if self._mark_names:
            self._marks.append(tuple(int(self._held[f"s_axis_{name}"]) for name in self._mark_names))
            beat.marks = self._marks.popleft()
        self._waiting.append(beat)
        # Later loads belong to the next frame.
        if len(self._waiting) * self.config.lanes >= self._stream.samples_to_come:
            self._work_out()
        return beat

    def _work_out(self) -> None:
        if beats := self._waiting:
            codes = self._input.unpack_beats(beat.received for beat in beats)
            words, flags = self._stream.push(codes, self._levels)
            for beat, tdata in zip(beats, self._output.pack_beats(words), strict=True):
                beat.tdata = tdata
            beats[-1].shown, beats[-1].flags, self._waiting = self._stream.shown, flags, []

    def _publish(self, shown: tuple[Words, ...], frames_flags: Sequence[int]) -> None:
        for flags in frames_flags:
            self._shown, self._flags = shown, self._flags & STICKY_FLAGS | flags

    def _checked(self, given: dict[str, int]) -> dict[str, int]:
        values = self._unconnected.copy()
        for name, value in given.items():
            if (port := self._inputs.get(name)) is None:
                # One script can then drive any core, with 0 on the ports that only some have.
                if value or name not in Levels._fields:
                    needs = f"; it comes with {_ADDED_BY[name]}" if name in _ADDED_BY else ""
                    raise ConfigError(f"this {self.config.architecture} core has no {name}{needs}")
            elif port.bits == 1 and name != "profile":
                values[name] = bool(value)
            else:
                lowest = -(1 << (port.bits - 1)) if port.signed else 0
                highest = lowest + (1 << port.bits) - 1
                if not lowest <= value <= highest or value != int(value):
                    raise ConfigError(
                        f"{name} must be a whole number from {lowest} to {highest}, not {value}"
                    )
                values[name] = int(value)
        return values


def checked_codes(codes: ArrayLike, word: Format) -> Samples:
    array = np.asarray(codes)
    if array.ndim != 1 or array.dtype.kind not in "iuf":
        raise ConfigError(f"codes must be a flat list of numbers, not {array.dtype} of shape {array.shape}")
    if array.dtype.kind == "f" and not np.array_equal(array, np.round(array)):
        raise ConfigError("codes must be whole numbers; round them first")
    if len(array) and not word.lowest <= array.min() <= array.max() <= word.highest:
        at = int(np.argmax((array < word.lowest) | (array > word.highest)))
        raise ConfigError(
            f"code {array[at]} at sample {at} does not fit --bits {word.bits}, which holds "
            f"{word.lowest} to {word.highest}"
        )
    return array
