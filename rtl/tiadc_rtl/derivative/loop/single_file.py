"""Work that happens once a frame. Its words pass in single file through one set of arithmetic."""

from collections.abc import Sequence

from amaranth import Module, Mux, Shape, Signal, Value

from ...blocks.pipeline import assignments, delayed_strobe


class Schedule:
    """Strobes and levels, by the number of clocks since `start`. Ask for them outside any `If`."""

    def __init__(self, m: Module, start: Value) -> None:
        self._m, self._strobes = m, [start]

    def at(self, clock: int) -> Value:
        while len(self._strobes) <= clock:
            self._strobes.append(delayed_strobe(self._m, self._strobes[-1], 1, f"at_{len(self._strobes)}"))
        return self._strobes[clock]

    def during(self, first: int, clocks: int) -> Value:
        if clocks == 1:
            return self.at(first)
        level = Signal(name=f"from_{first}_for_{clocks}")
        self._m.d.sync += level.eq(self.at(first - 1) | level & ~self.at(first + clocks - 1))
        return level

    def in_turn(self, first: int, clocks: int, words: Sequence[Value | int]) -> Value:
        """Each of the words for this many clocks, from the `first` on. At other times, the last word."""
        chosen = Value.cast(words[-1])
        for turn, word in enumerate(words[:-1]):
            chosen = Mux(self.during(first + turn * clocks, clocks), word, chosen)
        return chosen

    def held(self, clock: int, value: Value, name: str) -> Signal:
        """`value` as it was at that clock, from the next one on."""
        held, strobe = Signal(value.shape(), name=name, reset_less=True), self.at(clock)
        with self._m.If(strobe):
            self._m.d.sync += held.eq(value)
        return held


class Ring:
    """A word of state for each item in the file. On each turn the `oldest` leaves, and `entering` joins."""

    def __init__(
        self, m: Module, turn: Value, shape: Shape, length: int, name: str, reset: bool = False
    ) -> None:
        self.words = [Signal(shape, name=f"{name}_{at}", reset_less=not reset) for at in range(length)]
        self.oldest, self.newest = self.words[0], self.words[-1]
        self.entering = Signal(shape, name=f"{name}_entering")
        with m.If(turn):
            m.d.sync += assignments(self.words, [*self.words[1:], self.entering])
