"""Whether `analyze` is right, or says that it cannot know: every count, every field signal, and its cost."""

import re
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import tiadc
from command_cost import run_tiadc
from field_signals import FIELD_SIGNALS
from goals import MEMORY_NOISE, at_least, at_most, run_sections, verdict
from tiadc.jobs.analyze.result import Analysis
from tiadc_lab.screening.readings import fewest
from tiadc_lab.stimulus.benches import REPORTING, draw_record, draw_spell
from tiadc_lab.stimulus.waveforms import Chirp, Data, Qam

KINDS = ("offset", "gain", "skew")
SAMPLES = 2**16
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
    line = f"counts 2 to 64 on a tone: {found} found, {named} named as rivals, missed: {missed}"
    yield at_least(line, found, "126")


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


def real_matched() -> Iterator[bool]:
    """Matched converters that distort: 300 signals of any kind, and 100 tones with a stray line or a spur."""
    reports = Counter[str]()
    for number in range(400):
        if number % 4:
            spell = draw_spell(REPORTING, number, matched=True)
            kind, codes = spell.kind, spell.converter.convert(spell.signal, 2048 << number % 5)
        else:
            kind, codes = "a tone", draw_record(REPORTING, number, matched=True).codes()
        result = tiadc.analyze(codes)
        says_mismatch = result.command or re.search(
            r"would (raise|lower)|differ( in|\.)|adds spurs", result.verdict
        )
        damage = result.damage.wild_samples or result.damage.joins or "interpolated" in result.verdict
        if says_mismatch or damage:
            print(f"       {number}, {kind}: {'damage' if damage else result.verdict}")
        reports.update(wrong=bool(says_mismatch or damage), counted=bool(result.proposed_channels))
    print(f"       {reports['counted']} propose a count")
    yield at_most(
        f"400 real matched converters: {reports['wrong']} as mismatch or damage", reports["wrong"], "2"
    )


def coverage() -> Iterator[bool]:
    scores: list[float] = []
    records, counted, unmeasured = 0, 0, []
    for name, signal in FIELD_SIGNALS.items():
        for channels in () if signal.tied else (2, 4, 8):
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
    print(f"       {counted} of {records} records show their count")
    yield at_most(f"{len(unmeasured)} give no estimate: {unmeasured}", len(unmeasured), "9")
    share = 100 * float(np.mean(np.array(scores) < 2))
    yield at_least(f"{share:.1f} % of {len(scores):,} estimates lie within two uncertainties", share, "97.9")


def zones() -> Iterator[bool]:
    """Two tones, up to 30 dB apart. Half of the honest ones meet unequal poles, and half unequal echoes."""
    chance, trials = np.random.default_rng(0), 100
    refused, widened, wrong, false_alarms = 0, 0, [], 0
    for trial in range(trials):
        adc = converter(channels := (2, 3, 4, 8)[trial % 4], trial)
        wanted, other = chance.uniform(0.02, 0.45, 2)
        levels = 0.45 * np.minimum(10 ** (chance.uniform(-1.5, 1.5) * np.array([1, -1])), 1)
        tone = tiadc.Tone(wanted, levels[0])
        result = tiadc.analyze(adc.convert(tone + tiadc.Tone(1 - other, levels[1]), 2**14), channels=channels)
        if mismatch := result.mismatch:
            widened += any("another Nyquist zone" in note for note in result.notes)
            if (np.abs(np.subtract(mismatch.skew, adc.skew)) > 4 * np.array(mismatch.uncertainty.skew)).any():
                wrong.append(trial)
        refused += "aliased from outside" in result.verdict
        if trial // 4 % 2:
            adc = replace(adc, bandwidth=tuple(chance.uniform(0.69, 0.71, channels)))
        else:
            adc = replace(adc, echo=tuple(chance.uniform(-0.005, 0.005, channels - 1)))
        honest = tiadc.analyze(adc.convert(tone + tiadc.Tone(other, levels[1]), 2**14), channels=channels)
        false_alarms += "aliased from outside" in honest.verdict
    yield at_least(f"{trials} tones with a blocker in zone 2: {refused} refused", refused, "46")
    yield at_most(f"{widened} given a wide uncertainty; wrong by over four of them: {wrong}", len(wrong), "1")
    yield verdict(
        f"the same in zone 1, on channels of unequal shape: {false_alarms} refused", not false_alarms
    )


def uneven_converter(chance: np.random.Generator, slips: float) -> tiadc.Converter:
    channels = int(chance.choice([2, 2, 2, 3, 4, 4, 8]))
    skew = chance.uniform(-1, 1, channels - 1) * (0.8 if channels == 2 else chance.choice([0.02, 0.25]))
    if chance.random() < slips:
        rounds = chance.choice([-1, 1]) * chance.integers(1, 15 // channels + 1)
        skew[chance.integers(channels - 1)] += channels * rounds
    invert = [int(chance.integers(channels))] * (chance.random() < 0.4)
    usual = converter(channels, int(chance.integers(1 << 30)))
    return replace(usual, skew=skew, invert=invert, harmonics=tuple(chance.uniform(-80, -55, 2)))


def outcome(result: Analysis, truth: tiadc.Converter, tone: float | None) -> str:
    """On a tone, a skew is right if it is so to within whole periods of the tone."""

    def fits(frequency: float | None, invert: tuple[int, ...], skew: tuple[float, ...]) -> bool:
        if len(skew) != truth.channels or invert != fewest(truth.invert, truth.channels):
            return False
        errors = np.subtract(skew, truth.skew)
        if tone:
            return (
                abs((frequency or 0) - tone) < 1e-4 and np.abs((errors * tone + 0.5) % 1 - 0.5).max() < 0.003
            )
        return np.abs(errors).max() < 0.02

    if not result.mismatch or np.isnan(result.mismatch.skew).any():
        return "unmeasured"
    if fits(result.tone and result.tone.frequency, result.invert, result.mismatch.skew):
        return "first"
    others = result.other_readings
    return "listed" if any(fits(each.frequency, each.invert, each.skew) for each in others) else "missed"


def uneven_tones() -> Iterator[bool]:
    """Large skews on 2 to 8 channels. Three in ten have a slip too, and four in ten an inverted channel."""
    for is_stated, most in ((False, "1"), (True, "0")):
        outcomes = Counter[str]()
        for number in range(100):
            chance = np.random.default_rng([REPORTING, is_stated, number])
            truth, tone = uneven_converter(chance, 0.3), chance.uniform(0.01, 0.45)
            codes = truth.convert(tiadc.Tone(tone, 0.85, chance.uniform(0, 6)), 2048)
            outcomes[outcome(tiadc.analyze(codes, tone=tone if is_stated else None), truth, tone)] += 1
        yield at_most(
            f"tones, {'with' if is_stated else 'without'} --tone: {dict(outcomes)}", outcomes["missed"], most
        )


def uneven_signals() -> Iterator[bool]:
    """The same converters, half of them with a slip, on noise, chirps, data and carriers."""
    outcomes = Counter[str]()
    for number in range(30):
        chance = np.random.default_rng([REPORTING, 2, number])
        truth, low = uneven_converter(chance, 0.5), chance.uniform(0, 0.3)
        signal = (
            tiadc.Noise(0, chance.uniform(0.05, 0.44), seed=number),
            tiadc.Noise(low, low + 0.12, seed=number),
            Chirp(length=16384),
            Data(chance.uniform(3, 12)),
            Qam(chance.uniform(0.15, 0.35), chance.uniform(7, 11)),
        )[number % 5]
        outcomes[found := outcome(tiadc.analyze(truth.convert(signal, 16384)), truth, None)] += 1
        if found != "first":
            print(f"       {number}, {np.round(truth.skew, 2)}, inverted {truth.invert}: {found}")
    yield at_most(f"wide signals: {dict(outcomes)}", outcomes["missed"], "0")


def memory() -> Iterator[bool]:
    """The whole command. A child's peak starts from its parent's, so this section runs first."""
    for name, signal, megabytes in (
        ("tone", tiadc.Tone(0.0712, 0.9), "430"),
        ("noise", tiadc.Noise(0.05, 0.2), "420"),
    ):
        peaks = []
        with (
            tempfile.TemporaryDirectory() as folder,
            (path := Path(folder) / "record.bin").open("wb") as file,
        ):
            for samples in (USUAL_RECORD, 10 * USUAL_RECORD):
                for start in range(file.tell() // 2, samples, 2**20):
                    file.write(converter(4, 0).convert(signal, 2**20, start).astype("<i2").tobytes())
                file.flush()
                if (run := run_tiadc("analyze", path)).status:
                    sys.exit(f"analyze failed on {samples:,} samples")
                peaks.append(run.megabytes)
        yield verdict(
            f"{name}: {peaks[0]:.0f} MB at {USUAL_RECORD:,} samples, and {peaks[1]:.0f} MB at ten times that",
            peaks[1] <= MOST_MEMORY_GROWTH * peaks[0],
        )
        yield at_most(f"{name}: {max(peaks):.0f} MB at most", max(peaks), megabytes, MEMORY_NOISE)


if __name__ == "__main__":
    run_sections(
        __doc__, memory, counts, matched, real_matched, coverage, zones, uneven_tones, uneven_signals
    )
