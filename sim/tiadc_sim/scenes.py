"""Seeded pieces of stimulus for every input port."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tiadc_lab.stimulus.converter import Converter
from tiadc_lab.stimulus.signals import Tone
from tiadc_model.design.base import MU_ADJUST, Design
from tiadc_model.design.formats import tree_depth
from tiadc_model.design.parameters import WINDOW, Bank, Estimate
from tiadc_model.design.ports import mark_bits
from tiadc_model.design.tones import analogue_frequency
from tiadc_model.slots import Slots

from .ports import Clocks, idle_inputs

_LIVELY_MU_SHIFT = 12


class Scenes:
    def __init__(self, design: Design, seed: int) -> None:
        self.design, self.rng = design, np.random.default_rng(seed)
        self.frame, self.word = design.frame_samples, design.input
        self.indices = [entry.index for entry in design.estimates]

    def beats(self, codes: NDArray[np.integer], busy: float = 1.0) -> Clocks:
        """With this share of clocks valid, rubbish on all else, and every estimate read in turn."""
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
        if self.design.step_size:
            lively = _LIVELY_MU_SHIFT - self.design.step_size.shift
            clocks["mu_adjust"] = np.clip(lively, MU_ADJUST.lowest, MU_ADJUST.highest)
        for name, bits in mark_bits(self.design).items():
            self._fill(clocks[f"s_axis_{name}"], bits)
        if self.design.config.backpressure:
            # Stalls only beside gaps never fill the queue, so no beat is refused, and the signal stays whole.
            clocks["m_axis_tready"] = clocks["s_axis_tvalid"] | (rng.random(len(clocks)) < 0.5)
        return clocks

    def _fill(self, port: NDArray[np.unsignedinteger], bits: int) -> None:
        """With random values. A wide port is a row of bytes."""
        if port.ndim == 1:
            port[:] = self.rng.integers(1 << bits, size=len(port))
        else:
            port[:] = self.rng.integers(256, size=port.shape)
            port[:, -1] >>= -bits % 8

    def idle(self, clocks: int, **levels: int) -> Clocks:
        idle = idle_inputs(self.design, clocks)
        idle["estimate_index"] = np.resize(self.indices, clocks)
        for port, level in levels.items():
            idle[port] = level
        return idle

    def errors(self, size: float, spread: float = 0.5) -> NDArray[np.float64]:
        """Skew, gain and offset by channel after 0: `size` times the range, or up to `spread` less."""
        config, shape = self.design.config, (3, self.design.config.channels - 1)
        ranges = [[config.max_skew], [config.max_gain], [config.max_offset or 0.1 * self.word.highest]]
        signs, shares = self.rng.choice([-1, 1], shape), self.rng.uniform(1 - spread, 1, shape)
        return np.asarray(size * signs * shares * ranges)

    def tone(
        self,
        samples: int,
        errors: NDArray[np.float64],
        amplitude: float = 0.8,
        aliased: float | None = None,
        noise: float = 0.0,
    ) -> NDArray[np.int32]:
        """`noise` is rms, of full scale. By default the frequency is one that every core learns from."""
        config, rng = self.design.config, self.rng
        skew, gain, offset = map(tuple, errors)
        converter = Converter(
            bits=config.bits,
            channels=config.channels,
            skew=skew,
            gain=gain,
            offset=offset,
            noise=noise * self.word.highest,
            seed=int(rng.integers(1 << 32)),
        )
        if aliased is None:
            aliased = rng.choice([0.093, 0.155, 0.345, 0.407]) + rng.uniform(-0.005, 0.005)
        frequency = abs(float(analogue_frequency(aliased, config.zone)))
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

    def value_in_range(self, entry: Bank) -> int:
        return int(self.rng.integers(-entry.limit, entry.limit)) << entry.window_shift

    def any_value(self, entry: Bank) -> int:
        """In range, at its very edge, just past it, or far past it."""
        limit, rng = entry.limit << entry.window_shift, self.rng
        sizes = [
            *rng.integers(limit + 1, size=2).tolist(),
            limit,
            limit + 1,
            limit + (1 << int(rng.integers(31))),
        ]
        return int(rng.choice([-1, 1]) * sizes[rng.integers(len(sizes))])

    def awkward_value(self, entry: Bank) -> int:
        """A rounding tie, or one bit from a tie or from the limit. Random values all but never are."""
        limit, rng = entry.limit << entry.window_shift, self.rng
        if rng.random() < 0.25:
            return int(rng.choice([-1, 1])) * limit ^ (1 << int(rng.integers(WINDOW.bits - 1)))
        place = int(rng.integers(limit.bit_length()))
        if rng.random() < 0.7:
            # Where the window's value is rounded to the word that corrects.
            place = max(1, entry.window_shift or limit.bit_length() + 1 - self.design.estimate_bits) - 1
        tie = ((int(rng.integers(-limit, limit)) >> place) | 1) << place
        return tie | (1 << int(rng.integers(place + 1)))

    def wild_value(self, entry: Bank) -> int:
        return self.any_value(entry) if self.rng.random() < 0.5 else self.awkward_value(entry)

    def commands(self, clocks: Clocks) -> Clocks:
        """Works every control input at random, about once a frame."""
        rng, count, rate = self.rng, len(clocks), 1 / self.design.frame_beats

        def held(values: NDArray[np.integer], change_rate: float) -> NDArray[np.integer]:
            return values.take(np.cumsum(rng.random(count) < change_rate), mode="wrap")

        clocks["freeze"] = held(np.array([0, 1, 0, 0, 1, 0]), rate)
        clocks["bypass"] = held(np.array([0, 1, 0, 0, 0]), 0.1)
        clocks["clear_flags"] = rng.random(count) < 2 * rate
        strays = rng.random(count) < 0.1
        clocks["estimate_index"][strays] = rng.integers(0, 1 << self.design.full_index_bits, strays.sum())
        clocks["load"] = strays & ~np.isin(clocks["estimate_index"], self.indices)
        for clock in np.flatnonzero(rng.random(count) < rate / 2):
            entry = self.design.estimates[rng.integers(len(self.indices))]
            clocks["load"][clock], clocks["estimate_index"][clock] = 1, entry.index
            clocks["load_value"][clock] = self.any_value(entry)
        if self.design.stored:
            clocks["hold_loads"] = held(np.array([0, 1, 0, 1, 0, 0]), 1.5 * rate)
        if self.design.has_profiles:
            clocks["profile"] = held(rng.permutation(1 << self.design.profile_bits), 1.5 * rate)
        if self.design.config.backpressure:
            # From a receiver that stalls for long enough to fill the queue, to one that never does.
            eagerness = held(np.array([0, 4, 2, 0, 3, 4, 1]), 0.5 / self.design.latency_clocks)
            clocks["m_axis_tready"] = rng.integers(4, size=count) < eagerness
        if self.design.config.channel_select:
            # Every value that the port can hold, some for long and some for less than they take to act.
            values = rng.permutation(1 << tree_depth(self.design.config.channels))
            paces = np.array([1, 0, 0, 0]) * 0.3 + 0.5 * self.design.lanes / self.design.delay_samples
            changes = rng.random(count) < paces.take(np.cumsum(rng.random(count) < 0.1), mode="wrap")
            clocks["first_channel"] = values.take(np.cumsum(changes), mode="wrap")
        if self.design.step_size:
            clocks["mu_adjust"] = held(
                rng.permutation(np.arange(MU_ADJUST.lowest, MU_ADJUST.highest + 1)), 2 * rate
            )
        return clocks
