"""An exploration's plot of loss against cost."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FormatStrFormatter, LogLocator, NullFormatter

from tiadc.jobs.explore.point import Point
from tiadc.jobs.explore.table import MAY_MEET, MEETS, MISSES, standing
from tiadc_lab.plots import COLOURS, panels

_LEAST_LOSS_DB = 0.003
"""The foot of the logarithmic axis. Smaller losses are the measurement's scatter."""
_COLOURS = {MISSES: "#a5adb6", MAY_MEET: COLOURS[5], MEETS: COLOURS[2]}


def _places(points: Sequence[Point]) -> tuple[list[int], list[float]]:
    return [point.cost for point in points], [max(point.loss_db, _LEAST_LOSS_DB) for point in points]


def pareto_plot(points: Sequence[Point], best: Point, criterion: str, max_loss: float) -> Figure:
    figure, (axes,) = panels(height=5.0)
    for verdict, colour in _COLOURS.items():
        if alike := [
            point for point in points if point is not best and standing(point, criterion) == verdict
        ]:
            axes.plot(*_places(alike), "o", color=colour, markersize=4, label=f"{verdict} the goal")
    front = [point for point in points if point.pareto]
    axes.step(*_places(front), where="post", color=COLOURS[0], linewidth=1.2, label="Pareto front")
    if 0 < max_loss < math.inf:
        axes.axhline(max_loss, color="black", linestyle="--", linewidth=0.8, label="allowed loss")
    name = "recommended" if best.meets_goal else "closest"
    label = f"{name}: {best.taps} taps of {best.coefficient_bits} bits"
    axes.plot(*_places([best]), "*", color=COLOURS[1], markersize=15, label=label)
    axes.set(
        yscale="log", xlabel="Cost (full adders and flip-flops, estimated)", ylabel="Worst SNDR loss (dB)"
    )
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
