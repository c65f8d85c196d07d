"""The page of `analyze --report`."""

from tiadc.jobs.analyze.result import Analysis
from tiadc.reports import analysis_text
from tiadc.reports.page import render
from tiadc_lab import plots
from tiadc_lab.sinusoids import Floats
from tiadc_lab.tone_search import MIN_SAMPLES


def analysis_page(result: Analysis, values: Floats) -> str:
    spectrum = bars = None
    if len(values) >= MIN_SAMPLES:
        spectrum = plots.spectrum(
            values, tone=result.tone, channels=result.channels, sample_rate=result.sample_rate
        )
    if mismatch := result.mismatch:
        bars = plots.mismatch(mismatch.by_name(), mismatch.uncertainty.by_name(), unit=result.unit)
    return render(
        "analysis.html",
        result=result,
        summary=analysis_text.summary(result),
        figures=analysis_text.figures(result),
        spectrum=spectrum,
        spurs=analysis_text.spur_rows(result),
        bars=bars,
        mismatch=analysis_text.mismatch_rows(result),
        waveform=plots.waveform(values, channels=result.channels, unit=result.unit),
    )
