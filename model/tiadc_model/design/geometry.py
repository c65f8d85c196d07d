"""How a converter's channels fall on a core's lanes."""

import math
from dataclasses import dataclass

from .formats import round_up


@dataclass(frozen=True)
class Geometry:
    """Each clock brings one beat, which has a sample for each lane. The channels take turns."""

    channels: int
    lanes: int

    @property
    def period(self) -> int:
        """Samples until every lane has the same channel again. Frames and delays are multiples of it."""
        return math.lcm(self.channels, self.lanes)

    @property
    def beats(self) -> int:
        """In one period."""
        return self.period // self.lanes

    def channels_on(self, lane: int) -> list[int]:
        """The lane's channel on each beat of a period."""
        return [(beat * self.lanes + lane) % self.channels for beat in range(self.beats)]

    def whole(self, samples: int) -> int:
        """Rounded up to whole periods."""
        return round_up(samples, self.period)
