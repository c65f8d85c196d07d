"""The model's outputs on every clock, a frame at a time. `Model.step` gives the same, far more slowly."""

from collections import deque
from itertools import compress, pairwise

import numpy as np
from numpy.typing import NDArray

from tiadc_model.design.base import Design
from tiadc_model.design.flags import STICKY_FLAGS, Flag
from tiadc_model.design.ports import mark_bits
from tiadc_model.loader import Loader
from tiadc_model.output_queue import OutputQueue
from tiadc_model.profiles import Words
from tiadc_model.slots import Slots
from tiadc_model.stream import Levels, Stream

from .ports import Clocks, idle_inputs, row_type, rows

_Indices = NDArray[np.intp]


class ModelPorts:
    """Starts from reset and keeps its state, except for beats still on their way out as a call ends."""

    def __init__(self, design: Design) -> None:
        self._design, self._input, self._output = design, Slots.input_of(design), Slots.output_of(design)
        self._reset()

    def _reset(self) -> None:
        self._stream, self._beats, self._flags = Stream(self._design), 0, 0
        self._loader = Loader(self._design) if self._design.config.loader else None
        self._tdata = np.zeros((1, self._output.beat_bytes), np.uint8)
        # The marks that are on the output ports, and then those that wait for their samples.
        self._marked = idle_inputs(self._design, 1 + self._design.delay_samples // self._design.lanes)

    def run(self, inputs: Clocks) -> Clocks:
        """What the output ports must show just after each row's clock edge."""
        outputs, start = np.zeros(len(inputs), row_type(self._design, "output")), 0
        for stop in [*np.flatnonzero(inputs["rst"]).tolist(), len(inputs)]:
            if start < stop:
                self._between_resets(inputs[start:stop], outputs[start:stop])
            if stop < len(inputs):
                self._reset()
            start = stop + 1
        return outputs

    def _between_resets(self, inputs: Clocks, outputs: Clocks) -> None:
        design, count, asked = self._design, len(inputs), inputs["estimate_index"]
        if self._loader:
            inputs = _with_replays(self._loader, inputs, outputs)
        if design.config.backpressure:
            entering, shown_beats = _handshake(design, inputs, outputs)
            leaving = entering + design.latency_clocks - 1
        else:
            entering = np.flatnonzero(inputs["s_axis_tvalid"])
            leaving = entering + design.latency_clocks - 1
            outputs["m_axis_tvalid"][leaving[leaving < count]], shown_beats = 1, _latest(leaving, count)
        last_beats = np.arange(~self._beats % design.frame_beats, len(entering), design.frame_beats)
        words, estimates, flags = self._push(inputs, entering, last_beats)

        beats = np.concatenate([self._tdata, self._output.pack(words)])
        outputs["m_axis_tdata"], self._tdata = beats.take(shown_beats, axis=0), beats[-1:]
        if marks := mark_bits(design):
            marked = np.concatenate([self._marked, inputs[entering]])
            self._marked = marked[len(entering) :]
            for name in marks:
                outputs[f"m_axis_{name}"] = marked[f"s_axis_{name}"][shown_beats]

        published = _latest(leaving[last_beats], count)
        outputs["estimate"] = _shown(design, estimates, published, asked)

        shown = (flags & ~np.uint8(STICKY_FLAGS))[published]
        cleared = np.maximum.accumulate(np.where(inputs["clear_flags"], np.arange(count), -1))
        times = np.concatenate([[-1], leaving[last_beats]])
        for flag in Flag(STICKY_FLAGS):
            raised = np.maximum.accumulate(np.where(flags & int(flag), times, -2))
            shown |= (raised[published] >= cleared) * np.uint8(flag)
        outputs["flags"], self._flags = shown, int(shown[-1])

    def _push(
        self, inputs: Clocks, entering: _Indices, last_beats: _Indices
    ) -> tuple[NDArray[np.int32], list[tuple[Words, ...]], NDArray[np.uint8]]:
        """The output words, then the window and the flags as they stood and as each frame left them."""
        stream, lanes = self._stream, self._design.lanes
        codes = self._input.unpack(np.ascontiguousarray(inputs["s_axis_tdata"]).take(entering, axis=0))
        words, estimates, flags = np.empty_like(codes), [stream.shown], [self._flags]
        ports = ["estimate_index", "load_value", *["profile"] * self._design.has_profiles]
        loads = inputs[np.flatnonzero(inputs["load"])][ports].tolist()

        # Each piece has one level of each input that travels with its beat, and ends no later than its frame.
        travelling = ["bypass", *["first_channel"] * self._design.config.channel_select]
        turns = np.flatnonzero(np.any([np.diff(inputs[name][entering]) for name in travelling], axis=0)) + 1
        cuts = np.unique(np.concatenate([[0, len(entering)], last_beats + 1, turns]))
        ends = entering[cuts[1:] - 1]
        held = rows(inputs[ends][[name for name in Levels._fields if name in (inputs.dtype.names or ())]])
        loaded = [0, *np.searchsorted(np.flatnonzero(inputs["load"]), ends, "right").tolist()]
        for (start, stop), (first, last), levels in zip(
            pairwise((cuts * lanes).tolist()), pairwise(loaded), held, strict=True
        ):
            for load in loads[first:last]:
                stream.load(*load)
            words[start:stop], ended = stream.push(codes[start:stop], Levels.of(levels))
            estimates += [stream.shown] * len(ended)
            flags += ended
        for load in loads[loaded[-1] :]:
            stream.load(*load)
        self._beats += len(entering)
        return words, estimates, np.array(flags, np.uint8)


def _shown(
    design: Design, estimates: list[tuple[Words, ...]], frames: _Indices, indices: _Indices
) -> _Indices:
    """The window's value on each clock. Frames that change no word share a row, since tables are long."""
    changes = [True, *(later is not earlier for earlier, later in pairwise(estimates))]
    words = np.array([*compress(estimates, changes)]) << design.window_shifts
    positions = np.full(1 << design.index_bits, -1)
    positions[list(design.indices)] = range(len(design.indices))
    profiles, low = np.divmod(indices.astype(np.intp), len(positions))
    at, exists = positions[low], profiles < words.shape[1]
    return np.where((at >= 0) & exists, words[np.cumsum(changes)[frames] - 1, profiles * exists, at], 0)


def _with_replays(loader: Loader, inputs: Clocks, outputs: Clocks) -> Clocks:
    """Fills in the loader's outputs. Returns the inputs with its loads in the place of the window's own."""
    offers = (inputs[f"s_axis_cal_{name}"].ravel().tolist() for name in ("tvalid", "tdata", "tlast"))
    inputs, levels = inputs.copy(), []
    replay = inputs[["load", "hold_loads", "estimate_index", "load_value"]]
    for clock, offer in enumerate(zip(*offers, strict=True)):
        if load := loader.clock(*offer):
            replay[clock] = 1, 1, *load
        levels.append((loader.ready, loader.loaded, loader.error))
    for name, level in zip(loader.ports, np.transpose(levels), strict=True):
        outputs[name] = level
    return inputs


def _handshake(design: Design, inputs: Clocks, outputs: Clocks) -> tuple[_Indices, _Indices]:
    """Fills in the handshakes. Returns the clocks that take a beat, and the beat shown on each, from 1."""
    queue, entering, states = OutputQueue(design.latency_clocks, 0), list[int](), []
    pipeline: deque[int | None] = deque([None] * (design.latency_clocks - 1))
    for clock, (offered, ready) in enumerate(inputs[["s_axis_tvalid", "m_axis_tready"]].tolist()):
        if accepted := bool(offered) and queue.has_room:
            entering.append(clock)
        pipeline.append(len(entering) if accepted else None)
        queue.clock(accepted, pipeline.popleft(), ready)
        states.append((queue.has_room, queue.valid, queue.shown))
    outputs["s_axis_tready"], outputs["m_axis_tvalid"], shown = np.transpose(states)
    return np.array(entering, np.intp), shown


def _latest(events: _Indices, clocks: int) -> _Indices:
    """For each clock, how many of the events have happened."""
    happened = np.zeros(clocks, np.intp)
    happened[events[events < clocks]] = 1
    return np.cumsum(happened)


def model_response(design: Design, inputs: Clocks) -> Clocks:
    return ModelPorts(design).run(inputs)
