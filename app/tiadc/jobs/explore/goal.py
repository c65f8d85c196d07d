"""What a core must achieve."""

import math
from dataclasses import dataclass

from tiadc_model.design.errors import ConfigError
from tiadc_model.design.options import is_number

from .point import Point

BAND, PAPER = CRITERIA = "band", "paper"
_LOSS_MARGIN_DB = 0.03
_SFDR_MARGIN_DB = 0.5


@dataclass(frozen=True)
class Goal:
    max_loss: float
    min_sfdr: float | None
    criterion: str

    def __post_init__(self) -> None:
        if not (is_number(self.max_loss) or self.max_loss == math.inf) or self.max_loss < 0:
            raise ConfigError(f"--max-loss is in dB, from 0 up, not {self.max_loss!r:.40}")
        if self.min_sfdr is not None and not (is_number(self.min_sfdr) and self.min_sfdr > 0):
            raise ConfigError(
                f"--min-sfdr is in dB above the largest spur, such as 80, not {self.min_sfdr!r:.40}"
            )
        if self.criterion not in CRITERIA:
            raise ConfigError(f"--criterion must be {' or '.join(CRITERIA)}, not {self.criterion!r:.40}")
        if self.criterion == PAPER and self.min_sfdr is not None:
            raise ConfigError("the paper's criterion has no SFDR; drop --min-sfdr or --criterion paper")

    def shortfall(self, point: Point) -> float:
        """The dB by which the point misses, with a margin for the scatter of a finite record."""
        margin = 0 if self.criterion == PAPER else _LOSS_MARGIN_DB * math.sqrt(min(self.max_loss, 1))
        sfdr = 0 if self.min_sfdr is None else self.min_sfdr + _SFDR_MARGIN_DB - point.sfdr_db
        return max(0, point.loss_db + margin - self.max_loss) + max(0, sfdr)

    def met_by(self, point: Point) -> bool:
        return self.shortfall(point) == 0
