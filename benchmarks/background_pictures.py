"""Draws the picture of docs/how-it-works/spectral-estimator.md."""

from pathlib import Path

import numpy as np
from scipy.signal import welch

from field_trials import external_core, output_of, spread_converter, teach
from tiadc import Tone
from tiadc.estimator import Estimator
from tiadc_lab.plots import panels, save_png
from tiadc_lab.stimulus.waveforms import Qam

IMAGES = Path(__file__).parent.parent / "docs" / "images"
SAMPLES = 2**15


def images_in_empty_bands():
    config, converter = external_core(2), spread_converter(2)
    signal = Qam(0.11, 13.37, amplitude=0.3) + Tone(0.3137, 0.25)
    *_, calibration = teach(Estimator(config), converter, signal, 2 * 4096)
    raw = converter.convert(signal, SAMPLES, start=SAMPLES)
    corrected = output_of(config.replace(calibration=calibration), raw, freeze=True)
    figure, (axes,) = panels(height=3.6)
    for label, record in (("raw", raw * 1.0), ("after two snapshots", corrected[256:])):
        frequencies, density = welch(record, window=("kaiser", 13), nperseg=2048, detrend=False)
        axes.plot(frequencies, 10 * np.log10(density / 2), linewidth=1, label=label)
    for text, place in (
        ("carrier", (0.11, 66)),
        ("the carrier's image", (0.39, 22)),
        ("tone", (0.3137, 84)),
        ("the tone's image", (0.2, 42)),
    ):
        axes.annotate(text, place, ha="center")
    axes.set(
        xlabel="Cycles per sample", ylabel="Power in a bin (dB over 1 code²)", xlim=(0, 0.5), ylim=(-15, 92)
    )
    figure.legend(loc="outside right center", frameon=False)
    save_png(figure, IMAGES / "spectral-images.png")


if __name__ == "__main__":
    images_in_empty_bands()
