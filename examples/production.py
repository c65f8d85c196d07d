"""Takes simulated boards through a production line: one core, two gain ranges, and an image for each EEPROM.

python examples/production.py [UNITS [FOLDER]]
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import tiadc

UNITS = int(sys.argv[1]) if sys.argv[1:] else 50
FOLDER = Path(sys.argv[2] if sys.argv[2:] else "line")
PROTOTYPES, CHANNELS, BITS, RATE, LIMIT_DBC = 5, 4, 12, 6.4e9, -70
TONES = 0.0213, 0.0931, 0.1649, 0.2287, 0.3011, 0.3593, 0.4117, 0.4489, 0.3011
"""In cycles per sample. The last is a repeat, which rules out drift."""
UNSEEN_TONES = 0.0571, 0.1973, 0.3319, 0.4351


def board(serial):
    """A converter for each gain range. They share their clocks, and the second has a slower amplifier."""
    chance = np.random.default_rng(serial)
    skew = chance.normal(0, 0.004, CHANNELS)
    return [
        tiadc.Converter(
            bits=BITS,
            channels=CHANNELS,
            skew=skew,
            gain=chance.normal(0, 0.005, CHANNELS),
            offset=chance.normal(0, 8, CHANNELS),
            bandwidth=pole * chance.normal(1, 0.01, CHANNELS),
            noise=0.4,
            seed=serial,
        )
        for pole in (1.0, 0.7)
    ]


def capture(converter, tones, samples=8192):
    """All that the line ever sees of a converter. Each capture starts on channel 0."""
    return [
        converter.convert(tiadc.Tone(tone, amplitude=0.9), samples, start=at << 20)
        for at, tone in enumerate(tones)
    ]


def fit(converter, core=None, **options):
    known = {"bits": BITS, "channels": CHANNELS, "sample_rate": RATE, "first_channel": [0] * len(TONES)}
    return tiadc.fit(capture(converter, TONES), core, **known, **options)


def measure(converter, config, **levels):
    """Only for show: the bit-true model's output for tones that no fit has seen."""
    for codes in capture(converter, UNSEEN_TONES, 18432):
        model = tiadc.Model(config)
        words = model.process(codes, freeze=True, **levels)[2048:]
        yield tiadc.measure_tone(words / 2**model.fraction_bits)


# One core for every board, sized from the prototypes.
prototypes = [fit(each).calibration for serial in range(PROTOTYPES) for each in board(serial)]
wanted = tiadc.Config(
    architecture="derivative", lanes=4, profiles=2, loader=True, sample_rate=RATE, name="adc"
)
tiadc.generate(wanted, FOLDER / "core", cover=prototypes)
core = tiadc.Config.load(FOLDER / "core/config.toml")
print(f"The core has {core.equalizer_taps} equalizer taps, and takes skews up to {core.max_skew}")

# The line. One board has a cracked capacitor, which slows a channel down.
boards = {serial: board(serial) for serial in range(1000, 1000 + UNITS)}
boards[666] = [replace(each, bandwidth=(1, 1, 0.5, 1)) for each in board(666)]
losses, failed = [], []
for serial, ranges in boards.items():
    results = [fit(each, core, max_image=LIMIT_DBC) for each in ranges]
    if failures := [result.verdict for result in results if not result.passed]:
        print(f"Board {serial}: {failures[0]}")
        failed.append(serial)
        continue
    calibrations = [result.calibration for result in results]
    tiadc.export(calibrations, core, out=FOLDER / f"{serial}.bin", label=f"board {serial}")
    # Only for show: what sharing a core costs, against one that is fitted for this range alone.
    for profile, each in enumerate(ranges):
        shared = measure(each, core.replace(calibration=calibrations), profile=profile)
        alone = measure(each, fit(each).config)
        losses += [own.sndr_db - ours.sndr_db for own, ours in zip(alone, shared, strict=True)]
print(f"Boards that passed: {len(boards) - len(failed)}")
print(f"The most that one lost to a core of its own, in dB: {max(losses):.2f}")


# A board whose channel 1 samples 1 ps later when it is hot. A sensor's reading chooses the profile.
def warmed(share):
    cold = board(2000)[0]
    return replace(cold, skew=np.add(cold.skew, [0, share * 1e-12 * RATE, 0, 0]))


sensing = core.replace(profiles=16)
ends = [fit(warmed(share), sensing).calibration for share in (0, 1)]
tiadc.export(ends, sensing, out=FOLDER / "temperature.bin", fill=True)
filled = sensing.replace(calibration=[ends[0].between(ends[1], at / 15) for at in range(16)])
for title, reading in (("one calibration", lambda _: 0), ("profiles", lambda share: round(15 * share))):
    # Midway between two profiles is the worst place to be.
    shares = (0, 0.5 / 15, 7.5 / 15, 14.5 / 15, 1)
    spurs = (tone.sfdr_db for at in shares for tone in measure(warmed(at), filled, profile=reading(at)))
    print(f"The largest spur over 1 ps of drift with {title}, in dBc: {-min(spurs):.1f}")
