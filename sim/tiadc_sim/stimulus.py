"""The regression's stimulus: seeded scenes, one after another, on every input port."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tiadc_lab.converter import Converter
from tiadc_lab.signals import Tone
from tiadc_model.design.base import MU_ADJUST, WINDOW, WINDOW_INDEX_BITS, Design, Estimate
from tiadc_model.slots import Slots

from .ports import Clocks, idle_inputs

_LIVELY_MU_SHIFT = 12
_SETTLING_SAMPLES = 12288
"""Long enough for a core that waits for evidence to move, and to say that it has settled."""


class _Scenes:
    def __init__(self, design: Design, seed: int) -> None:
        self.design, self.rng = design, np.random.default_rng(seed)
        self.frame, self.word = design.frame_samples, design.input
        self.indices = [entry.index for entry in design.estimates]

    def beats(self, codes: NDArray[np.integer], busy: float = 1.0) -> Clocks:
        """Plays the codes with this share of clocks valid, rubbish on all else, and every estimate read in turn."""
        rng, slots = self.rng, Slots.input_of(self.design)
        beats = slots.pack(codes[: len(codes) - len(codes) % slots.lanes])
        at = np.cumsum(rng.geometric(busy, len(beats))) - 1
        clocks = idle_inputs(self.design, int(at[-1]) + 1)
        rubbish = rng.integers(0, 256, clocks["s_axis_tdata"].shape, np.uint8)
        spare = np.frombuffer(
            slots.spare_mask.to_bytes(slots.slot_bits // 8, "little") * slots.lanes, np.uint8
        )
        rubbish[at] = rubbish[at] & spare | beats & ~spare
        clocks["s_axis_tdata"], clocks["s_axis_tvalid"][at] = rubbish, 1
        clocks["estimate_index"] = np.resize(self.indices, len(clocks))
        clocks["load_value"] = rng.integers(WINDOW.lowest, WINDOW.highest, len(clocks), endpoint=True)
        if self.design.has_mu:
            lively = _LIVELY_MU_SHIFT - self.design.config.mu_shift
            clocks["mu_adjust"] = np.clip(lively, MU_ADJUST.lowest, MU_ADJUST.highest)
        return clocks

    def idle(self, clocks: int, **levels: int) -> Clocks:
        idle = idle_inputs(self.design, clocks)
        idle["estimate_index"] = np.resize(self.indices, clocks)
        for port, level in levels.items():
            idle[port] = level
        return idle

    def tone(self, samples: int, amplitude: float = 0.85, size: float = 0.5) -> NDArray[np.int32]:
        """From a converter whose errors are about `size` times the core's range."""
        config, rng = self.design.config, self.rng

        def errors(limit: float) -> tuple[float, ...]:
            return tuple(
                size * limit * rng.choice([-1, 1]) * rng.uniform(0.5, 1) for _ in range(config.channels - 1)
            )

        converter = Converter(
            bits=config.bits,
            channels=config.channels,
            skew=errors(config.max_skew),
            gain=errors(0.1),
            offset=errors(0.05 * self.word.highest),
        )
        aliased = rng.choice([0.093, 0.155, 0.345, 0.407]) + rng.uniform(-0.005, 0.005)
        frequency = config.zone // 2 + (aliased if config.zone % 2 else -aliased)
        return converter.convert(Tone(frequency, amplitude, rng.uniform(0, 6)), samples)

    def noise(self, samples: int) -> NDArray[np.int64]:
        return self.rng.integers(self.word.lowest, self.word.highest, samples, endpoint=True)

    def extremes(self, samples: int) -> NDArray[np.int64]:
        """Full-scale steps after runs of all lengths."""
        runs = self.rng.choice([1, 1, 1, 2, 2, 3, 4, self.design.taps], samples)
        return np.repeat(np.resize([self.word.lowest, self.word.highest], samples), runs)[:samples]

    def loads(self, value: Callable[[Estimate], int]) -> Clocks:
        clocks = self.idle(len(self.indices), load=1)
        clocks["load_value"] = [
            np.clip(value(entry), WINDOW.lowest, WINDOW.highest) for entry in self.design.estimates
        ]
        return clocks

    def any_value(self, entry: Estimate) -> int:
        """In range, at its very edge, just past it, or far past it."""
        limit, rng = entry.limit << entry.window_shift, self.rng
        sizes = [
            rng.integers(limit + 1),
            rng.integers(limit + 1),
            limit,
            limit + 1,
            limit + (1 << int(rng.integers(31))),
        ]
        return int(rng.choice([-1, 1]) * rng.choice(sizes))

    def commands(self, clocks: Clocks) -> Clocks:
        """Works every control input at random, about once a frame."""
        rng, count, rate = self.rng, len(clocks), 1 / self.design.frame_beats

        def held(values: NDArray[np.integer], change_rate: float) -> NDArray[np.integer]:
            return values[np.cumsum(rng.random(count) < change_rate) % len(values)]

        clocks["freeze"] = held(np.array([0, 1, 0, 0, 1, 0]), rate)
        clocks["bypass"] = held(np.array([0, 1, 0, 0, 0]), 0.1)
        clocks["clear_flags"] = rng.random(count) < 2 * rate
        strays = rng.random(count) < 0.1
        clocks["estimate_index"][strays] = rng.integers(0, 1 << WINDOW_INDEX_BITS, strays.sum())
        clocks["load"] = strays & ~np.isin(clocks["estimate_index"], self.indices)
        for clock in np.flatnonzero(rng.random(count) < rate / 2):
            entry = self.design.estimates[rng.integers(len(self.indices))]
            clocks["load"][clock], clocks["estimate_index"][clock] = 1, entry.index
            clocks["load_value"][clock] = self.any_value(entry)
        if self.design.has_mu:
            clocks["mu_adjust"] = held(
                rng.permutation(np.arange(MU_ADJUST.lowest, MU_ADJUST.highest + 1)), 2 * rate
            )
        return clocks


def regression(design: Design, seed: int, length: int = 1) -> Clocks:
    """The regression's input rows. `length` scales its random parts."""
    scenes, frame = _Scenes(design, seed), design.frame_samples
    learning = 4 * frame if design.has_mu else max(8 * frame, _SETTLING_SAMPLES)
    parts = [
        scenes.idle(1, rst=1),
        # With every other input at 0, reset alone must start calibration.
        _without_controls(scenes.beats(scenes.tone(2 * frame))),
        scenes.beats(scenes.tone(learning * length), busy=0.9),
        scenes.idle(design.frame_beats + design.latency_clocks),
        scenes.commands(scenes.beats(scenes.noise(6 * frame * length), busy=0.8)),
        scenes.commands(scenes.beats(scenes.tone(6 * frame * length))),
    ]
    for sign in (1, -1):
        # The largest corrections on the largest inputs, which is where a sum could wrap.
        parts += [
            scenes.loads(lambda entry, sign=sign: sign * entry.limit << entry.window_shift),  # type: ignore[misc]
            _frozen(scenes.beats(scenes.extremes(3 * frame))),
            scenes.idle(1, clear_flags=1),
        ]
    interrupted = scenes.commands(scenes.beats(scenes.noise(frame + frame // 2)))
    interrupted["rst"][-1] = 1
    parts += [
        scenes.beats(np.full(frame, design.input.lowest)),
        interrupted,
        scenes.loads(scenes.any_value),
        scenes.beats(scenes.tone(2 * frame + frame // 2, size=3), busy=0.5),
        scenes.idle(design.latency_clocks + len(design.estimates)),
    ]
    return np.concatenate(parts)


def _without_controls(clocks: Clocks) -> Clocks:
    for port in ("estimate_index", "load_value", "mu_adjust"):
        clocks[port] = 0
    return clocks


def _frozen(clocks: Clocks) -> Clocks:
    clocks["freeze"] = 1
    return clocks
