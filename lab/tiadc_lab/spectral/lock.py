"""Recognises a signal that is tied to the sample clock, and so mimics mismatch."""

import numpy as np

from tiadc_lab.spectral.spectrogram import Spectrogram

GROUPS = 32
"""Coherence is summed within this many parts of the circle of frequencies."""
MIN_GROUP_BINS = 64
LOUD = 10.0
"""Over the noise floor."""
COHERENT = 0.4
NEGLIGIBLE = 1e-6
"""Of the signal's power."""
DISTORTION = 0.5
"""Of the noise's power. Channels that distort differently make coherent pairs, too weak to mislead."""


def shows_lock(whole: Spectrogram) -> bool:
    """Whether parts of the signal that are both too strong to be images are coherent, k·fs/M apart."""
    loud = whole.too_loud_for_images[0] & (whole.power[0] > LOUD * whole.floor) & ~whole.bins.guarded
    groups = GROUPS
    while groups > 1 and whole.length < groups * MIN_GROUP_BINS:
        groups //= 2
    spectrum, power = whole.spectrum[0] * loud, whole.bin_power[0] * loud
    own = power.reshape(groups, -1).sum(axis=1)
    negligible = max(NEGLIGIBLE * own.sum(), DISTORTION * whole.floor * whole.length)
    for mode in range(1, whole.datapath.channels // 2 + 1):
        shift = mode * whole.spacing
        most = np.sqrt(own * np.roll(power, shift).reshape(groups, -1).sum(axis=1)).sum()
        if most > negligible:
            products = np.roll(spectrum, shift).conj() * spectrum
            if np.abs(products.reshape(groups, -1).sum(axis=1)).sum() > COHERENT * most:
                return True
    return False
