"""Earlier samples, counted over valid beats."""

from collections.abc import Sequence

from amaranth import Module, Signal, Value

from .pipeline import Stage, delayed
from .relay import strobe_by_lane


class History:
    """A delay line that grows to hold just the samples asked for. Those from before reset are zero."""

    def __init__(self, m: Module, valid: Value, samples: Sequence[Value], name: str = "history") -> None:
        self._m, self._valids, self._name = m, [valid] * len(samples), name
        self._lanes = [[sample] for sample in samples]

    @classmethod
    def afar(cls, m: Module, valid: Value, samples: Sequence[Value], travel_clocks: int) -> "History":
        """The same, `travel_clocks` later, so that `valid` has time to reach each lane."""
        late = [delayed(m, sample, travel_clocks, f"waiting_{lane}") for lane, sample in enumerate(samples)]
        history = cls(m, valid, late)
        history._valids = strobe_by_lane(m, valid, len(samples), travel_clocks, "valid")
        return history

    def before(self, lane: int, back: int) -> Value:
        """The sample that came `back` samples before the present beat's `lane`. Call it outside any `If`."""
        beats, source = divmod(lane - back, len(self._lanes))
        chain = self._lanes[source]
        while len(chain) <= -beats:
            older = Signal(chain[0].shape(), name=f"{self._name}_{source}_{len(chain)}")
            with self._m.If(self._valids[source]):
                self._m.d.sync += older.eq(chain[-1])
            chain.append(older)
        return chain[-beats]


class DelayLine(Stage):
    """Delays the stream by `samples` samples, to match another path's delay and latency."""

    def __init__(self, bits: int, lanes: int, samples: int, latency: int, travel_clocks: int = 0) -> None:
        self._samples, self._travel_clocks = samples, travel_clocks
        super().__init__(bits, bits, lanes, latency)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        history = History.afar(m, self.i.valid, self.i.samples, self._travel_clocks)
        clocks = self.latency - self._travel_clocks
        late = [history.before(lane, self._samples) for lane in range(self.lanes)]
        self.drive_output(m, [delayed(m, sample, clocks, f"lane_{lane}") for lane, sample in enumerate(late)])
        return m
