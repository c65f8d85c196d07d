"""Whether `analyze` is right, or says that it cannot know: every count, every field signal, and its cost."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import tiadc
from goals import run_sections, verdict
from tiadc_lab.field_signals import FIELD_SIGNALS

KINDS = ("offset", "gain", "skew")
SAMPLES = 2**16
# It is in another Nyquist zone than the one given, so its skew cannot be known.
IN_TWO_ZONES = "tone with a blocker in the next zone"
LEAST_COVERAGE = 0.95
USUAL_RECORD = 2**22
MOST_MEMORY_GROWTH = 1.2


def converter(channels: int, seed: int) -> tiadc.Converter:
    offset, gain, skew = np.random.default_rng([channels, seed]).uniform(-0.01, 0.01, (3, channels - 1))
    return tiadc.Converter(
        bits=12, channels=channels, offset=2048 * offset, gain=gain, skew=skew, noise=0.5, seed=seed
    )


def counts() -> Iterator[bool]:
    """At a random frequency, and at one that is a whole number of cycles in the record."""
    chance, found, named, missed = np.random.default_rng(0), 0, 0, []
    for channels in range(2, 65):
        for seed, tone in enumerate(
            (chance.uniform(0.01, 0.45), (2 * chance.integers(200, 7000) + 1) / 32768)
        ):
            result = tiadc.analyze(converter(channels, seed).convert(tiadc.Tone(tone, 0.9), 32768))
            found += result.proposed_channels == channels
            named += channels in result.possible_channels[1:]
            missed += [] if channels in result.possible_channels else [(channels, tone)]
    yield verdict(
        f"counts 2 to 64 on a tone: {found} found, {named} named as rivals, missed: {missed}", not missed
    )


def matched() -> Iterator[bool]:
    false, locked = [], 0
    for index, (name, signal) in enumerate(FIELD_SIGNALS.items()):
        # Half have their count given, and the signals vary in level, phase and rate.
        channels = (None, 4, None, 8, None, 2)[index % 6]
        result = tiadc.analyze(
            converter(2, index).matched().convert(signal.make(index % 5), SAMPLES), channels=channels
        )
        locked += result.locked
        if (
            result.proposed_channels
            or result.command
            or (result.mismatch and any(map(result.mismatch.exceeds, KINDS)))
        ):
            false.append(f"{name} ({result.channels})")
    yield verdict(
        f"{len(FIELD_SIGNALS)} signals, matched converter: {locked} locked, as mismatch: {false}", not false
    )


def coverage() -> Iterator[bool]:
    scores: list[float] = []
    records, counted, unmeasured = 0, 0, []
    for name, signal in FIELD_SIGNALS.items():
        for channels in () if signal.tied or name == IN_TWO_ZONES else (2, 4, 8):
            adc, wave = converter(channels, records), signal.make(channels // 2)
            result = tiadc.analyze(adc.convert(wave, SAMPLES), channels=channels)
            records, counted = records + 1, counted + (channels in result.possible_channels)
            if not (mismatch := result.mismatch):
                unmeasured.append(f"{name} ({channels})")
                continue
            offset = np.add(adc.offset, np.multiply(adc.gain, adc.matched().levels(wave, SAMPLES).mean()))
            errors = np.subtract(list(mismatch.by_name().values()), [offset, adc.gain, adc.skew])[:, 1:]
            ratios = np.abs(errors / np.array(list(mismatch.uncertainty.by_name().values()))[:, 1:])
            scores += ratios[np.isfinite(ratios)].tolist()
            if (ratios > 4).any():
                print(f"       {name} ({channels}): an error of {np.nanmax(ratios):.1f} uncertainties")
    print(f"       {counted} of {records} records show their count. With no estimates: {unmeasured}")
    share = float(np.mean(np.array(scores) < 2))
    yield verdict(
        f"{share:.1%} of {len(scores):,} estimates lie within two uncertainties (goal: {LEAST_COVERAGE:.0%})",
        share >= LEAST_COVERAGE,
    )


def memory() -> Iterator[bool]:
    """The whole command. A child's peak starts from its parent's, so this section runs first."""
    for name, signal in (("tone", tiadc.Tone(0.0712, 0.9)), ("noise", tiadc.Noise(0.05, 0.2))):
        peaks = []
        with (
            tempfile.TemporaryDirectory() as folder,
            (path := Path(folder) / "record.bin").open("wb") as file,
        ):
            for samples in (USUAL_RECORD, 10 * USUAL_RECORD):
                for start in range(file.tell() // 2, samples, 2**20):
                    file.write(converter(4, 0).convert(signal, 2**20, start).astype("<i2").tobytes())
                file.flush()
                child = subprocess.Popen(
                    [sys.executable, "-m", "tiadc", "analyze", path], stdout=subprocess.DEVNULL
                )
                _, status, usage = os.wait4(child.pid, 0)
                if status:
                    sys.exit(f"analyze failed on {samples:,} samples")
                peaks.append(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
        yield verdict(
            f"{name}: {peaks[0]:.0f} MB at {USUAL_RECORD:,} samples, and {peaks[1]:.0f} MB at ten times that",
            peaks[1] <= MOST_MEMORY_GROWTH * peaks[0],
        )


if __name__ == "__main__":
    run_sections(__doc__, memory, counts, matched, coverage)
