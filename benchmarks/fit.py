"""What `fit` reaches on converters and tones that it has not seen, against the published figures.

    python benchmarks/fit.py [--converters N] [--verilog] [--loop] [ROW ...]
    python benchmarks/fit.py --cost

Rows are chosen by a part of their name. The figures are for one converter, and no loop.
"""

import argparse
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import tiadc
from command_cost import run_tiadc
from goals import MEMORY_NOISE, at_most, finish
from tiadc_lab.dsp.sinusoids import Sinusoids, aliases
from tiadc_lab.stimulus.waveforms import Chirp, SteppedSine
from tiadc_model.design import derive
from tiadc_sim.engines import open_engine

SCORED_SAMPLES = 1 << 14
LOOP_SAMPLES = 1 << 19
BEYOND_PREDICTION = "0.5"
"""The most by which an image exceeds its prediction, in dB."""


@dataclass(frozen=True)
class Row:
    name: str
    channels: tuple[int, ...]
    published: tuple[str, ...]
    """The most taps, the largest image in dBc, and the largest loss in dB."""
    bits: int = 12
    pole: float = 0.7
    poles: float = 0.03
    echoes: float = 0.0
    zone: int = 1
    signal: str = "tones"


ROWS = (
    Row("12 tones", (2, 3, 4, 8), ("9", "-85", "0.4")),
    Row("12 tones, 14 bits", (2, 4), ("15", "-96", "0.5"), bits=14),
    Row("poles 10 % apart", (2, 4), ("13", "-85", "0.4"), pole=0.5, poles=0.1),
    Row("echoes", (2, 4), ("11", "-85", "0.5"), echoes=0.003),
    Row("zone 2", (2, 4), ("17", "-80", "0.8"), zone=2),
    Row("chirp", (2, 4), ("9", "-86", "0.3"), signal="chirp"),
    Row("stepped sweep", (2, 4), ("9", "-86", "0.3"), signal="sweep"),
    Row("one tone, 12 bits", (5, 16, 24, 64), ("1", "-99", "0.2"), poles=0, signal="tone"),
    Row("one tone, 8 bits", (5, 16, 24, 64), ("1", "-75", "0.2"), bits=8, poles=0, signal="tone"),
    Row("low tones", (2, 4), (), signal="low"),
)


def converter_for(row, channels, random):
    def spread(size):
        values = random.uniform(size=channels)
        return size * ((values - values.min()) / np.ptp(values) - 0.5)

    return tiadc.Converter(
        bits=row.bits,
        channels=channels,
        noise=0.3,
        gain=spread(0.01),
        skew=spread(0.01),
        offset=spread(0.01 * 2**row.bits),
        bandwidth=row.pole * (1 + spread(row.poles)),
        echo=spread(row.echoes),
        seed=int(random.integers(1 << 30)),
    )


def tone(row, aliased, amplitude=0.9):
    """The pole's loss is made up, so that the converter sees this amplitude."""
    true = aliased if row.zone == 1 else 1 - aliased
    return tiadc.Tone(true, amplitude * abs(1 + 1j * true / row.pole), phase=1000 * aliased)


def lowest(row):
    return 0.02 if row.zone == 1 else 0.051


def captures_for(row, converter, random):
    """Returns them with the tones to score on. Every capture but the first starts on any channel."""
    scored = np.linspace(lowest(row), 0.449, 24)
    scored[1:-1] += random.uniform(-0.004, 0.004, 22)
    if row.signal == "chirp":
        return [converter.convert(Chirp(0.01, 0.455, 1 << 18, 0.9), 1 << 18)], scored
    if row.signal == "tone":
        frequency = random.uniform(0.03, 0.44)
        return [converter.convert(tone(row, frequency), 1 << 16)], [frequency]
    top = 0.145 if row.signal == "low" else 0.445
    frequencies = np.linspace(lowest(row) + 0.003, top, 12) + random.uniform(-0.003, 0.003, 12)
    if row.signal == "sweep":
        return [converter.convert(SteppedSine(frequencies, 15000, 0.9), 12 * 15000)], scored
    starts = SCORED_SAMPLES * converter.channels * np.arange(13) + [0, *random.integers(64, size=11), 0]
    # The middle tone comes again last, as `fit` advises.
    pairs = zip([*frequencies, frequencies[6]], starts.tolist(), strict=True)
    return [converter.convert(tone(row, frequency), 1 << 14, start) for frequency, start in pairs], scored


def measure(values, frequencies, channels):
    """The largest image in dBc, and the power of all but the tones and dc."""
    images = aliases(np.add.outer(frequencies, np.arange(1, channels) / channels).ravel())
    apart = np.abs(images[:, None] - [0, *frequencies]).min(axis=1) * len(values) > 2
    images = images[apart][np.unique(np.round(images[apart] * len(values) / 2), return_index=True)[1]]
    wanted = Sinusoids([0, *frequencies], len(values))
    phasors = wanted.fit(values)
    left = values - wanted.waveform(phasors)
    sizes = np.abs(Sinusoids(images, len(values)).fit(left))
    return 20 * np.log10(sizes.max() / np.abs(phasors[1:]).min()), left.var() / np.sum(
        np.abs(phasors[1:]) ** 2
    )


def score(row, converter, config, predicted, core, scored):
    """The largest image, the largest loss, and the most by which an image exceeds its prediction, in dB."""
    design, channels = derive(config), converter.channels
    samples = -(-(SCORED_SAMPLES + 2 * design.delay_samples) // channels) * channels
    signals = [[frequency] for frequency in scored]
    signals += [[low, high] for low, high in zip(scored[1:9:2], scored[::-3], strict=False)]
    images, losses, surprises = [], [], []
    for frequencies in signals:
        first, *others = (tone(row, frequency, 0.9 / len(frequencies)) for frequency in frequencies)
        signal = sum(others, first)
        words = core.process(converter.convert(signal, samples, channels << 20), freeze=True)
        corrected = words[-SCORED_SAMPLES:] / 2.0**design.output.fraction_bits
        image, unwanted = measure(corrected, frequencies, channels)
        start = (channels << 20) + samples - SCORED_SAMPLES - design.delay_samples
        matched = converter.matched().convert(signal, SCORED_SAMPLES, start).astype(float)
        noise, least = measure(matched, frequencies, channels)
        images.append(image)
        losses.append(10 * np.log10(unwanted / least))
        if len(frequencies) == 1:
            surprises.append(image - max(np.interp(frequencies[0], *zip(*predicted, strict=True)), noise))
    return max(images), max(losses), max(surprises)


def run(row, channels, seed, engine, loop):
    random = np.random.default_rng([seed, channels, row.bits])
    converter = converter_for(row, channels, random)
    captures, scored = captures_for(row, converter, random)
    result = tiadc.fit(captures, **({"zone": row.zone} if row.zone > 1 else {}))
    if not result.passed or result.channels != channels:
        raise SystemExit(f"{row.name}, {channels} channels, seed {seed}: {result.verdict} {result.warnings}")
    with open_engine(engine, derive(result.config)) as core:
        if loop:
            heard = tone(row, random.uniform(0.03, 0.44))
            core.process(converter.convert(heard, LOOP_SAMPLES))
        return result.equalizer_taps, *score(row, converter, result.config, result.image_dbc, core, scored)


def verdicts(row, channels, taps, image, loss, surprise):
    case = f"{row.name}, {channels} channels"
    lines = f"{taps:.0f} taps", f"an image of {image:.1f} dBc", f"a loss of {loss:.2f} dB"
    for line, measured, figure in zip(lines, (taps, image, loss), row.published, strict=False):
        yield at_most(f"{case}: {line}", measured, figure)
    yield at_most(f"{case}: {surprise:+.2f} dB beyond the prediction", surprise, BEYOND_PREDICTION)


def table(args):
    for row in (row for row in ROWS if not args.rows or any(part in row.name for part in args.rows)):
        for channels in row.channels:
            if args.loop and channels not in (2, 4, 8):
                continue
            verilog = args.verilog and channels == row.channels[0]
            engines = ["verilator" if verilog and not seed else "model" for seed in range(args.converters)]
            runs = np.array([run(row, channels, *case, args.loop) for case in enumerate(engines)])
            yield from verdicts(row, channels, *runs.max(axis=0))


def cost():
    """CPU time and peak memory of the whole command, folder and page included."""
    cases = [(ROWS[0], 2, None), (ROWS[0], 64, None), (ROWS[7], 64, None)]
    cases += [(replace(ROWS[7], name=f"one tone of 2^{power}"), 4, 1 << power) for power in (20, 22, 24)]
    for row, channels, samples in cases:
        random = np.random.default_rng(0)
        converter = converter_for(row, channels, random)
        captures = (
            [converter.convert(tone(row, 0.2113), samples)]
            if samples
            else captures_for(row, converter, random)[0]
        )
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{number}.npy") for number in range(len(captures))]
            for path, codes in zip(paths, captures, strict=True):
                np.save(path, codes.astype(np.int16))
            used = run_tiadc("fit", *paths, "--out", Path(folder, "core"))
        if used.status:
            raise SystemExit(f"{row.name}, {channels} channels: fit failed")
        line = f"{row.name}, {channels} channels: {used.seconds:.0f} s and {used.megabytes:.0f} MB"
        yield at_most(line, used.megabytes, "330", MEMORY_NOISE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW")
    parser.add_argument("--converters", type=int, default=1, help="random converters for each line")
    parser.add_argument("--verilog", action="store_true", help="score each row's first case under Verilator")
    parser.add_argument("--loop", action="store_true", help="first let the hardware loop run on a tone")
    parser.add_argument("--cost", action="store_true", help="measure time and memory instead")
    arguments = parser.parse_args()
    finish(cost() if arguments.cost else table(arguments))
