"""What the explorer knows of the paper's core: where it is weakest, how to settle it, and what it costs."""

import math
from collections.abc import Iterator

import numpy as np

from tiadc_model.design import derive
from tiadc_model.design.adaptive_fir import AdaptiveFirDesign
from tiadc_model.design.adaptive_fir.equations import Reals, analogue_frequency
from tiadc_model.design.base import MU_ADJUST, band_edges
from tiadc_model.design.config import Config
from tiadc_model.model import Model

from . import costs
from .bench import Case, Codes, small_skews, weak_level

_WORDS = 1 << 11, 1 << 15
_PRODUCTS = 1 << 19, 1 << 25
"""The most skew words to try, and the most pairs of a word and a frequency: in a sweep, and to confirm."""
_CHUNK = 1 << 15
_SERIES_TERMS = 18
_SHORT_OF_HALF = 0.499
_ROM_BITS_IN_A_CELL = 16


def _words(limit: int, most: int) -> Reals:
    """Every word from 0 to the limit, or if they are too many, a seeded choice that crowds towards it."""
    if limit < most:
        return np.arange(limit + 1.0)
    return np.unique(np.round(limit * np.r_[1, 1 - np.random.default_rng(0).random(most) ** 2]))


def suspects(design: AdaptiveFirDesign, grid: Reals, dense: bool) -> Iterator[Case]:
    """For each sign of skew, the skew and frequency at which the bank's own words leave the largest image."""
    config, bank, scale = design.config, design.bank, 2.0**design.bank.skew.fraction_bits
    limit = min(round(config.design_skew * scale), bank.skew_limit)
    magnitudes = _words(limit, min(_WORDS[dense], _PRODUCTS[dense] // len(grid)) // 2)

    # The image is |H(f − 1/2) − exp(−jωd)| / 2. With the exponential as a series, that is one matrix product.
    steps = np.ldexp(1.0, [-tap.fraction_bits for tap in design.correction.taps])
    filtering = steps[:, None] * np.exp(
        -2j * np.pi * np.outer(np.arange(design.taps) - design.taps // 2, grid - 0.5)
    )
    orders = np.arange(1, _SERIES_TERMS)
    turning = np.cumprod(-2j * np.pi * analogue_frequency(grid, config.zone) / orders[:, None], axis=0)
    filtering, turning = filtering.view(np.float64), turning.view(np.float64)

    for sign in (1, -1):
        worst = -1.0, 0.0, 0.0
        for part in np.array_split(magnitudes, math.ceil(len(magnitudes) * len(grid) / _CHUNK)):
            words = (sign * part).astype(np.int64)[:, None]
            response = bank.at(words).reshape(len(part), -1)[:, : design.taps] @ filtering  # type: ignore[arg-type]
            # One word serves a range of true skews, and is worst at an end of it.
            top = np.where(part == limit, np.inf, part + _SHORT_OF_HALF)
            for ends in (part - _SHORT_OF_HALF, top):
                skews = sign * np.minimum(ends / scale, config.design_skew)
                series = np.vander(skews, _SERIES_TERMS, increasing=True)[:, 1:]
                images = np.abs((response - series @ turning).view(np.complex128))
                row, column = np.unravel_index(images.argmax(), images.shape)
                worst = max(worst, (float(images[row, column]), float(grid[column]), float(skews[row])))
        yield Case(worst[1], (0.0, worst[2]))


def for_loop(config: Config) -> Config:
    """A µ whose ripple costs about 0.01 dB stands in for a smaller one, which would only take longer."""
    return config.replace(mu_shift=min(config.mu_shift, config.bits + 6))


def loop_cases(design: AdaptiveFirDesign) -> Iterator[Case]:
    """The tone that the detector hears best below fs/4, and the one above, unless one is far weaker."""
    config, (low, high) = design.config, band_edges(design.config)
    grid = np.linspace(low, high, 197)[10:-10]
    gains = np.abs(design.detector.gain(grid, config.zone))
    for half in (np.where(side, gains, 0) for side in (grid < 0.25, grid > 0.25)):
        if half.max() > gains.max() / 8:
            frequency = float(grid[half.argmax()])
            for skew in small_skews(config, frequency, (0.2, 0.45, 0.9, 1.8, math.inf)):
                yield Case(frequency, skew)
            yield Case(frequency, (0.0, -config.design_skew), weak_level(config))


def settle(model: Model, codes: Codes, case: Case) -> Codes:
    """Starts with a large µ and quarters it until it is the configured one, as firmware would."""
    design, final = derive(model.config), model.config.mu_shift
    assert isinstance(design, AdaptiveFirDesign)
    gain = abs(float(design.detector.gain(case.frequency, model.config.zone))) * case.level**2
    # A weak tone, or one that the detector hardly hears, makes as little ripple with a larger µ.
    ease = min(-MU_ADJUST.lowest, max(0, math.floor(-math.log2(2 * gain))))
    first = min(0, max(design.safe_mu_shift + 2 - final, MU_ADJUST.lowest + ease))
    for adjust in (*range(first, 0, 2), 0):
        time_constants = 12 if adjust == first else 2
        for _ in range(math.ceil(time_constants * 2.0 ** (final + adjust - ease) / gain / len(codes))):
            model.process(codes, mu_adjust=adjust - ease)
    return model.process(codes, mu_adjust=-ease)


def cost(design: AdaptiveFirDesign) -> int:
    bits, lanes, bank, detector = design.input.bits, design.lanes, design.bank, design.detector
    products = sum(
        costs.multiplier(bits, tap.bits) + costs.adder(bits + tap.bits + 2) for tap in design.correction.taps
    )
    total = lanes * products // 2 + bits * design.taps // 2

    row = sum(entry.bits for entry in bank.entries)
    total += 3 * row + costs.adder(bank.skew.bits) + 3 * costs.adder(design.accumulator.state.bits)
    if bank.table is not None:
        total += len(bank.table) * row // _ROM_BITS_IN_A_CELL
    else:
        total += sum(
            costs.multiplier(bank.skew.bits, word.bits) + 2 * costs.adder(word.bits) for word in bank.partials
        )

    total += sum(
        costs.constant_filter(fir, lanes) for fir in (detector.band_select, detector.quadrature_filter)
    )
    total += detector.notched.bits * (detector.delay + lanes * detector.quadrature_filter.latency)
    total += lanes * (
        costs.multiplier(detector.notched.bits, detector.quadrature.bits)
        + 3 * costs.adder(detector.notched.bits)
    )
    total += (lanes + 1) * costs.adder(detector.product.bits)
    if phase := design.phase_filter:
        total += costs.constant_filter(phase.hilbert, lanes) + lanes * costs.multiplier(
            phase.quadrature.bits, phase.tangent.bits
        )
    return total + costs.shell(design)
