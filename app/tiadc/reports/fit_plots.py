"""The figures of a fit."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from numpy.typing import NDArray

from tiadc.formatting import decibels
from tiadc_lab.dsp.sinusoids import Floats, Phasors
from tiadc_lab.plots import COLOURS, amplitudes_of, panels, set_literal
from tiadc_lab.tone.mismatch import signed_frequency

_BEFORE, _AFTER, _UNSHOWN = COLOURS[1], COLOURS[0], "#fff0d4"
_COLUMNS = 3
_LONGEST_TITLE = 32


class BandAxis(NamedTuple):
    """The band and the gaps that the captures left in it, in cycles per sample after aliasing."""

    frequencies: Floats
    unshown: Sequence[tuple[float, float]]
    zone: int
    sample_rate: float | None


def _input_axis(axes: Axes, band: BandAxis) -> Floats:
    """Labels the axis with the input's frequency, shades what was not shown, and returns the band on it."""

    def placed(frequencies: Floats | tuple[float, float]) -> Floats:
        return np.abs(signed_frequency(frequencies, band.zone)) * (band.sample_rate or 1)

    for number, gap in enumerate(band.unshown):
        axes.axvspan(*placed(gap), color=_UNSHOWN, zorder=0, label=None if number else "not shown")
    if band.sample_rate:
        axes.xaxis.set_major_formatter(EngFormatter("Hz"))
    axes.set_xlabel("Input frequency" + ("" if band.sample_rate else " (cycles per sample)"))
    frequencies = placed(band.frequencies)
    axes.set_xlim(frequencies.min(), frequencies.max())
    return frequencies


def images(
    band: BandAxis,
    before: Floats,
    expected: Floats,
    bound: Floats,
    goal: float,
    tones: Sequence[tuple[float, float, float]],
) -> Figure:
    """The curves and `goal` are amplitudes. A tone is its frequency, its image in dBc and its noise floor."""
    figure, (axes,) = panels(height=4.2)
    frequencies = _input_axis(axes, band)
    if before.max() > goal / 100:
        axes.plot(frequencies, decibels(before), color=_BEFORE, label="before")
        axes.plot(frequencies, decibels(expected), color=_AFTER, linewidth=1, label="after: expected")
    axes.plot(frequencies, decibels(bound), color=_AFTER, linewidth=2.2, label="after: at most")
    axes.axhline(float(decibels(goal)), color=COLOURS[6], linestyle=":", label="1 dB of loss")
    for clear, marker, label in ((True, "o", "checked"), (False, "v", "checked: under the noise")):
        points = [(tone, max(image, floor)) for tone, image, floor in tones if (image > floor) == clear]
        if points:
            places, levels = np.transpose(points)
            places = np.interp(places, band.frequencies, frequencies)
            axes.plot(places, levels, marker, color=COLOURS[2], label=label, clip_on=False)
    axes.set_ylim(bottom=max(axes.get_ylim()[0], float(decibels(min(goal, bound.min()))) - 20))
    axes.set_ylabel("Largest image of a tone (dBc)")
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _by_channel(channels: int) -> Iterator[dict[str, Any]]:
    """Each one's style of line. Of many, the legend names three."""
    colours = COLOURS if channels <= len(COLOURS) else colormaps["viridis"](np.linspace(0, 0.9, channels))
    for channel in range(channels):
        named = channels <= len(COLOURS) or channel in (0, channels // 2, channels - 1)
        yield {"color": colours[channel], "linewidth": 1.2, "label": f"channel {channel}" * named}


def responses(band: BandAxis, measured: Phasors, deviations: Floats, shown: NDArray[np.bool_]) -> Figure:
    """`measured` is [frequency, channel]. Only the frequencies that were `shown` set the scale."""
    figure, grid = panels(2, height=5.8)
    channels = measured.shape[1]
    # An even zone mirrors the spectrum, and so the sign of a phase.
    phases = np.angle(measured) * (1 if band.zone % 2 else -1)
    kinds = ("Gain (%)", 100, np.abs(measured) - 1), ("Phase (degrees)", 180 / np.pi, phases)
    for axes, (label, scale, errors) in zip(grid, kinds, strict=True):
        frequencies, spread = _input_axis(axes, band), 2 * scale * deviations
        for values, style in zip(scale * errors.T, _by_channel(channels), strict=True):
            axes.plot(frequencies, values, **style)
            axes.fill_between(
                frequencies,
                values - spread,
                values + spread,
                color=style["color"],
                alpha=0.5 / channels,
                lw=0,
            )
        reach = 1.3 * (scale * np.abs(errors).max() + spread[shown].max())
        axes.set(ylabel=label, ylim=(-reach, reach))
    grid[0].set_xlabel("")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def transfer_curves(errors: Floats, reached: Sequence[tuple[int, int]], bits: int) -> Figure:
    """`errors` are by channel and entry, and `reached` has each channel's lowest and highest code."""
    figure, (axes,) = panels(height=4.0)
    half = 1 << (bits - 1)
    codes = np.linspace(-half, half, errors.shape[1], endpoint=False)
    for values, (low, high), style in zip(errors, reached, _by_channel(len(errors)), strict=True):
        own = (codes >= low) & (codes <= high)
        axes.plot(codes[own], values[own], drawstyle="steps-post", **style)
    lows, highs = np.transpose(reached)
    axes.axvspan(-half, lows.max(), color=_UNSHOWN, zorder=0, label="not reached")
    axes.axvspan(highs.min() + 1, half, color=_UNSHOWN, zorder=0)
    axes.set(xlabel="Code", ylabel="INL (codes)", xlim=(-half, half))
    figure.legend(loc="outside right center", frameon=False)
    return figure


def sfdr_before_and_after(
    tones: Sequence[float],
    sides: Sequence[Sequence[float]],
    by_level: Floats,
    zone: int,
    sample_rate: float | None,
) -> Figure:
    """`sides` are at the `tones`, and `by_level` has rows of the levels and of the same two sides."""
    figure, (left, right) = panels(1, 2, height=3.8)
    frequencies = _input_axis(left, BandAxis(np.array([0, 0.5, *tones]), (), zone, sample_rate))[2:]
    styles = (_BEFORE, "without tables"), (_AFTER, "with tables")
    for measured, predicted, (colour, label) in zip(sides, by_level[1:], styles, strict=True):
        left.plot(frequencies, measured, "o", color=colour, label=label)
        right.plot(by_level[0], predicted, color=colour)
    left.set_ylabel("SFDR (dB)")
    right.set_xlabel("Level of the highest tone (dBFS)")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def spectra(captures: Sequence[tuple[str, str, Floats, Floats]]) -> Figure:
    """A capture is its name, its tone's frequency in words, and its samples before and after the core."""
    columns = min(len(captures), _COLUMNS)
    rows = -(-len(captures) // columns)
    figure, grid = panels(rows, columns, height=3.4 if rows == 1 else 0.5 + 2.1 * rows)
    for axes, (name, tone, raw, corrected) in zip(grid, captures, strict=False):
        reference = np.sqrt(2) * corrected.std()
        for values, colour, label in ((raw, _BEFORE, "before"), (corrected, _AFTER, "after")):
            frequencies, amplitudes = amplitudes_of(values)
            levels = decibels(amplitudes / reference)
            axes.plot(frequencies, levels, color=colour, linewidth=0.7, label=label)
        axes.set(xlim=(-0.01, 0.51), ylim=(np.percentile(levels, 5) - 5, 5))
        suffix = f", {tone}" if tone else ""
        # Given no place for a title or a label, even an empty one, Matplotlib measures every tick again.
        title = axes.set_title("", loc="left", y=1, fontsize=9)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_label_coords(0, 0)
        set_literal(title, name + suffix, _LONGEST_TITLE + len(suffix))
        axes.tick_params(labelsize=8)
    for axes in grid[len(captures) :]:
        axes.set_visible(False)
    figure.supxlabel("Frequency after aliasing (cycles per sample)", fontsize=10)
    figure.supylabel("dB of the signal's power", fontsize=10)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
    return figure
