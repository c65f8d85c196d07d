"""The small estimator's trials against the full one, and of drift. Tests use these too."""

from dataclasses import replace

import numpy as np

from background_trials import teacher
from field_trials import Scorer, calibrated, external_core, learnt_loss_db, spread_converter, teach
from firmware import FirmwareEstimator, SmallEstimator
from spell_trials import BAND_TONES, STRONG, true_image_dbc
from tiadc import Tone

TIMES_THE_SAMPLES, BEHIND_DB = 4, "0.5"
DRIFT = 0.5e-12 * 6.4e9
"""Half a picosecond at 6.4 GS/s, in samples."""
FOLLOWED_DBC = -70


def behind_db(name, channels, samples, seed):
    """From reset, what it loses more than the full one, which has a quarter of its samples."""
    config, converter = external_core(channels), spread_converter(channels, seed=seed)
    signal = teacher(name, channels, seed)
    small = learnt_loss_db(config, converter, signal, TIMES_THE_SAMPLES * samples, SmallEstimator)
    return small - learnt_loss_db(config, converter, signal, samples, FirmwareEstimator)


def drifted(converter):
    """Every odd channel is later by DRIFT."""
    step = DRIFT * (np.arange(converter.channels) % 2)
    return replace(converter, skew=converter.skew + step - step.mean())


def with_taps(channels, seed):
    """A converter with unequal poles, and a core of 15 taps that the full estimator has calibrated for it."""
    config, converter = (
        external_core(channels, equalizer_taps=15),
        spread_converter(channels, poles=0.03, seed=seed),
    )
    sweep = teacher("hops", channels, seed)
    *_, calibration = teach(FirmwareEstimator(config), converter, sweep, 2**18)
    return config.replace(calibration=calibration), converter


def behind_with_taps_db(config, converter, signal, samples):
    """The same from a calibration, after DRIFT."""
    after, losses = drifted(converter), []
    for kind, count in ((SmallEstimator, TIMES_THE_SAMPLES * samples), (FirmwareEstimator, samples)):
        *_, calibration = teach(kind(config), after, signal, count)
        losses.append(Scorer(after, signal, 0).loss_db(config.replace(calibration=calibration)))
    return losses[0] - losses[1]


def follow_drift(name, channels, seed, snapshots=32):
    """A calibrated core runs for a while, and then its converter steps by DRIFT.

    Returns the worst images of tones across the band just then and after so many snapshots, and how many it
    took to bring the signal's own under FOLLOWED_DBC.
    """
    before, signal = spread_converter(channels, seed=seed), teacher(name, channels, seed)
    config, after = calibrated(external_core(channels), before), drifted(before)
    estimator = SmallEstimator(config)
    length = estimator.samples
    *_, start = teach(estimator, before, signal, 8 * length)
    steps = list(teach(estimator, after, signal, snapshots * length, 8 * length))
    first, last = (
        max(true_image_dbc(config, after, each, Tone(f, STRONG), 4 * length) for f in BAND_TONES)
        for each in (start, steps[-1])
    )
    followed = (true_image_dbc(config, after, each, signal, 4 * length) < FOLLOWED_DBC for each in steps)
    return first, last, next((count for count, done in enumerate(followed, 1) if done), np.inf)
