"""Joins the correction to the loop that finds its words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..base import Design, Diagram
from ..build import REFERENCE
from ..calibration import Calibration
from ..config import EXTERNAL, HARDWARE, Config
from ..corrections import Rows
from ..errors import ConfigError
from ..flags import USUAL_FLAGS, Flag
from ..formats import FAN_OUT_CLOCKS, Bounded
from ..geometry import Geometry
from ..interpolator_terms import ROUNDING_RMS, terms_of
from ..kinds import INTERPOLATOR, LINEARITY, OFFSET, SKEW, optional_kinds
from ..parameters import Bank, bank_index_bits, estimates_in
from ..registers import SUMS, estimate_offset, first_table_index
from .correction import Correction, Use
from .interpolation import basis_of, noise_gain
from .loop import LoopDesign
from .loss import alternating, interpolated_loss, loss_bound_db, loss_warnings
from .ranges import (
    LEARNT,
    Ranges,
    banks_of,
    built_in_words,
    calibration_for,
    corrections_in,
    initial_words,
    ranges_of,
    tables_of,
)
from .sizing import design_correction
from .uneven_slope import slope_cautions

_SHORTEST_FRAME = 512
"""Without a loop, frames only time the loads. Shorter ones would slow the model."""
RAM_READ_CLOCKS = 4
"""The address, the RAM's own register, one to leave the RAM's block, and the choice of RAM or constants."""
_PROFILE_FETCH_LATENCY = 1 + RAM_READ_CLOCKS
"""A profile's page is looked up first."""


def fetch_latency(geometry: Geometry, travel_clocks: int) -> int:
    """Clocks to find a word's address in memory, and to read it. A row that changes may have to fan out."""
    return (FAN_OUT_CLOCKS if travel_clocks and geometry.beats > 1 else 1) + 1


@dataclass(frozen=True, kw_only=True, eq=False)
class DerivativeDesign(Design):
    correction: Correction
    ranges: Ranges
    loop: LoopDesign | None
    takes_estimator = True

    @property
    def fetch_clocks(self) -> int:
        return self.corrector_latency - self.correction.latency

    def bank_for(self, use: Use) -> Bank:
        return self.banks[self.kinds[use.kind][use.place]]

    def loss_db(self, skew: float) -> float:
        output_step = 2.0**-self.output.fraction_bits
        if stage := self.correction.interpolator:
            skews = alternating(self.config.channels, skew)
            return interpolated_loss(
                self.config, stage, self.ranges[INTERPOLATOR], skews, output_step
            ).total_db
        return loss_bound_db(self.config, self.correction, self.ranges[SKEW], skew, output_step)

    def noise_cost_db(self, words: Sequence[int]) -> float:
        """How much an interpolator with these words lifts white noise."""
        weights = corrections_in(self.config, self.ranges, words)[INTERPOLATOR]
        return 10 * math.log10(noise_gain(basis_of(self.config).kernels(weights)))

    def to_calibration(self, words: Sequence[int]) -> Calibration:
        return calibration_for(self.config, corrections_in(self.config, self.ranges, words))

    def from_calibration(self, calibration: Calibration) -> tuple[int, ...]:
        return initial_words(self.config.replace(calibration=calibration), self.ranges)

    def nearest_words(self, corrections: Rows) -> tuple[tuple[int, ...], bool]:
        """One word for each of `indices`, and whether any had to stop at its limit.

        A table that `corrections` leaves out stays as it is built in.
        """
        built_in = {table.kind: (table.resets, 0.0) for table in self.tables if table.kind not in corrections}
        rounded = [
            built_in.get(kind) or held.rounded(corrections[kind]) for kind, held in self.ranges.items()
        ]
        return tuple(word for words, _ in rounded for word in words), any(
            excess > 0.5 for _, excess in rounded
        )

    @property
    def fitted_warnings(self) -> tuple[str, ...]:
        """It warns only of the loss that it predicts."""
        return ()

    @property
    def cautions(self) -> tuple[str, ...]:
        if stage := self.correction.dynamic_stage:
            return slope_cautions(self.config, stage.slope_filters)
        if not self.loop or self.config.max_drift:
            return ()
        return (
            "with no --max-drift, clocks, data and pulses can mislead this loop, and spoil a good converter "
            "by tens of dB; give a calibration and --max-drift 0.001, or use --estimator external",
        )

    @property
    def multipliers(self) -> int:
        return self.correction.multipliers * self.lanes + (self.loop.multipliers if self.loop else 0)

    def diagram(self) -> Diagram:
        fir = f"{self.taps} taps of {self.coefficient_bits} bits"
        loop = [
            ("Detector", f"{self.detector_bits} bits"),
            ("Statistics", "by channel"),
            ("Estimator", "significance test"),
            ("Estimates", f"{len(self.indices)} words"),
        ]
        path = [("Gain and offset", f"{self.config.channels} channels")]
        if self.tables:
            path.append(("Linearity", " + ".join(str(1 << t.entry_bits) for t in self.tables) + " entries"))
        path += [("Deskew", fir)] if self.correction.stages else []
        banked = (kind for kind in optional_kinds(self.config) if kind in self.kinds)
        path += [(kind.name.capitalize(), kind.described(self.config).box) for kind in banked]
        return Diagram(path, loop if self.loop else loop[-1:], steered=len(path), stored=0)

    def traced_fraction_bits(self) -> dict[str, Any]:
        return {
            "levelled": self.correction.gain_offset.output.fraction_bits,
            **({"slope": stages[-1].slope.fraction_bits} if (stages := self.correction.stages) else {}),
            "estimates": [[self.ranges[bank.kind].word.fraction_bits] for bank in self.banks],
            **({"notched": self.loop.detector.notched.fraction_bits} if self.loop else {}),
        }

    def details(self) -> dict[str, Any]:
        correction, ranges = self.correction, self.ranges
        inner: dict[str, Bounded]
        filters: dict[str, Any]
        if stage := correction.interpolator:
            inner = {"filter_input": stage.source}
            filters = {
                INTERPOLATOR.size_option: terms_of(self.config).free_taps,
                "design_noise": self.config.design_noise or round(ROUNDING_RMS, 4),
                "free_lags": list(stage.free.lags),
                "tail_taps": [list(fir.taps[-self.taps :]) for fir in stage.filters],
                "tail_fraction_bits": basis_of(self.config).fraction_bits,
                "noise_cost_db": round(self.noise_cost_db([entry.reset for entry in self.estimates]), 3),
            }
            if first := correction.dynamic_stage:
                inner["slope"] = first.slope
                filters["slope_taps"] = first.slope_filters.words.tolist()
                filters["slope_fraction_bits"] = first.slope_filter.fraction_bits
        else:
            last = correction.stages[-1]
            inner = {"filter_input": last.slope_filter.input, "slope": last.slope}
            filters = {
                "stages": len(correction.stages),
                "differentiator_taps": list(last.slope_filter.taps[-self.taps :]),
                "differentiator_fraction_bits": last.slope_filter.fraction_bits,
            }
        formats = {
            **{kind.noun: ranges[kind].word.format for kind in LEARNT},
            "levelled": correction.levelled.format,
            **{name: word.format for name, word in inner.items()},
            "corrected": self.corrected.format,
            **{kind.noun: ranges[kind].word.format for kind in optional_kinds(self.config)},
        }
        loop_formats, loop_details = (self.loop.formats, self.loop.details()) if self.loop else ({}, {})
        return {
            "estimator": HARDWARE if self.loop else EXTERNAL,
            "max_offset": OFFSET.limit(self.config),
            **({LINEARITY.range_option: LINEARITY.limit(self.config)} if self.tables else {}),
            "formats": {name: str(format) for name, format in formats.items()} | loop_formats,
            **filters,
            **({"places": correction.alignment.places} if correction.alignment else {}),
            **loop_details,
        }


def _latency(config: Config, correction: Correction) -> int:
    """Words in memory are fetched ahead of their sample."""
    if config.has_loop:
        return correction.latency
    if config.profiles > 1:
        return correction.latency + _PROFILE_FETCH_LATENCY
    geometry = Geometry(config.channels, config.lanes)
    return correction.latency + fetch_latency(geometry, correction.gain_offset.build.travel_clocks)


def derive(config: Config) -> DerivativeDesign:
    ranges = ranges_of(config)
    words, *later = built_in_words(config, ranges)
    banks = banks_of(config, ranges, words)
    base = first_table_index(config, bank_index_bits(len(banks), config.channels))
    tables = tables_of(config, ranges, words[len(banks) * config.channels :], base)
    optional_flags = Flag.HOLDING * bool(config.max_drift)
    optional_flags |= Flag.TABLES_INCOMPLETE * (bool(tables) or config.profiles > 1)
    correction = design_correction(config, ranges)
    reference = correction
    if config.technology != REFERENCE:
        reference = design_correction(config.replace(technology=REFERENCE), ranges)
    loop = None
    if config.has_loop:
        loop = LoopDesign.of(
            config,
            [ranges[kind] for kind in LEARNT],
            tuple(entry for bank in banks if bank.learnt for entry in estimates_in(bank)),
            corrected=correction.output,
            slope=correction.stages[-1].slope,
            second_order=len(correction.stages) > 1,
            latency=correction.latency,
            reference_latency=reference.latency,
            delay=correction.delay,
        )
    # A frame outlasts the pipeline.
    beats = _latency(config, reference) + reference.gain_offset.build.travel_clocks + 2
    frame = Geometry(config.channels, config.lanes).whole(max(_SHORTEST_FRAME, beats * config.lanes))

    design = DerivativeDesign(
        config=config,
        build=correction.gain_offset.build,
        taps=correction.taps,
        coefficient_bits=correction.coefficient_bits,
        estimate_bits=ranges[SKEW].word.bits,
        detector_bits=loop.detector_bits if loop else 0,
        corrected=correction.output,
        corrector_delay=correction.delay,
        frame_samples=loop.frame_samples if loop else frame,
        corrector_latency=_latency(config, correction),
        banks=banks,
        tables=tables,
        later_resets=tuple(later),
        flags=USUAL_FLAGS | optional_flags,
        warnings=loss_warnings(config, correction, ranges),
        correction=correction,
        ranges=ranges,
        loop=loop,
    )
    if config.snapshot and estimate_offset(1 << design.bank_index_bits) > SUMS.offset:
        raise ConfigError(
            f"{len(banks)} words for each of {config.channels} channels leave no room in the register map "
            "for a snapshot; lower --taps, or drop --snapshot"
        )
    return design
