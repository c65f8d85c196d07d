"""A frame's statistics are time-multiplexed: they pass through one set of arithmetic, each with a tag."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from amaranth import Module, Mux, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from tiadc_model.design.derivative.loop.detector import PARAMETERS

from ...blocks.pipeline import assignments, delayed, register

TAG = "valid", "normaliser", "parameter", "channel"


def stream(channels: int, **words: Shape) -> wiring.Signature:
    """A frame's items come on consecutive clocks: its normalisers, then each parameter's errors by channel.

    An item has one bit set in either `normaliser` or `parameter`. Both are zero unless it is `valid`.
    """
    shapes = dict(zip(TAG, (1, PARAMETERS, PARAMETERS, range(channels)), strict=True)) | words
    return wiring.Signature({name: Out(shape) for name, shape in shapes.items()})


def select(one_hot: Sequence[Value], words: Sequence[Value | int]) -> Value:
    """The word whose bit is set, or else the last."""
    chosen = Value.cast(words[-1])
    for bit, word in zip(one_hot, words[:-1], strict=False):
        chosen = Mux(bit, word, chosen)
    return chosen


def held(m: Module, strobe: Value, value: Value, name: str) -> Signal:
    """`value` as it was at the last strobe."""
    kept = Signal(value.shape(), name=name, reset_less=True)
    with m.If(strobe):
        m.d.sync += kept.eq(value)
    return kept


class Past:
    """`past[n]` is a value as it was n clocks ago. Ask for it outside any `If`."""

    def __init__(self, m: Module, value: Value, name: str, reset: bool = True) -> None:
        self._m, self._line, self._name, self._reset = m, [value], name, reset

    def __getitem__(self, clocks: int) -> Value:
        while len(line := self._line) <= clocks:
            line.append(Signal(line[0].shape(), name=f"{self._name}_{len(line)}", reset_less=not self._reset))
            self._m.d.sync += line[-1].eq(line[-2])
        return line[clocks]


class Timed(NamedTuple):
    """A word about the item that entered a pipeline `clock` clocks ago."""

    value: Value
    clock: int = 0


class Pipeline:
    """Carries a stream's tags beside its arithmetic, and lines up each stage's operands."""

    def __init__(self, m: Module, source: wiring.PureInterface) -> None:
        self._m, self._first = m, source.normaliser[0]
        self.valid, self.normaliser, self.parameter, self.channel = (
            Past(m, getattr(source, name), name, reset=name != "channel") for name in TAG
        )

    def at(self, clock: int, word: Timed, name: str) -> Value:
        assert word.clock <= clock, f"{name} takes longer than the design allows"
        return delayed(self._m, word.value, clock - word.clock, name)

    def stage(self, name: str, function: Callable[..., Value], *operands: Timed) -> Timed:
        clock = max(operand.clock for operand in operands)
        values = (self.at(clock, operand, f"{name}_operand") for operand in operands)
        return Timed(register(self._m, function(*values), name), clock + 1)

    def by_parameter(self, name: str, words: Sequence[Value | int], clock: int) -> Timed:
        return Timed(register(self._m, select(self.parameter[clock - 1], words), name), clock)

    def any_channel(self, name: str, holds: Timed) -> Value:
        """A bit for each parameter, set a clock after `holds` is high for it, until the next frame."""
        found = Signal(PARAMETERS, name=f"any_{name}", reset_less=True)
        latest = self.parameter[holds.clock] & holds.value.replicate(PARAMETERS)
        self._m.d.sync += found.eq(Mux(self._first, 0, found | latest))
        return found

    def send(self, sink: wiring.PureInterface, latency: int, **words: Timed) -> None:
        self._m.d.comb += [getattr(sink, name).eq(getattr(self, name)[latency]) for name in TAG]
        self._m.d.comb += [getattr(sink, name).eq(self.at(latency, words[name], name)) for name in words]


class CircularBuffer:
    """A word of state for each item. On each `turn` the `oldest` leaves, and `entering` joins."""

    def __init__(
        self, m: Module, turn: Value, shape: Shape, length: int, name: str, reset: bool = False
    ) -> None:
        self.words = [Signal(shape, name=f"{name}_{at}", reset_less=not reset) for at in range(length)]
        self.oldest, self.newest = self.words[0], self.words[-1]
        self.entering = Signal(shape, name=f"{name}_entering")
        with m.If(turn):
            m.d.sync += assignments(self.words, [*self.words[1:], self.entering])
