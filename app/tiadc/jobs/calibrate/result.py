"""What `calibrate` returns."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiadc.blocks import PAGE, Figure, Items, Paragraph, Plot, Section, Sections, Table, Tiles
from tiadc.jobs.calibrate.firmware import EstimatorStatus
from tiadc.results import Result
from tiadc.tables import by_heading, mismatch_table, tone_table
from tiadc_lab.capture import Capture
from tiadc_lab.tone.frequency import MIN_SAMPLES
from tiadc_lab.tone.metrics import ToneMetrics
from tiadc_model.design.calibration import Calibration
from tiadc_model.design.config import LONG_OPTIONS, Config


@dataclass(frozen=True)
class Estimates:
    """By channel, against channel 0, with offset in the file's units. Empty where not estimated."""

    offset: tuple[float, ...]
    gain: tuple[float, ...]
    skew: tuple[float, ...]

    @classmethod
    def of(cls, calibration: Calibration, step: float) -> "Estimates":
        return cls(tuple(step * codes for codes in calibration.offset), calibration.gain, calibration.skew)

    def to_json(self) -> dict[str, list[float]]:
        return {kind: list(values) for kind, values in vars(self).items() if values}


@dataclass(frozen=True, eq=False)
class CalibrateResult(Result):
    samples: int
    estimates: Estimates
    flags: tuple[str, ...]
    calibration: Calibration
    """The estimates in the core's codes, as `Config(calibration=...)` takes them."""
    before: ToneMetrics | None
    after: ToneMetrics | None
    measured: range
    """The samples of the record that `before` and `after` both describe."""
    corrected: NDArray[np.float64] | None = field(repr=False)
    """What `out` gets. None for a record of more than 2²⁴ samples."""
    capture: Capture = field(repr=False)
    sample_rate: float | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    estimator: EstimatorStatus | None = None
    """Only with the external estimator in the loop."""
    _: KW_ONLY
    _spectra: tuple[NDArray[np.float64], NDArray[np.float64]]
    """The measured samples, before and after."""
    _history: dict[int, Estimates]
    """The estimates after each count of samples."""
    _config: Config
    _passes: int

    def to_json(self) -> dict[str, Any]:
        result = {"samples": self.samples, "estimates": self.estimates.to_json(), "flags": list(self.flags)}
        if self.before and self.after:
            result |= {
                "before": self.before.to_json(),
                "after": self.after.to_json(),
                "measured": {"start": self.measured.start, "stop": self.measured.stop},
            }
        if self.sample_rate:
            seconds = [skew / self.sample_rate for skew in self.estimates.skew]
            result |= {"sample_rate": self.sample_rate, "skew_seconds": seconds}
        if self.estimator:
            result["estimator"] = self.estimator.to_json()
        return result | {
            "capture": self.capture.to_json(),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def _headline(self) -> str:
        tones = ""
        if self.before and self.after:
            tones = f", SNDR {self.before.sndr_db:.1f} → {self.after.sndr_db:.1f} dB"
        return (
            f"{self.capture.name}, {self.samples:,} samples{tones}, flags: {', '.join(self.flags) or 'none'}"
        )

    def _title(self) -> str:
        return f"Calibration of {self.capture.name}"

    def _sections(self) -> Sections:
        chosen = self._config.chosen
        chosen |= {name: "…" for name in LONG_OPTIONS if name in chosen}
        options = ", ".join(f"{name} = {value}" for name, value in chosen.items())
        yield Section(
            Items(self.notes, f"{self.capture.name}: {self.samples:,} samples"),
            Paragraph(f"Core: {options or 'the default'}. Passes: {self._passes:,}.", only=PAGE),
            heading="The record and the core",
            place=2,
        )
        yield Section(
            Figure(self._bars, "The core's last estimates, against channel 0."),
            Table(mismatch_table(self.estimates.to_json(), None, self.capture.unit, self.sample_rate)),
            heading="Mismatch by channel",
        )
        caption = "The estimates as the record plays. They have settled where the lines are level."
        yield Section(Figure(self._convergence, caption), heading="Convergence")
        yield Section(Paragraph(f"Flags: {', '.join(self.flags) or 'none'}"), place=2)

        span = f"samples {self.measured.start:,} up to {self.measured.stop:,}"
        caption = f"The spectra of {span}, before and after the core."
        spectra = Figure(self._before_after, caption) if len(self.measured) >= MIN_SAMPLES else None
        if (before := self.before) and (after := self.after):
            gains = {
                "SNDR": f"{before.sndr_db:.1f} → {after.sndr_db:.1f} dB",
                "SFDR": f"{before.sfdr_db:.1f} → {after.sfdr_db:.1f} dB",
            }
            yield Section(Tiles(gains, only=PAGE), place=-2)
            tone = Paragraph(f"A tone at {before.frequency:.6g} fs, over {span}:")
            yield Section(spectra, tone, Table(tone_table(before, after)), heading="Spectra", place=-1)
        else:
            no_tone = Paragraph("No tone was found in the last part of the record, so SNDR is not measured.")
            yield Section(spectra, no_tone, heading="Spectra", place=-1)

    def _before_after(self) -> Plot:
        from tiadc_lab import plots

        return plots.before_after(*self._spectra, self._config.channels, self.sample_rate)

    def _bars(self) -> Plot:
        from tiadc_lab import plots

        return plots.mismatch(by_heading(self.estimates.to_json(), self.capture.unit))

    def _convergence(self) -> Plot:
        from tiadc_lab import plots

        history = {
            kind: [getattr(point, kind) for point in self._history.values()]
            for kind in self.estimates.to_json()
        }
        shown = by_heading(history, self.capture.unit)
        return plots.convergence(list(self._history), shown, sample_rate=self.sample_rate)
