"""The files that an exploration writes."""

import csv
import json
from dataclasses import asdict, fields
from pathlib import Path

from .point import Point
from .result import Exploration

FORMAT = 1
CONFIG, TABLE, SUMMARY, PLOT = FILES = "config.toml", "points.csv", "exploration.json", "pareto.png"


def write_files(result: Exploration, folder: Path) -> None:
    from tiadc.reports.exploration import pareto_plot
    from tiadc_lab.plots import save_png

    if result.config is not None:
        (folder / CONFIG).write_text(result.config.to_toml(), encoding="utf-8")
    summary = json.dumps({"format": FORMAT, **result.to_json()}, indent=2)
    (folder / SUMMARY).write_text(summary + "\n", encoding="utf-8")
    with (folder / TABLE).open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, [field.name for field in fields(Point)])
        table.writeheader()
        table.writerows(asdict(point) | {"skew": " ".join(map(str, point.skew))} for point in result.points)
    save_png(pareto_plot(result.points, result.best, result.criterion, result.max_loss), folder / PLOT)
