"""How well the derivative core learns, over thousands of seeded converters and signals."""

import itertools

import numpy as np

from derivative_trials import (
    SETTLING,
    changed_samples,
    core,
    corner_losses,
    loss_after_overload_db,
    loss_beside_dead_channel_db,
    losses_after_awkward_signals,
    step_losses,
    tone_losses,
    wideband_errors,
)
from goals import run_sections, verdict
from tiadc import Noise, Tone

LANES = 1, 16
"""The loop's delay is the only thing that lanes change, and these are its ends."""


def _rows(name, trial):
    for (channels, bits), (limit, _) in SETTLING.items():
        rng = np.random.default_rng([channels, bits])
        losses = np.concatenate([trial(core(channels, bits, lanes=lanes), rng) for lanes in LANES])
        if len(losses):
            line = (
                f"{name}, {channels} channels, {bits} bits: median loss {np.median(losses):.2f} dB, "
                f"worst {losses.max():.2f}; {np.sum(losses > limit)} of {len(losses)} over {limit} dB"
            )
            yield verdict(line, losses.max() <= limit)


def tones():
    return _rows("tones", lambda config, rng: tone_losses(config, rng, 80))


def zones():
    for zone in (2, 3, 4):
        yield from _rows(
            f"zone {zone}", lambda config, rng, zone=zone: tone_losses(config.replace(zone=zone), rng, 4)
        )


def corners():
    return _rows("corners", lambda config, rng: corner_losses(config, rng, 16, 4))


def steps():
    return _rows("steps", lambda config, rng: step_losses(config, rng, 20, 2**19))


def no_harm():
    for channels in (2, 4):
        rng = np.random.default_rng(channels)
        cores = [
            core(channels, bits, lanes=lanes)
            for count, bits in SETTLING
            if count == channels
            for lanes in LANES
        ]
        changed = sum(sum(changed_samples(config, rng, 2**21).values()) for config in cores)
        yield verdict(f"matched, {channels} channels: {changed} samples changed (goal 0)", changed == 0)


def survival():
    def trial(config, rng):
        return list(losses_after_awkward_signals(config, rng, 2**21).values()) if config.channels < 8 else []

    return _rows("after awkward signals", trial)


def faults():
    rng = np.random.default_rng(1)
    for channels in (2, 4, 8):
        config, signals = core(channels, 12), (Tone(0.171234, 0.8), Tone(0.031234, 0.3), Noise(0, 0.45))
        overload = max(loss_after_overload_db(config, rng) for _ in range(4))
        cases = itertools.product(signals, {0, 1, channels - 1}, (0, 100, 2047))
        dead = max(loss_beside_dead_channel_db(config, rng, *case) for case in cases)
        line = f"{channels} channels: {overload:.2f} dB after an overload, {dead:.2f} beside a dead channel"
        yield verdict(line, max(overload, dead) < 1)


def wideband():
    for channels, power, runs in ((2, 22, 40), (4, 25, 6)):
        rng = np.random.default_rng(channels)
        skew, gain = np.max([wideband_errors(core(channels, 12), rng, 2**power) for _ in range(runs)], axis=0)
        line = (
            f"noise, {channels} channels, 2^{power} samples: the worst of {runs} leaves {skew:.4f} of skew "
            f"and {gain:.2%} of gain (goals 0.003 and 0.3%)"
        )
        yield verdict(line, max(skew, gain) <= 0.003)


if __name__ == "__main__":
    run_sections(__doc__, tones, zones, corners, steps, no_harm, survival, faults, wideband)
