"""A bound on the SNDR that a full-scale tone loses against a matched converter."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..alignment import Alignment
from ..base import band_edges
from ..config import Config
from ..interpolator_terms import ROUNDING_RMS
from ..kinds import INTERPOLATOR, OPTIONAL, SKEW, built_in_kinds, follows_frequency
from ..tones import rounding_errors
from .correction import Correction, Deskew
from .equations import Band, Reals, band_grid, corner_skews, image_powers, true_frequency
from .interpolation import basis_of, delayed, interpolated, noise_gain
from .interpolator import Interpolator
from .ranges import Range, Ranges

_GOAL_DB = 1.0
_SHARES_OF_THE_SKEW = 0, 1 / 8, 1 / 2, 1
_INNER_ROUNDINGS = 4
"""In the power of one: after the gain, after the skew, and the ties that these leave for the output."""


@lru_cache(maxsize=16)
def _filter_images(
    stage: Deskew, channels: int, band: Band, zone: int, taps: int, skew: float, applied: float
) -> tuple[Reals, Reals]:
    """Tones, and their images' amplitudes relative to their own, by corner and by tone.

    This is most of a bound's work, and is the same for every format of the output.
    """
    grid, corners = band_grid(band, 3 * taps), corner_skews(channels, 1)
    filters = stage.slope_filter.response, stage.second_filter.response if stage.second_filter else None
    return grid, np.sqrt(image_powers(corners * skew, corners * applied, grid, zone, *filters))


def loss_bound_db(
    config: Config, correction: Correction, held: Range, skew: float, output_step: float
) -> float:
    """For skews to ±`skew`, each corrected with its nearest word, and an output in steps of `output_step`."""
    last, step = correction.stages[-1], 2.0**-held.word.fraction_bits
    reach, corners = min(skew, held.highest * step), corner_skews(config.channels, 1)
    grid, filter_image = _filter_images(
        last, config.channels, band_edges(config), config.zone, correction.taps, skew, reach
    )
    omega, applied = abs(true_frequency(grid, config.zone)), corners * reach
    # Each word is up to half a step from its skew. The second-order error grows with that too.
    word_image = omega * (1 + 2 * omega * skew) * corners.std(axis=1).max() * step / 2

    # The filter lifts the quantisation noise, and adds that of its own input and output.
    fir = last.slope_filter
    power_gain = sum(tap**2 for tap in fir.taps) * 4.0**-fir.fraction_bits
    slope_noise = power_gain * (1 + 4.0**-fir.input.fraction_bits) + 4.0**-last.slope.fraction_bits
    noise = 1 + applied.var(axis=1).max() * slope_noise + _INNER_ROUNDINGS * 4.0**-last.output.fraction_bits

    # The corners have few sizes of skew between them. `shares` has each corner's channels with each size.
    sizes = np.unique(abs(applied))
    shares = (abs(applied[..., None]) == sizes).mean(axis=1)

    # A large skew leaves large images, but a small one makes a correction that rounds less evenly.
    full_scale, worst = 2 ** (config.bits - 1), 0.0
    for low, high in pairwise(_SHARES_OF_THE_SKEW):
        image = full_scale * (high * filter_image + word_image)
        swing = full_scale * low * sizes[:, None] * omega / (output_step or math.inf)
        power, amplitude = (shares @ error for error in rounding_errors(swing))
        # A tone of one code has 6 times the power of the quantisation noise.
        added = 6 * image * (image + 2 * amplitude * output_step) + power * output_step**2
        worst = max(worst, added.max())
    return 10 * math.log10(noise + worst)


class InterpolatedLoss(NamedTuple):
    total_db: float
    noise_db: float
    """The part that uneven sampling costs."""


def alternating(channels: int, skew: float) -> Reals:
    """Every other channel is late. Skews of opposite signs can meet, so their corners would bound nothing."""
    return np.asarray(skew * (np.arange(channels) % 2), float)


def interpolated_loss(
    config: Config, stage: Interpolator, held: Range, skews: Reals, output_step: float
) -> InterpolatedLoss:
    """For these skews by place, each with its nearest weights, and a converter with the design's noise."""
    basis = basis_of(config)
    responses = delayed(skews, basis.grid, config.zone)
    words, _ = held.rounded(basis.weights_for(responses))
    weights = np.reshape(words, (-1, config.channels)) / 2**held.word.fraction_bits
    kernels = basis.kernels(weights)
    phasors, gain = interpolated(kernels, basis.grid, responses), noise_gain(kernels)
    # Each rounding's power, in that of rounding to a whole code. The source's misses the direct path.
    source_gain = noise_gain(weights.T @ basis.filters) + noise_gain(weights[len(stage.free.lags) :].T)
    roundings = source_gain * 4.0**-stage.source.fraction_bits + output_step**2
    roundings += (gain + 1) * 4.0**-stage.output.fraction_bits
    noise = gain + roundings * (ROUNDING_RMS / (config.design_noise or ROUNDING_RMS)) ** 2
    worst = ((noise + phasors.var(axis=1) / basis.noise_ratio) / abs(phasors.mean(axis=1)) ** 2).max()
    return InterpolatedLoss(10 * math.log10(worst), 10 * math.log10(gain))


def _interpolator_warnings(config: Config, stage: Interpolator, held: Range) -> tuple[str, ...]:
    """The noise of uneven sampling is no fault of the core's, so only what it loses beyond that counts."""
    if not config.initial_skew or built_in_kinds(config):
        return ()
    skews = np.array(Alignment.of(config).remaining((0, *config.initial_skew)))
    total, noise = interpolated_loss(config, stage, held, skews, output_step=0)
    if total - noise <= _GOAL_DB:
        return ()
    return (
        f"the built-in skews lose up to {total:.1f} dB, of which uneven sampling accounts for {noise:.1f}; "
        "raise --equalizer-taps or lower --bandwidth",
    )


def loss_warnings(config: Config, correction: Correction, ranges: Ranges) -> tuple[str, ...]:
    """For a core that misses its goal, although the user left its sizes to be worked out."""
    if config.taps or config.coefficient_bits or config.estimate_bits:
        return ()
    if correction.interpolator:
        return _interpolator_warnings(config, correction.interpolator, ranges[INTERPOLATOR])
    if not config.is_calibrated or (config.has_loop and not config.max_drift):
        skew = config.design_skew
        subject = f"a calibration held at --design-skew {skew}"
        advice = "lower --design-skew or --bandwidth"
        if follows_frequency(config) and not config.has_loop:
            advice = "that is with its taps at 0, and `tiadc fit` measures the loss with those that it finds"
    elif built_in_kinds(config):
        # Those words take up the errors that the bound counts, so it says nothing of this calibration.
        return ()
    else:
        skews = Alignment.of(config).remaining((0, *config.initial_skew)) if config.initial_skew else [0]
        skew = min(max(map(abs, skews)), config.design_skew)
        remedy = next(kind for kind in OPTIONAL if kind.varies_with_frequency)
        subject = f"with no {remedy.name}, a true skew of {skew:.3g}, as is built in,"
        advice = f"`tiadc fit` measures the loss on your converter, and adds {remedy.title} if it needs one"
    worst = loss_bound_db(config, correction, ranges[SKEW], skew, output_step=0)
    return (f"{subject} loses up to {worst:.1f} dB; {advice}",) if worst > _GOAL_DB else ()
