"""`--backpressure`: where beats wait for the receiver."""

from collections import deque
from typing import Generic, TypeVar

Beat = TypeVar("Beat")


class OutputQueue(Generic[Beat]):
    """The pipeline never stalls, so the core takes a beat only while it has a place to keep it."""

    def __init__(self, latency_clocks: int, at_reset: Beat) -> None:
        self._places = latency_clocks + 1
        self._beats: deque[Beat] = deque()
        self.shown = at_reset
        """What the output ports hold. It stays there after it has been taken."""

    @property
    def has_room(self) -> bool:
        return self._places > 0

    @property
    def valid(self) -> bool:
        return bool(self._beats)

    def clock(self, accepted: bool, arriving: Beat | None, ready: bool) -> None:
        """`accepted` enters the pipeline, `arriving` leaves it, and `ready` is the receiver's."""
        self._places -= accepted
        if self._beats and ready:
            self._beats.popleft()
            self._places += 1
        if arriving is not None:
            self._beats.append(arriving)
        if self._beats:
            self.shown = self._beats[0]
