"""Puts the paths and the loop together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..base import Design, Diagram, StepSize, output_format
from ..build import REFERENCE
from ..calibration import Calibration
from ..config import Config
from ..errors import ConfigError
from ..formats import Bounded, round_shift, round_up
from ..kinds import SKEW
from ..parameters import WINDOW, Bank
from .coefficients import CoefficientBank, design_bank
from .loss import ToneLoss, worst_case
from .paths import Correction, Detector, PhaseFilter
from .sizing import band_grid, default_coefficient_bits, default_taps

ACCUMULATOR_LATENCY = 7
"""Clocks from a frame's last beat to the new estimate. The skew word follows one later."""
_LOSS_BUDGET = 1 << 28
_CREST = 1.015
"""A ripple's power between two tones of the grid is at most this many times the nearer one's."""
_SHORTEST_FRAME = 128
_FRAME_MULTIPLE = 64
"""Whole vectors for the model, whose speed depends on it."""


@dataclass(frozen=True)
class Accumulator:
    """estimate ← estimate + `direction` · µ · total, once a frame, within ±`state.peak`."""

    total: Bounded
    """A frame's sum of products, with full scale ±1."""
    state: Bounded
    mu_shift: int
    direction: int

    @property
    def step_shift(self) -> int:
        """Turns a total into a step of the state, at the configured µ."""
        return self.total.fraction_bits + self.mu_shift - self.state.fraction_bits


@dataclass(frozen=True, kw_only=True, eq=False)
class AdaptiveFirDesign(Design):
    bank: CoefficientBank
    correction: Correction
    phase_filter: PhaseFilter | None
    detector: Detector
    accumulator: Accumulator
    lag_samples: int
    """The detector's sum closes this long before each frame does, so that its pipeline drains by then."""
    safe_mu_shift: int

    def skew_word(self, estimate: int) -> int:
        return round_shift(estimate, WINDOW.fraction_bits - self.bank.skew.fraction_bits)

    @property
    def reset_bank(self) -> list[int]:
        return [int(word) for word in self.bank.at(self.skew_word(self.estimates[0].reset))]

    def loss_db(self, skew: float) -> float:
        return _loss_db(self.config, skew)

    def to_calibration(self, words: Sequence[int]) -> Calibration:
        return Calibration(bits=self.config.bits, skew=(0.0, int(words[0]) / 2**WINDOW.fraction_bits))

    def from_calibration(self, calibration: Calibration) -> tuple[int, ...]:
        config = self.config.replace(calibration=calibration)
        return (_initial_estimate(config, self.estimates[0].limit),)

    @property
    def multipliers(self) -> int:
        correction = math.ceil(self.lanes * self.taps / 2)
        return correction + self.lanes * (2 if self.phase_filter else 1) + self.bank.degree

    @property
    def loop_flags(self) -> int:
        return 0

    def introduction(self) -> list[str]:
        config = self.config
        hilbert = {
            "hilbert": f"{config.hilbert_taps} taps (eq. 24)",
            "three-tap": "3 taps, z⁻¹ − z, stand in for it (section IV-B)",
            "delay": "a delay, z⁻¹, stands in for it (section IV-B)",
        }
        return [
            "Finds and corrects the skew between the 2 channels of a time-interleaved ADC.",
            "",
            "It is the loop in Fig. 7 of S. M. Jamal, D. Fu, M. P. Singh, P. J. Hurst and S. H. Lewis, "
            '"Calibration of Sample-Time Error in a Two-Channel Time-Interleaved Analog-to-Digital '
            'Converter". This file numbers figures, equations and sections as their manuscript of October '
            "2003 does. The skew d is their sample-time error over T, and is positive if the odd samples are "
            "taken late.",
            "",
            f"Correction filter H(z): {self.taps} taps of up to {self.coefficient_bits} bits "
            f"(eq. {18 if config.zone == 1 else 31}), for Nyquist zone {config.zone}.",
            f"Detector's Hilbert filter: {hilbert[config.detector]}.",
            f"Step size: µ = 2^−{config.mu_shift}, for each sample.",
            "",
        ]

    def diagram(self) -> Diagram:
        config, fir = self.config, f"{self.taps} taps of {self.coefficient_bits} bits"
        loop = [
            ("Band select, notch" if config.band_select else "Notch", f"{self.detector_bits} bits in"),
            ("Detector", config.detector),
            ("Accumulator", f"µ = 2^−{config.mu_shift}"),
            ("Coefficients", config.coefficient_source),
        ]
        phase = [("Phase filter", "removes the shift")] * config.phase_filter
        return Diagram([("Correction FIR", fir), *phase], loop, steered=1, stored=1)

    def traced_fraction_bits(self) -> dict[str, Any]:
        return {
            "notched": self.detector.notched.fraction_bits,
            "chopped": self.detector.notched.fraction_bits,
            "quadrature": self.detector.quadrature.fraction_bits,
            "frame_total": self.accumulator.total.fraction_bits,
            "accumulator": self.accumulator.state.fraction_bits,
            "skew_word": self.bank.skew.fraction_bits,
            "coefficients": [entry.fraction_bits for entry in self.bank.entries],
        }

    def details(self) -> dict[str, Any]:
        detector, table = self.detector, self.bank.table
        formats = {
            "corrected": self.corrected.format,
            "detector_input": detector.input.format,
            "notched": detector.notched.format,
            "quadrature": detector.quadrature.format,
            "frame_total": self.accumulator.total.format,
            "accumulator": self.accumulator.state.format,
            "skew_word": self.bank.skew,
        }
        hilbert_bits = detector.quadrature_filter.fraction_bits + 1
        return {
            **({"hilbert_bits": hilbert_bits} if self.config.detector == "hilbert" else {}),
            "formats": {name: str(format) for name, format in formats.items()},
            "coefficient_formats": [str(entry.format) for entry in self.bank.entries],
            "detector_taps": list(detector.quadrature_filter.taps),
            "polynomial_degree": self.bank.degree,
            "table_bits": 0 if table is None else len(table) * sum(entry.bits for entry in self.bank.entries),
            "loop_delay_samples": _loop_delay(self.frame_samples, self.lag_samples, detector),
            "safe_mu_shift": self.safe_mu_shift,
        }


@lru_cache(maxsize=16)
def _loss_db(config: Config, skew: float) -> float:
    design = derive(config)
    grid, phase_filter = band_grid(config, design.taps), design.phase_filter
    on_grid = ToneLoss(config, design.taps, grid, 2.0**-design.output.fraction_bits)
    cases = (worst_case(on_grid, design.bank, end, _LOSS_BUDGET) for end in (-skew, skew))
    excess = 10 ** (max(case.bound_db for case in cases) / 10) - 1
    loss = 10 * math.log10(1 + _CREST * excess)
    return loss + (phase_filter.loss_db(config, skew, grid) if phase_filter else 0)


def _initial_estimate(config: Config, limit: int) -> int:
    return max(-limit, min(limit, round(sum(config.initial_skew) * 2**WINDOW.fraction_bits)))


def _loop_delay(frame: int, lag: int, detector: Detector) -> int:
    """Half a frame to measure, one to make the coefficients, and half a frame of using them."""
    return 2 * frame + lag + detector.delay


def derive(config: Config) -> AdaptiveFirDesign:
    taps = config.taps or default_taps(config)
    coefficient_bits = config.coefficient_bits or default_coefficient_bits(config, taps)
    bank = design_bank(config, taps, coefficient_bits)
    correction = Correction.of(config, bank.entries[:taps])
    phase_filter = PhaseFilter.of(config, correction, bank.entries[taps]) if config.phase_filter else None
    detector = Detector.of(config, correction.output)
    latency = max(ACCUMULATOR_LATENCY, correction.latency + (phase_filter.latency if phase_filter else 0))

    if config.technology == REFERENCE:
        # There are at least as many clocks as beats, so work that fits in a frame's beats is done in time.
        lag = round_up((correction.latency + detector.latency(config.lanes)) * config.lanes, 2)
        beats = max(ACCUMULATOR_LATENCY + 1 + bank.latency, latency + 1, lag // config.lanes + 1)
        frame = round_up(max(_SHORTEST_FRAME, beats * config.lanes), _FRAME_MULTIPLE)
    else:
        reference = derive(config.replace(technology=REFERENCE))
        lag, frame = reference.lag_samples, reference.frame_samples

    limit = min(
        math.floor(config.max_skew * 2**WINDOW.fraction_bits),
        bank.skew_limit << (WINDOW.fraction_bits - bank.skew.fraction_bits),
    )
    # Enough that the smallest error worth correcting still makes a step.
    state_fraction_bits = max(WINDOW.fraction_bits, config.mu_shift + config.bits + 4)
    accumulator = Accumulator(
        total=Bounded(detector.product.peak * frame, detector.product.fraction_bits + 2 * (config.bits - 1)),
        state=Bounded(limit, WINDOW.fraction_bits).rounded(state_fraction_bits),
        mu_shift=config.mu_shift,
        direction=-1 if config.zone % 2 else 1,
    )
    corrected = phase_filter.output if phase_filter else correction.output
    if (
        max(
            accumulator.total.bits,
            corrected.rounded(output_format(config).fraction_bits).bits,
            corrected.bits,
        )
        > 62
    ):
        raise ConfigError(
            "these words would need sums of over 62 bits; lower --detector-bits or --coefficient-bits"
        )

    # A delayed integrator oscillates once gain × delay reaches π/2. A limit of 1 allows for clipped tones.
    gain = np.abs(detector.gain(np.linspace(0, 0.5, 1001), config.zone)).max()
    safe_mu_shift = max(0, math.ceil(math.log2(gain * _loop_delay(frame, lag, detector))))
    unstable = (
        f"--mu-shift {config.mu_shift} could make the loop unstable on a full-scale input; "
        f"the largest safe µ is 2^-{safe_mu_shift} (--mu-shift {safe_mu_shift})"
    )
    reset = _initial_estimate(config, limit)
    return AdaptiveFirDesign(
        config=config,
        build=correction.build,
        taps=taps,
        coefficient_bits=coefficient_bits,
        estimate_bits=bank.skew.bits,
        detector_bits=detector.input.bits,
        corrected=corrected,
        corrector_delay=correction.delay + (phase_filter.hilbert.centre if phase_filter else 0),
        frame_samples=frame,
        corrector_latency=latency,
        banks=(Bank(SKEW, SKEW.name, 0, range(1, 2), WINDOW.fraction_bits, limit, (reset,)),),
        step_size=StepSize(config.mu_shift, safe_mu_shift, partial(detector.gain, zone=config.zone)),
        warnings=(unstable,) if config.mu_shift < safe_mu_shift else (),
        bank=bank,
        correction=correction,
        phase_filter=phase_filter,
        detector=detector,
        accumulator=accumulator,
        lag_samples=lag,
        safe_mu_shift=safe_mu_shift,
    )
