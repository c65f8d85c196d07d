"""Steers a converter's own delay and gain trims from its live signal, with no digital correction."""

import numpy as np

import tiadc

CHANNELS, BITS = 4, 12
DELAY_STEP, GAIN_STEP, TRIM_RANGE = 0.0005, 0.0005, 31
"""As a datasheet gives them: in sample periods, as a fraction, and in steps each way."""


class Chip:
    """A simulated converter. Its errors are hidden, and its trims' real steps are not the datasheet's."""

    def __init__(self):
        self.delay_trims, self.gain_trims = np.zeros((2, CHANNELS), int)
        self._time = 0

    def capture(self, signal, samples):
        converter = tiadc.Converter(
            bits=BITS,
            channels=CHANNELS,
            skew=np.array([0, 0.0071, -0.0032, 0.0044]) + 1.2 * DELAY_STEP * self.delay_trims,
            gain=np.array([0, -0.0083, 0.0021, 0.0056]) + 0.85 * GAIN_STEP * self.gain_trims,
            noise=0.3,
        )
        # Most samples go by unseen, between one snapshot and the next.
        self._time += 1_000_000
        return converter.convert(signal, samples, start=self._time)


def measure(chip, signal):
    """Trims change the mismatch, so each setting gets an estimator of its own. No core is ever built."""
    estimator = tiadc.Estimator(
        tiadc.Config(architecture="derivative", estimator="external", bits=BITS, channels=CHANNELS)
    )
    for _ in range(4):
        estimator.update(chip.capture(signal, estimator.samples))
    # If it held, or saw nothing to correct, these are zeros, and no trim moves.
    return estimator.calibration


def trimmed(trims, errors, step):
    """An error must be well over half a step, or a trim could go back and forth for ever."""
    steps = np.array(errors) / step
    moves = np.where(np.abs(steps) > 0.65, np.rint(steps), 0).astype(int)
    return np.clip(trims - moves, -TRIM_RANGE, TRIM_RANGE)


def sfdr_db(chip):
    """Only for show: the loop never hears this tone."""
    return tiadc.measure_tone(chip.capture(tiadc.Tone(0.4123, amplitude=0.9), 16384)).sfdr_db


chip = Chip()
live_signal = tiadc.Noise(0.03, 0.11, rms=0.1) + tiadc.Tone(0.3137, amplitude=0.3)
print(f"Untrimmed: SFDR {sfdr_db(chip):.1f} dB")
for number in range(1, 9):
    errors = measure(chip, live_signal)
    delay_trims = trimmed(chip.delay_trims, errors.skew, DELAY_STEP)
    gain_trims = trimmed(chip.gain_trims, errors.gain, GAIN_STEP)
    if (delay_trims == chip.delay_trims).all() and (gain_trims == chip.gain_trims).all():
        print(f"Round {number}: no trim needs to move")
        break
    chip.delay_trims, chip.gain_trims = delay_trims, gain_trims
    print(f"Round {number}: delay trims {delay_trims}, gain trims {gain_trims}, SFDR {sfdr_db(chip):.1f} dB")
