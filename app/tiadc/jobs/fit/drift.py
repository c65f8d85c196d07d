"""What a fit says of the converter's drift from its first capture to its last."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tiadc.blocks import Paragraph, Section, Table
from tiadc.formatting import at_input, decibels
from tiadc.jobs.fit.records import Record
from tiadc.tables import mismatch_table
from tiadc_lab.estimator.batch.band import Band
from tiadc_lab.estimator.batch.drift import ages, usual_drift
from tiadc_lab.estimator.batch.response import Response
from tiadc_model.design.alignment import Alignment

_ROWS = "gain", "skew"
_SAME_TONE = 1e-3


@dataclass(frozen=True)
class DriftReport:
    first: str
    last: str
    """The captures' names."""
    repeat: float | None
    """The tone that would show drift best if it were captured again. None if there is no tone."""
    assumed: float
    """The prior, as one channel's rms."""
    change: dict[str, list[float]] | None = None
    """The gains and skews against channel 0. None if no frequency was captured twice."""
    uncertainty: dict[str, list[float]] | None = None
    image_dbc: float | None = None
    """The largest image that the change makes. None unless it is significant."""
    is_disputed: bool = False
    """Whether the repeat was put down to a stray line, which a sudden change would look like too."""

    @classmethod
    def of(
        cls, response: Response, alignment: Alignment, band: Band, records: Sequence[Record]
    ) -> Self | None:
        """None of one capture."""
        if len(records) < 2:
            return None
        # A tone shows a change of skew in proportion to its frequency and to the time since it was captured.
        tones = [
            (record.tone, age)
            for record, age in zip(records, ages(len(records)), strict=True)
            if record.tone and age
        ]
        best = max(
            tones,
            key=lambda pair: abs(float(response.datapath.true_frequency(pair[0]))) * pair[1],
            default=None,
        )
        known = records[0].name, records[-1].name, best[0] if best else None, usual_drift(len(records))
        if not (drift := response.drift):
            return cls(*known)
        channels = response.datapath.channels
        # Each channel's deviation is against the channels' average, and these are against channel 0.
        deviations = np.outer(drift.deviations, np.arange(channels) > 0) * np.sqrt(
            2 * channels / (channels - 1)
        )
        change, uncertainty = (
            dict(zip(_ROWS, rows.tolist(), strict=True))
            for rows in (drift.change[:, alignment.places] - drift.change[:, :1], deviations)
        )
        image = round(float(decibels(response.drifted(band.frequencies).max())), 2)
        *earlier, last = records
        alike = [
            each for each in earlier if each.tone and last.tone and abs(each.tone - last.tone) < _SAME_TONE
        ]
        first, again = (
            max((each.survey.bias for each in some if each.survey), default=0) for some in (alike, [last])
        )
        is_disputed = bool(alike) and again - first > band.goal
        return cls(*known, change, uncertainty, image if drift.significant else None, is_disputed)

    def to_json(self) -> dict[str, Any]:
        if self.change is None:
            return {"measured": False, "assumed": self.assumed, "repeat": self.repeat}
        found = {"uncertainty": self.uncertainty, "image_dbc": self.image_dbc, "disputed": self.is_disputed}
        return {"measured": True, **self.change, **found}

    def verdict(self, zone: int, sample_rate: float | None) -> str:
        """What it adds to the fit's."""
        if self.change is None:
            signal = (
                f"the tone at {at_input(self.repeat, zone, sample_rate)}"
                if self.repeat
                else "the first signal"
            )
            return (
                f" That allows for drift, which cannot be ruled out; to measure it, end with {signal} again."
            )
        if self.is_disputed:
            return (
                f" That does not hold if the converter changed suddenly before {self.last}, as it may have."
            )
        return " The converter drifted, and that holds as it was at the last capture." * bool(self.image_dbc)

    def section(self, sample_rate: float | None) -> Section:
        span, table = f"from {self.first} to {self.last}", None
        if self.change is None:
            text = (
                "No frequency was captured twice, so drift can pass for a slope in the response. The bound "
                f"allows each channel's gain and skew to have moved by {self.assumed:.2g} rms {span}. "
                "Name the captures in the order in which they were taken."
            )
        elif self.is_disputed:
            text = (
                f"{self.last} disagrees with the earlier capture of its tone. The fit puts that down to a "
                "stray line, so it says nothing of drift. Capture that tone once more, to rule out a sudden "
                "change."
            )
        elif self.image_dbc is None:
            text = f"The repeated signal shows no drift {span}."
        else:
            text = f"Drift {span} makes images of up to {self.image_dbc:.0f} dBc, and is fitted apart."
            rows = mismatch_table(self.change, self.uncertainty, "", sample_rate)
            table = Table(rows, "The change over that time, against channel 0.")
        return Section(Paragraph(text), table, heading="Drift", place=-1)
