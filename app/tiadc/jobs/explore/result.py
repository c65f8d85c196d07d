"""What an exploration found."""

import json
import math
from dataclasses import asdict, dataclass
from typing import Any

from tiadc_model.design.config import Config

from .point import Point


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
