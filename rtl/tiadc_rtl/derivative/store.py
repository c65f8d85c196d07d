"""The parameters that only loads change, kept in small memories."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative import DerivativeDesign
from tiadc_model.design.derivative.correction import Use
from tiadc_model.design.derivative.design import FETCH_LATENCY
from tiadc_model.design.formats import tree_depth
from tiadc_model.design.parameters import Bank, bank_base

from ..blocks.pipeline import assignments, delayed_strobe, register
from ..corrector import store_port

_COPIES = 3
"""Of each word: one in use, one being loaded, and the one before, which later stages are still using."""


def _choice(index: Value, values: Sequence[Value | int]) -> Value:
    if len(values) == 1 or all(isinstance(value, int) and value == values[0] for value in values):
        return Value.cast(values[0])
    return Array(values)[index]


class _Copies(NamedTuple):
    """Which copy of each channel's word counts, as two vectors. 3 stands for the built-in word."""

    low: Value
    high: Value

    @classmethod
    def held(cls, channels: int, name: str) -> "_Copies":
        return cls(*(Signal(channels, init=(1 << channels) - 1, name=f"{name}_{bit}") for bit in cls._fields))

    @property
    def following(self) -> "_Copies":
        """0, 1, 2, and 0 again."""
        return _Copies(~self.low & ~self.high, self.low & ~self.high)

    def of(self, channels: slice, at: Value) -> Value:
        return Cat(vector[channels].bit_select(at, 1) for vector in self)

    def as_of(self, m: Module, strobe: Value, name: str) -> "_Copies":
        later = _Copies.held(len(self.low), name)
        with m.If(strobe):
            m.d.sync += assignments(later, self)
        return later


class Store(wiring.Component):
    """Holds the parameters that only loads change, and gives each lane its own channel's words.

    A load writes a spare copy of its word. On `window_take`, every word that was loaded turns to that copy at
    once, and each later stage follows as the frame's last beat passes it. So no sample meets a mixture.
    Until a word is loaded it is a built-in constant, so the memories need no reset and no initial values.

    A lane only ever meets the channels of one group, and each group of each bank has a memory of its own.
    """

    def __init__(self, design: DerivativeDesign) -> None:
        self._design, self._groups = design, math.gcd(design.config.channels, design.lanes)
        self.uses = [use for use in design.correction.uses if not design.banks[use.bank].learnt]
        self._row_counters: dict[tuple[int, int], Signal] = {}
        words = {use.name: Out(signed(design.banks[use.bank].format.bits)) for use in self.uses}
        super().__init__(
            {
                "window": In(store_port(design)),
                "valid": In(1),
                **{name: word.array(design.lanes) for name, word in words.items()},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, window = Module(), self._design, self.window
        self._valids, self._takes = [self.valid], [window.take]
        for clock in range(1, max(map(self._fetch_clock, self.uses)) + 1):
            self._valids.append(delayed_strobe(m, self._valids[-1], 1, f"valid_{clock}"))
            self._takes.append(delayed_strobe(m, self._takes[-1], 1, f"take_{clock}"))

        channels, channel_bits = design.config.channels, tree_depth(bank_base(1, design.config.channels))
        self._channel, exists = window.index[: tree_depth(channels)], window.index[:channel_bits] < channels
        self._row = Signal(range(design.geometry.beats), name="row")
        self._group = Signal(range(self._groups), name="group")
        for signal, table in zip(
            (self._row, self._group),
            zip(*(divmod(at, self._groups) for at in range(channels)), strict=True),
            strict=True,
        ):
            m.d.comb += signal.eq(_choice(self._channel, table))
        self._written = [register(m, each, f"written_{name}") for name, each in self._place.items()]
        for bank in design.stored:
            chosen = Signal(name=f"{bank.name}_chosen")
            m.d.comb += chosen.eq(exists & (window.index[channel_bits:] == bank.base >> channel_bits))
            published = self._bank(m, bank, window.write & chosen)
            with m.If(chosen):
                m.d.comb += window.value.eq(published.shift_left(bank.window_shift))
        return m

    @property
    def _place(self) -> dict[str, Value]:
        return {"channel": self._channel, "row": self._row, "group": self._group}

    def _fetch_clock(self, use: Use) -> int:
        return use.clock + self._design.corrector_latency - self._design.correction.latency - FETCH_LATENCY

    def _bank(self, m: Module, bank: Bank, loading: Value) -> Value:
        """Returns the published word of the window's channel."""
        window, channels, shape = self.window, len(bank.channels), signed(bank.format.bits)
        current, loaded = (
            _Copies.held(channels, f"{bank.name}_copy"),
            Signal(channels, name=f"{bank.name}_loaded"),
        )
        with m.If(window.take):
            m.d.sync += [
                now.eq(new & loaded | now & ~loaded)
                for now, new in zip(current, current.following, strict=True)
            ]
        m.d.sync += loaded.eq(Mux(window.take, 0, loaded) | Mux(loading, Const(1) << self._channel, 0))

        (channel, row, group), writing = self._written, delayed_strobe(m, loading, 1, f"{bank.name}_writing")
        address = Signal(len(row) + 2, name=f"{bank.name}_write_address")
        m.d.comb += address.eq(Cat(row, current.following.of(slice(None), channel)))
        memories = [Memory(shape=shape, depth=_COPIES << len(row), init=[]) for _ in range(self._groups)]
        for number, memory in enumerate(memories):
            m.submodules[f"{bank.name}_group_{number}"] = memory
            port = memory.write_port()
            m.d.comb += [
                port.addr.eq(address),
                port.data.eq(window.word),
                port.en.eq(writing & (group == number)),
            ]

        for use in self.uses:
            if self._design.banks[use.bank] is bank:
                self._fetch(m, use, memories, current)
        shown = Signal(2, name=f"{bank.name}_shown_copy")
        m.d.comb += shown.eq(
            current.as_of(m, window.publish, f"{bank.name}_published").of(slice(None), self._channel)
        )
        words = [_read(m, memory, Cat(self._row, shown)) for memory in memories]
        published = Signal(shape, name=f"{bank.name}_shown")
        m.d.comb += published.eq(
            Mux(shown.all(), _choice(self._channel, bank.resets), _choice(self._group, words))
        )
        return published

    def _fetch(self, m: Module, use: Use, memories: list[Memory], copies: _Copies) -> None:
        bank, clock, words = self._design.banks[use.bank], self._fetch_clock(use), []
        if clock:
            copies = copies.as_of(m, self._takes[clock], f"{use.name}_copy")
        # Lanes that lie a whole turn of the channels apart always share a channel.
        for lane in range(min(self._design.lanes, len(bank.channels))):
            first_row, group = divmod(lane, self._groups)
            row, members = self._row_at(m, clock, first_row), slice(group, None, self._groups)
            address = register(m, Cat(row, copies.of(members, row)), f"{use.name}_address_{lane}")
            built_in = _choice(address[: len(row)], bank.resets[members])
            word = Mux(address[-2:].all(), built_in, _read(m, memories[group], address))
            words.append(register(m, word, f"{use.name}_word_{lane}", bank.format.bits))
        m.d.comb += [port.eq(words[lane % len(words)]) for lane, port in enumerate(getattr(self, use.name))]

    def _row_at(self, m: Module, clock: int, first: int) -> Value:
        """Which channel of its group a lane has, on the beat that entered `clock` clocks ago."""
        rows = self._design.geometry.beats
        if rows == 1:
            return Const(0, 0)
        if (clock, first) not in self._row_counters:
            row = self._row_counters[clock, first] = Signal(
                range(rows), init=first, name=f"row_{clock}_{first}"
            )
            step = self._design.lanes // self._groups % rows
            with m.If(self._valids[clock]):
                m.d.sync += row.eq(Mux(row < rows - step, row + step, row - (rows - step)))
        return self._row_counters[clock, first]


def _read(m: Module, memory: Memory, address: Value) -> Value:
    port = memory.read_port(domain="comb")
    m.d.comb += port.addr.eq(address)
    return port.data
