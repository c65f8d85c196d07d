"""Earlier samples, counted over valid beats."""

from collections.abc import Iterator, Sequence

from amaranth import Module, Signal, Value

from .pipeline import Stage, delayed
from .relay import fanned_out
from .ring import delayed_long


class History:
    """A delay line that grows to hold just the samples asked for. Those from before reset are zero."""

    def __init__(self, m: Module, valid: Value, samples: Sequence[Value], name: str = "history") -> None:
        self._m, self._valids, self._name = m, [valid] * len(samples), name
        self._lanes = [[sample] for sample in samples]

    @classmethod
    def afar(cls, m: Module, valid: Value, samples: Sequence[Value], clocks: int, lead: int = 0) -> "History":
        """The same, `clocks` after `valid`, which spends them on its way to each lane and may `lead`."""
        late = [
            delayed_long(m, sample, clocks - lead, f"waiting_{lane}") for lane, sample in enumerate(samples)
        ]
        history = cls(m, valid, late)
        if clocks:
            history._valids = fanned_out(m, valid, len(samples), clocks, "valid")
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
    """Holds the stream back, to keep it in step with another path."""

    def __init__(self, bits: int, lanes: int, samples: int, latency: int, travel_clocks: int = 0) -> None:
        self._samples, self._travel_clocks = samples, travel_clocks
        super().__init__(bits, bits, lanes, latency)

    def notes(self) -> Iterator[str]:
        if self._samples:
            yield f"o[m] = i[m − {self._samples}], counting valid samples."

    def elaborate(self, platform: object) -> Module:
        m = Module()
        clocks = self._travel_clocks or self.latency
        history = History.afar(m, self.i.valid, self.i.samples, self.latency - clocks)
        late = [history.before(lane, self._samples) for lane in range(self.lanes)]
        self.drive_output(m, [delayed(m, sample, clocks, f"lane_{lane}") for lane, sample in enumerate(late)])
        return m
