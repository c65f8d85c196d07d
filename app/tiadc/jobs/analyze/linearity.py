"""Each channel's INL and DNL: when to measure them, and how to show them."""

import math
from collections.abc import Iterator

import numpy as np

from tiadc.blocks import PAGE, TERMINAL, Figure, Paragraph, Plot, Section, Table
from tiadc.tables import with_uncertainty
from tiadc_lab.capture import Capture
from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.screening.diagnosis import Diagnosis
from tiadc_lab.tone.linearity import Curve, Linearity, measure_linearity

MAX_MEASURED = 2**22
_CHANNELS_SHOWN = 8
_NEEDS = {
    "phases": "a tone at a less round frequency, which would meet more levels",
    "grid": "raw codes, and these values lie on no grid",
    "signal": "a larger or cleaner tone in every channel",
}


def linearity_of(raw: Floats, found: Diagnosis, capture: Capture) -> Linearity | None:
    """`raw` has no channel negated, so each curve goes by its channel's own codes, as a core's tables do."""
    if not found.tone or found.unusable or found.locked or capture.is_wrapped:
        return None
    part, outliers = found.measured, found.damage.outliers
    inside = outliers[(outliers >= part.start) & (outliers < part.stop)] - part.start
    record, is_clipped = raw[part.start : part.stop], bool(found.damage.clipped)
    return measure_linearity(record, found.channels, found.tone.frequency, capture.step, inside, is_clipped)


def linearity_section(linearity: Linearity, channels: int, unit: str) -> Section:
    words = Paragraph(" ".join(_sentences(linearity, channels, unit)), "quiet")
    if not linearity.inl:
        return Section(words, heading="Linearity by channel")
    size = "codes" if linearity.step else unit
    curves = {f"INL ({size})": linearity.inl} | ({"DNL (codes)": linearity.dnl} if linearity.dnl else {})

    def draw() -> Plot:
        from tiadc_lab import plots

        return plots.linearity(curves, unit)

    rows = [
        [str(channel), *(_peak(each[channel]) for each in curves.values())] for channel in range(channels)
    ]
    worst = np.argsort([-curve.bound for curve in linearity.inl])[:_CHANNELS_SHOWN]
    peaks = [f"Peak {name}" for name in curves]
    first = "Channel" if channels <= _CHANNELS_SHOWN else "Worst channels"
    return Section(
        Figure(
            draw,
            "Against each channel's own best line, over the codes that the tone reached. INL is positive "
            "where a code comes at too high an input. Noise alone would put 95 % of points in the grey band.",
        ),
        Table([[first, *peaks], *(rows[channel] for channel in sorted(worst))], only=TERMINAL),
        Table([["Channel", *peaks], *rows], only=PAGE),
        words,
        heading="Linearity by channel",
    )


def _peak(curve: Curve) -> str:
    if curve.peak is not None:
        return with_uncertainty(curve.peak, curve.peak_uncertainty)
    digit = 10.0 ** (math.floor(math.log10(curve.bound or 1e-15)) - 1)
    return f"under {math.ceil(curve.bound / digit) * digit:.9g}"


def _sentences(linearity: Linearity, channels: int, unit: str) -> Iterator[str]:
    if curves := linearity.inl:
        width, step = max(curve.width for curve in curves), linearity.step
        groups = f"{width / step:.0f} codes" if step else f"{width:.2g} {unit}"
        is_grouped = not linearity.dnl and (not step or round(width / step) > 1)
        shared = "What the channels share" if channels > 1 else "Its smooth part"
        yield (
            f"INL is averaged over groups of {groups}. " * is_grouped
            + f"{shared} may be the generator's harmonics."
        )
    missing = "DNL needs" if curves else "INL and DNL need"
    if needed := linearity.samples_needed:
        digit = 10 ** (len(str(needed)) - 2)
        is_too_many = needed * channels > MAX_MEASURED
        rest = ", which is more than analyze reads; a smaller tone needs fewer" * is_too_many
        shown = math.ceil(needed / digit) * digit if curves else needed
        yield f"{'DNL' if curves else 'INL'} needs {shown:,} samples of each channel{rest}."
    elif linearity.lacks:
        yield f"{missing} {_NEEDS[linearity.lacks]}."
