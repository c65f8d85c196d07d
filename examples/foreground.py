"""Foreground calibration: learn the skew from a tone, freeze, and then convert anything."""

import numpy as np

import tiadc

SAMPLES = 1 << 16
converter = tiadc.Converter(bits=10, skew=0.012)
core = tiadc.Model(tiadc.Config(bits=10, mu_shift=16))

# A strong tone, away from dc and fs/4. A large µ gets close quickly, and a small one then calms the estimate.
tone = tiadc.Tone(0.40713, amplitude=0.9)
core.process(converter.convert(tone, SAMPLES), mu_adjust=-4)
core.process(converter.convert(tone, SAMPLES, start=SAMPLES))
print(f"Learnt from the tone: a skew of {core.estimates.skew[1]:.5f}")

# Tones at f and fs/2 − f look like skew to the detector, so this input would lead a running loop astray.
signal = tiadc.Tone(0.1013, 0.3) + tiadc.Tone(0.3987, 0.3, phase=1) + tiadc.Noise(0, 0.45, rms=0.05)
codes = converter.convert(signal, SAMPLES)
truth = converter.matched().levels(signal, SAMPLES)


def error(values):
    """Against the true signal, in codes rms. Quantisation alone leaves 0.29."""
    return np.std((values - truth[: len(values)])[256:])


def run(freeze):
    # F1 removes the constant phase shift, so that the output can be compared sample by sample.
    model = tiadc.Model(core.config.replace(calibration=core.estimates, phase_filter=True))
    return model.process(codes, freeze=freeze)[model.delay_samples :] / 2**model.fraction_bits


print(f"Error in codes rms, uncorrected:  {error(codes):.2f}")
print(f"Error in codes rms, frozen:       {error(run(freeze=True)):.2f}")
print(f"Error in codes rms, left running: {error(run(freeze=False)):.2f}")
