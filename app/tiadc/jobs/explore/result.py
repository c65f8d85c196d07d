"""What an exploration found, and its files."""

import csv
import json
import math
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from tiadc_model.design.config import Config

from .point import Point

FORMAT = 1
CONFIG, TABLE, SUMMARY, PLOT = FILES = "config.toml", "points.csv", "exploration.json", "pareto.png"


@dataclass(frozen=True, kw_only=True)
class Exploration:
    """`config` builds the `recommended` core. If no core meets the goal, both are None and `closest` is not.

    `points` are cheapest first. Of the measurements behind them, `resumed` came from an earlier run.
    """

    recommended: Point | None
    closest: Point | None
    config: Config | None
    points: tuple[Point, ...]
    max_loss: float
    min_sfdr: float | None
    criterion: str
    swept: tuple[str, ...]
    measured: int
    resumed: int
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return {
            "goal": {
                "max_loss_db": self.max_loss if math.isfinite(self.max_loss) else None,
                "min_sfdr_db": self.min_sfdr,
                "criterion": self.criterion,
            },
            "goal_met": self.recommended is not None,
            "recommended": self.recommended and _plain(self.recommended),
            "closest": self.closest and _plain(self.closest),
            "config": self.config and json.loads(json.dumps(self.config.chosen)),
            "swept": list(self.swept),
            "measured": self.measured,
            "resumed": self.resumed,
            "warnings": list(self.warnings),
            "points": [_plain(point) for point in self.points],
        }


def _plain(point: Point) -> dict[str, Any]:
    return asdict(point) | {"skew": list(point.skew)}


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
    save_png(pareto_plot(result), folder / PLOT)
