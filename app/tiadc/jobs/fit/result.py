"""What `fit` returns."""

import math
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from tiadc.blocks import (
    PAGE,
    TERMINAL,
    Fields,
    Figure,
    Items,
    Paragraph,
    Plot,
    Section,
    Sections,
    Table,
    Tiles,
)
from tiadc.formatting import as_typed, at_input, decibels
from tiadc.jobs.calibrate.result import Estimates
from tiadc.jobs.fit.drift import DriftReport
from tiadc.jobs.fit.linearity import LinearityReport
from tiadc.jobs.fit.options import Choice
from tiadc.jobs.fit.uneven import UnevenReport
from tiadc.jobs.generate.fit_figures import FitFigures
from tiadc.results import Result
from tiadc.tables import mismatch_table
from tiadc_lab.estimator.batch.band import Band
from tiadc_lab.estimator.batch.check import Check
from tiadc_lab.printable import printable
from tiadc_model.design.calibration import Calibration
from tiadc_model.design.config import Config
from tiadc_model.design.kinds import OPTIONAL, follows_frequency, optional_kinds
from tiadc_model.design.options import flag_of

_SPECTRA_IN_A_FIGURE = 15
_MOST_SPECTRA = 96


@dataclass(frozen=True, eq=False)
class CaptureOutcome:
    name: str
    samples: int
    reason: str | None
    """Why it was left out."""
    first_channel: int | None
    frequency: float | None
    """Of its tone, if it is one."""
    estimates: Estimates | None
    """What that tone alone shows, against the channel of the capture's first sample."""
    check: Check | None
    reading: dict[str, Any] = field(repr=False)
    """How the file was read."""

    @property
    def used(self) -> bool:
        return self.reason is None

    def to_json(self) -> dict[str, Any]:
        known = {
            "reason": self.reason,
            "first_channel": self.first_channel,
            "frequency": self.frequency,
            "estimates": self.estimates and self.estimates.to_json(),
        }
        return (
            {"name": self.name, "samples": self.samples, "used": self.used}
            | {key: value for key, value in known.items() if value is not None}
            | (self.check.to_json() if self.check else {})
            | {"capture": self.reading}
        )


@dataclass(frozen=True, eq=False)
class FitResult(Result):
    """After a `failure` there is no `calibration`. Unless it only missed `max_image_dbc`, there is no
    `config` or `band` either, and the estimates are 0."""

    failure: str | None
    config: Config | None
    """The core, with the calibration built in."""
    calibration: Calibration | None
    channels: int
    zone: int
    estimates: Estimates
    unit: str
    sample_rate: float | None
    choices: dict[str, Choice]
    """The options that were left to `fit`."""
    captures: tuple[CaptureOutcome, ...]
    band: Band | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    files: tuple[Path, ...] = ()
    drift: DriftReport | None = None
    uneven: UnevenReport | None = None
    linearity: LinearityReport | None = None
    fixed: bool = False
    """Whether the core was built already."""
    max_image_dbc: float | None = None

    @property
    def passed(self) -> bool:
        return self.failure is None

    @property
    def equalizer_taps(self) -> int:
        return self.config.equalizer_taps if self.config else 1

    @property
    def corrects_images(self) -> bool:
        return any(self.estimates.skew + self.estimates.gain) or bool(
            self.config and (follows_frequency(self.config) or self.config.invert)
        )

    @property
    def image_dbc(self) -> list[tuple[float, float]]:
        """Frequencies in cycles per sample after aliasing, each with the largest image that may remain."""
        if self.band is None:
            return []
        return list(
            zip(self.band.frequencies.tolist(), decibels(self.band.bound).round(2).tolist(), strict=True)
        )

    @property
    def _by_level(self) -> list[tuple[float, float]]:
        """Levels in dBFS, each with the largest image that may remain of a tone from there to the highest."""
        if (band := self.band) is None:
            return []
        bounds = {band.levels_dbfs[0]: band.bound} | band.lower_bounds
        return [(level, round(band.worst_dbc(bound), 2)) for level, bound in bounds.items()]

    @property
    def _figures(self) -> FitFigures | None:
        if (band := self.band) is None:
            return None
        checks = (capture.check for capture in self.captures if capture.check)
        losses = [each.ceiling_db - each.after.sndr_db for each in checks if each.ceiling_db and each.after]
        # A ceiling is that of a linear core, and says nothing of one with tables.
        losses = [] if self.config and self.config.linearity_bits else list(filter(math.isfinite, losses))
        return FitFigures(
            image_before_dbc=round(band.worst_dbc(band.before), 2),
            image_dbc=round(band.worst_dbc(band.bound), 2),
            whole_band=not band.unshown,
            loss_db=max(math.ceil(10 * max(losses)), 1) / 10 if losses else None,
            levels_dbfs=band.levels_dbfs,
        )

    @property
    def verdict(self) -> str:
        is_judged = self.fixed or self.max_image_dbc is not None
        if (figures := self._figures) is None or self.failure:
            return f"{'The unit fails' if is_judged else 'No core'}: {self.failure}."
        if self.max_image_dbc is None:
            return self._promise(figures)
        return f"The unit passes the limit of {self.max_image_dbc:g} dBc. {self._promise(figures)}"

    def _promise(self, figures: FitFigures) -> str:
        where = "Across the band" if figures.whole_band else "Where the captures show the band"
        after = f"{figures.image_dbc:.0f} dBc{figures.for_levels}"
        tones = self.drift.verdict(self.zone, self.sample_rate) if self.drift else ""
        if figures.loss_db is not None:
            tones += f" Every tone that was checked is within {figures.loss_db:.1f} dB of its ceiling."
        tones += "".join(report.verdict for report in (self.uneven, self.linearity) if report)
        if self.corrects_images:
            before = f"{figures.image_before_dbc:z.0f} dBc" + " or more" * (figures.image_before_dbc == 0)
            if figures.image_dbc > figures.image_before_dbc - 1:
                return f"{where}, the largest image is {before}, and the core promises only {after}.{tones}"
            return f"{where}, the largest image falls from {before} to at most {after}.{tones}"
        has_offsets = any(self.estimates.offset)
        finding = "The channels differ only in offset" if has_offsets else "There is nothing to correct"
        if self.linearity and self.linearity.has_tables:
            finding = "The channels are alike in gain and skew"
        return f"{finding}. {where}, any image is below {after}.{tones}"

    def to_json(self) -> dict[str, Any]:
        result: dict[str, Any] = {
            "passed": self.passed,
            "verdict": self.verdict,
            "fixed": self.fixed,
            "max_image_dbc": self.max_image_dbc,
            "channels": self.channels,
            "equalizer_taps": self.equalizer_taps,
            "estimates": self.estimates.to_json(),
            "choices": {name: choice._asdict() for name, choice in self.choices.items()},
            "captures": [capture.to_json() for capture in self.captures],
            "image_dbc": [list(pair) for pair in self.image_dbc],
            "levels_dbfs": list(self.band.levels_dbfs) if self.band else [],
            "image_dbc_by_level": [list(pair) for pair in self._by_level],
            "drift": self.drift and self.drift.to_json(),
            "invert": list(self.config.invert) if self.config else [],
            "linearity": self.linearity and self.linearity.to_json(),
            "uneven": self.uneven and self.uneven.to_json(self.sample_rate),
            "unshown": [list(gap) for gap in self.band.unshown] if self.band else [],
            "next_tones": list(self.band.next_tones) if self.band else [],
        }
        if figures := self._figures:
            result["fit"] = figures.to_json()
        if self.sample_rate:
            seconds = [skew / self.sample_rate for skew in self.estimates.skew]
            result |= {"sample_rate": self.sample_rate, "skew_seconds": seconds}
        return result | {
            "files": [str(path) for path in self.files],
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def _headline(self) -> str:
        return self.verdict

    def _title(self) -> str:
        return "Calibration across the band"

    def _sections(self) -> Sections:
        used = f"{sum(capture.used for capture in self.captures)} of {len(self.captures)}"
        yield Section(
            Tiles(self._levels() | {"Channels": str(self.channels), "Captures used": used}, only=PAGE),
            place=-2,
        )
        yield Section(
            Items(self.notes, f"Captures used: {used}"), heading="How the captures were read", place=2
        )
        yield self._captures()
        choices = [
            [flag_of(name) + f" {as_typed(value)}" * (value is not True), reason]
            for name, (value, reason) in self.choices.items()
        ]
        yield Section(
            Paragraph("The core is fixed, so none of its options was chosen.") if self.fixed else None,
            Fields(choices, "Chosen:" if self.config else "Tried with:") if choices else None,
            heading="Options",
            place=1,
        )
        if self.band:
            yield from self._across(self.band)
        yield Section(Paragraph(self.verdict, "" if self.passed else "fail"), place=-2)
        if self.files:
            yield Section(Items([printable(path) for path in self.files], "Wrote:", only=TERMINAL))
        elif self.passed:
            how = (
                "--save-calibration FILE to save the calibration"
                if self.fixed
                else "--out DIR to write this core"
            )
            yield Section(Paragraph(f"Give {how}.", only=TERMINAL))

    def _levels(self) -> dict[str, str]:
        if not (self.config and (own := self._figures)):
            return {}
        before = f"{own.image_before_dbc:.0f} → " if self.corrects_images else ""
        kinds = {kind: kind.described(self.config).box for kind in optional_kinds(self.config)}
        return {
            "Largest image" + ", where shown" * (not own.whole_band): f"{before}{own.image_dbc:.0f} dBc",
            "For tones of": "{:z.0f} to {:z.0f} dBFS".format(*own.levels_dbfs or ()),
            **({} if own.loss_db is None else {"Largest loss of a tone": f"{own.loss_db:.1f} dB"}),
            **({"Cost of uneven sampling": f"{self.uneven.noise_cost_db:z.1f} dB"} if self.uneven else {}),
            **{
                kind.name.capitalize().replace("_", " "): box
                for kind, box in (kinds or {OPTIONAL[0]: "none"}).items()
            },
        }

    def _across(self, band: Band) -> Sections:
        axis = band.frequencies, band.unshown, self.zone, self.sample_rate

        def images() -> Plot:
            from tiadc.reports.fit_plots import BandAxis, images

            tones = [
                (each.frequency, each.check.image_dbc, each.check.floor_dbc)
                for each in self.captures
                if each.frequency and each.check
            ]
            return images(BandAxis(*axis), band.before, band.expected, band.bound, band.goal, tones)

        def responses() -> Plot:
            from tiadc.reports.fit_plots import BandAxis, responses

            return responses(BandAxis(*axis), band.responses, band.doubts, band.shown)

        caption = (
            "The largest image of a tone at each frequency. The thick line adds to what is expected the "
            "uncertainty of the measurement, drift, and the change over the first row of levels below. "
            "Points are measured on the bit-true model, with samples that "
            "the fit did not learn from. Images at the dotted line would cost a full-scale tone 1 dB of SNDR."
        )
        if self.drift and self.drift.image_dbc:
            caption += (
                " The line is for the last capture, so drift lifts the points of earlier ones above it."
            )
        levels = [["Tone (dBFS)", "Largest image (dBc)"]] + [
            [f"{low:.0f} to {band.levels_dbfs[1]:z.0f}", f"{image:.0f}"] for low, image in self._by_level
        ]
        why = (
            "Channels that distort unequally change in gain with the level. Higher levels were not captured."
        )
        yield Section(Figure(images, caption), Table(levels, why), heading="Images", place=-1)
        caption = (
            "Each channel's response against the average of them all. The shading is two standard "
            "deviations. A skew alone would make the phase a straight line through dc."
        )
        against, inverted = "Against channel 0.", None
        if self.uneven or (self.config and self.config.whole_skew):
            caption += " Large skews are taken out."
        if self.config and self.config.invert:
            inverted = Paragraph(
                f"Inverted channels, which the core negates: {as_typed(self.config.invert)}."
            )
        if self.config and follows_frequency(self.config):
            against += " The gain is that at dc. The saved calibration holds the rest of each response."
        rows = mismatch_table(self.estimates.to_json(), None, self.unit, self.sample_rate)
        yield Section(
            Figure(responses, caption), Table(rows, against), inverted, heading="The channels", place=-1
        )
        if self.uneven:
            yield self.uneven.section(self.sample_rate)
        if self.linearity:
            yield self.linearity.section(self.zone, self.sample_rate)
        if self.drift:
            yield self.drift.section(self.sample_rate)

    def _captures(self) -> Section:
        rows = [
            [
                "Capture",
                "Tone",
                "First channel",
                "SNDR (dB)",
                "Ceiling",
                "SFDR (dB)",
                "Limited by",
                "Image (dBc)",
                "Used",
            ]
        ]
        checked = []
        for each in self.captures:
            tone = at_input(each.frequency, self.zone, self.sample_rate) if each.frequency else ""
            first = str(each.first_channel) if each.used and each.first_channel is not None else ""
            rows.append([each.name, tone, first, *_checked_cells(each.check), "yes" if each.used else "no"])
            if each.check:
                checked.append((each.name, tone, each.check.raw, each.check.corrected))
        filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
        caption = (
            "Before and after the core, on the samples that were held out. The ceiling is the SNDR with each "
            "channel fitted on its own. SFDR after the core is limited by the spur that is named. "
            "The image is a tone's largest, or for any other signal all of them "
            "together."
        )

        def draw(start: int) -> Plot:
            from tiadc.reports.fit_plots import spectra

            return spectra(checked[:_MOST_SPECTRA][start : start + _SPECTRA_IN_A_FIGURE])

        starts, undrawn = (
            range(0, len(checked[:_MOST_SPECTRA]), _SPECTRA_IN_A_FIGURE),
            checked[_MOST_SPECTRA:],
        )
        return Section(
            Table(list(zip(*filled, strict=True)), caption if checked else ""),
            *(
                Figure(partial(draw, start), "The spectra of the samples that were held out.")
                for start in starts
            ),
            Paragraph(f"{len(undrawn)} more are not drawn.", "quiet", only=PAGE) if undrawn else None,
            heading="The captures",
        )


def _checked_cells(check: Check | None) -> list[str]:
    """The SNDR and its ceiling, the SFDR and its limit, and the image."""
    if check is None:
        return [""] * 5

    def image(level: float) -> str:
        if math.isnan(level):
            return "unknown"
        return f"{level:.0f}" if level > check.floor_dbc else f"below {check.floor_dbc:.0f}"

    return [
        f"{check.before.sndr_db:.1f} → {check.after.sndr_db:.1f}" if check.before and check.after else "",
        f"{check.ceiling_db:.1f}" if check.ceiling_db else "",
        f"{check.before.sfdr_db:.1f} → {check.after.sfdr_db:.1f}" if check.before and check.after else "",
        check.limits[1] if check.limits else "",
        f"{image(check.image_before_dbc)} → {image(check.image_dbc)}",
    ]
