"""The SNDR that a full-scale tone loses against a matched converter, and its worst over every skew word."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config
from ..tones import analogue_frequency, rounding_errors
from .coefficients import CoefficientBank
from .equations import Reals, correction_taps

_TOLERANCE_DB = 0.002
_BLOCKS, _BLOCK_WORDS, _BATCHES = 64, 1024, (8, 64, 256)
_COEFFICIENTS_PER_TRIAL = 32


class ToneLoss:
    """For tones on `grid`, with the output rounded to `output_step` codes."""

    def __init__(self, config: Config, taps: int, grid: Reals, output_step: float = 0) -> None:
        self.config, self.taps, self.grid = config, taps, grid
        self._output_step, self._centre = output_step, taps // 2
        self._analogue, turn = analogue_frequency(grid, config.zone), np.exp(-2j * np.pi * grid)
        delays = np.vander(turn, taps, increasing=True) / turn[:, None] ** self._centre
        # Only odd samples are filtered. Taps an even distance from the centre make the odd outputs.
        self._halves = [(at, delays[:, at::2].copy()) for at in (self._centre % 2, 1 - self._centre % 2)]

    def __call__(self, taps: Reals, skew: ArrayLike, slack: float = 0, tones: Any = slice(None)) -> Reals:
        """dB by row of `correction_taps` and by tone, for any taps whose errors add up to `slack`."""
        config, centre, ideal_sndr = self.config, self._centre, 1.5 * 4**self.config.bits
        odd, even = (taps[:, at::2] @ delays[tones].T for at, delays in self._halves)
        on_time = np.exp(-2j * np.pi * np.multiply.outer(skew, self._analogue[tones]))
        tone = np.maximum(abs(on_time + 1 + odd + even) - slack, 1e-3) / 2
        image = (abs(on_time - 1 - odd + even) + slack) / 2
        noise_gain = np.linalg.norm(taps + (np.arange(2 * centre + 1) == centre), axis=1) + slack
        noise = (1 + noise_gain[:, None] ** 2) / 2
        if self._output_step:
            steps = 2 ** (config.bits - 1) / self._output_step
            # F1 moves the even outputs' correction to the odd ones.
            swings = np.array([abs(even), abs(odd) * (not config.phase_filter)]) - slack
            power, amplitude = (error.mean(axis=0) for error in rounding_errors(swings * steps))
            noise = noise + power * self._output_step**2 + ideal_sndr * 2 * image * amplitude / steps
        return np.asarray(10 * np.log10((noise + ideal_sndr * image**2) / tone**2))


class WorstCase(NamedTuple):
    """The worst tone and skew that were found, and a loss that no other exceeds."""

    bound_db: float
    frequency: float
    skew: float


def worst_case(loss: ToneLoss, bank: CoefficientBank, skew: float, budget: int) -> WorstCase:
    """For skews from 0 to `skew`, each corrected with its nearest word.

    Each word rounds its coefficients differently, so the largest skew is seldom the worst. This is a branch
    and bound: the ideal taps, with slack for their rounding, rule out most words and tones. Once it has
    spent its `budget` of coefficients, the bounds of the words that are left stand in for their losses.
    """
    config, taps, grid = loss.config, loss.taps, loss.grid
    steps = np.ldexp(1.0, [-entry.fraction_bits for entry in bank.entries[:taps]])
    word_step = math.copysign(2.0**-bank.skew.fraction_bits, skew)
    last = min(round(skew / word_step), bank.skew_limit)

    def served(words: Reals) -> Reals:
        """A word serves the skews to half a step on either side, and is worst at an end."""
        ends = words - 0.499, np.where(words == last, np.inf, words + 0.499)
        return np.clip(ends, 0, skew / word_step) * word_step

    def ideal(words: Reals) -> Reals:
        return correction_taps(words * word_step, taps, config.zone)

    def bounds(words: Reals, slack: float) -> Reals:
        return np.asarray(loss(ideal(words[[0, -1]]), served(words[[0, -1]]), slack).max(axis=(0, 1)))

    worst, untried, trials = WorstCase(-math.inf, 0, 0), -math.inf, budget // _COEFFICIENTS_PER_TRIAL
    size = min(max(last // _BLOCKS, _BATCHES[0]), _BLOCK_WORDS)
    for stop in range(last + 1, 0, -size):
        words = np.arange(max(0, stop - size), stop, dtype=float)
        # The ideal taps' loss grows with the skew, so this bounds all the words that are left.
        rest = bounds(words, bank.error * steps.sum()).max()
        if rest <= worst.bound_db or budget <= 0:
            untried = max(untried, rest)
            break
        rounded = bank.at(np.copysign(words, skew).astype(np.int64))[:, :taps].astype(float) * steps
        slacks, budget = np.abs(rounded - ideal(words)).sum(axis=1), budget - rounded.size
        for batch in filter(len, np.split(np.argsort(-slacks), _BATCHES)):
            highest = bounds(words, slacks[batch[0]])
            tones = np.flatnonzero(highest > worst.bound_db + _TOLERANCE_DB)
            if not len(tones) or trials <= 0:
                untried = max(untried, highest.max())
                break
            found = loss(rounded[batch], skews := served(words[batch]), tones=tones)
            end, word, tone = np.unravel_index(found.argmax(), found.shape)
            case = WorstCase(float(found.max()), float(grid[tones[tone]]), float(skews[end, word]))
            worst, trials = max(worst, case), trials - found.size
    return worst._replace(bound_db=float(max(worst.bound_db, untried)))
