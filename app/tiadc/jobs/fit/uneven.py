"""What uneven sampling costs in noise, and the trim of each channel's clock that would avoid it."""

import math
from dataclasses import dataclass
from typing import Any, Self

from tiadc.blocks import Paragraph, Section, Table
from tiadc.formatting import engineering
from tiadc.jobs.uneven_noise import cheap_bandwidth
from tiadc_lab.estimator.batch.band import Band
from tiadc_lab.estimator.batch.solution import Solution
from tiadc_lab.estimator.datapath import SKEW
from tiadc_model.design.alignment import Alignment
from tiadc_model.design.config import Config


@dataclass(frozen=True)
class UnevenReport:
    noise_cost_db: float
    """By this much the core raises white noise."""
    snr_db: float
    """Predicted for a tone as strong as the strongest capture, with the worst images that are expected."""
    clock_trim: list[float]
    """How much later each channel should sample, in periods, to make that cost nothing."""
    cheap_bandwidth: float | None

    @classmethod
    def of(
        cls, config: Config, solution: Solution, noise: float, band: Band, may_narrow: bool
    ) -> Self | None:
        """None unless the core has an interpolator. `noise` is the converter's own, in codes rms."""
        if not config.interpolates:
            return None
        skews, cost = solution.weights[SKEW], 10 * math.log10(solution.noise_gain)
        rounding = (config.output_format != "wide") / 12
        unwanted = 2 * (solution.noise_gain * noise**2 + rounding) / solution.response.level.amplitude**2
        images = solution.expected_total(band.frequencies[band.shown]).max()
        return cls(
            round(cost, 2),
            round(-10 * math.log10(unwanted + images**2), 2),
            [float(skews[0] - skews[place]) for place in Alignment.of(config).places],
            cheap_bandwidth(skews, config.bandwidth, config.zone) if may_narrow else None,
        )

    def to_json(self, sample_rate: float | None) -> dict[str, Any]:
        result = {"noise_cost_db": self.noise_cost_db, "snr_db": self.snr_db, "clock_trim": self.clock_trim}
        seconds = [trim / sample_rate for trim in self.clock_trim] if sample_rate else None
        return result | ({"clock_trim_seconds": seconds} if seconds else {})

    @property
    def verdict(self) -> str:
        """What it adds to the fit's."""
        cost = f" Uneven sampling costs {self.noise_cost_db:.1f} dB of noise, which a clock trim would avoid."
        return cost * (self.noise_cost_db >= 0.05)

    def section(self, sample_rate: float | None) -> Section:
        text = (
            f"The channels sample unevenly, so the core raises the noise by {self.noise_cost_db:z.1f} dB. "
            f"Without harmonics or stray lines, a tone like the strongest capture should have an SNDR of "
            f"{self.snr_db:.1f} dB. Moving the clocks as below would win that noise back."
        )
        if self.cheap_bandwidth:
            text += f" If the signal allows, --bandwidth {self.cheap_bandwidth:g} would win back most of it."
        rows = [["Channel", "Clock trim (periods)", *["Clock trim"] * bool(sample_rate)]]
        for channel, trim in list(enumerate(self.clock_trim))[1:]:
            in_time = [engineering(trim / sample_rate, "s", 3)] if sample_rate else []
            rows.append([str(channel), f"{trim:+z.4f}", *in_time])
        caption = (
            "A positive trim makes the channel sample later. Whole samples cost no noise, and need none."
        )
        return Section(Paragraph(text), Table(rows, caption), heading="Uneven sampling", place=-1)
