"""What the explorer knows of the paper's core: where it is weakest, how to settle it, and what it costs."""

import math
from collections.abc import Iterator

import numpy as np

from tiadc_model.design import derive
from tiadc_model.design.adaptive_fir import AdaptiveFirDesign
from tiadc_model.design.adaptive_fir.equations import Reals
from tiadc_model.design.adaptive_fir.loss import ToneLoss, worst_case
from tiadc_model.design.base import MU_ADJUST, band_edges
from tiadc_model.design.config import Config
from tiadc_model.model import Model

from . import costs
from .bench import Case, Codes, small_skews, weak_level

_BUDGET = 1 << 20, 1 << 26
"""Of the search for the worst skew word: in a sweep, and to confirm."""
_ROM_BITS_IN_A_CELL = 16


def suspects(design: AdaptiveFirDesign, grid: Reals, dense: bool) -> Iterator[Case]:
    """For each sign of skew, the skew and frequency at which the bank's own words lose the most."""
    for skew in (design.config.design_skew, -design.config.design_skew):
        worst = worst_case(ToneLoss(design.config, design.taps, grid), design.bank, skew, _BUDGET[dense])
        yield Case(worst.frequency, (0.0, worst.skew))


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
