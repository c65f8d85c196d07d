"""One bank of the parameters that only loads change."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Array, Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from tiadc_model.design.geometry import Geometry
from tiadc_model.design.parameters import Bank

from ..blocks.pipeline import delayed, delayed_strobe, named, register
from ..blocks.relay import fanned_out
from .copies import BUILT_IN, COPIES, Copies

_MOST_GROUPS_SHOWN = 4
"""More lie too far apart to be read in one clock, so `shown` reads a mirror, and comes a clock later."""


def _choice(m: Module, index: Value, values: Sequence[Value | int], name: str) -> Value:
    if len(values) == 1 or all(isinstance(value, int) and value == values[0] for value in values):
        return Value.cast(values[0])
    return named(m, Value.cast(Array(values)[index]), name)


class _Write(NamedTuple):
    """`copy` and `word` come a clock after `strobe` and `channel`."""

    strobe: Value
    channel: Value
    copy: Value
    word: Value


class BankMemory(wiring.Component):
    """One word for each channel, in three copies: one in use, a spare for loads, and the one before.

    `load` writes `word`, which comes a clock later, to the spare copy of `channel`. On `take`, each loaded
    word turns to its new copy. A stage follows on its own take, so it can finish a frame with the copies
    before. `shown` is the word of `shown_channel` as of the last `publish`.

    Copy 3 stands for the built-in word, which counts until the first load. So the memories need no reset.

    A lane only ever meets one group of the channels, and each group has a memory of its own. A row is a
    channel's place in its group. A stage gets its words `fetch_clocks` clocks after it gives their rows.
    """

    def __init__(self, bank: Bank, geometry: Geometry, stages: Sequence[str], fetch_clocks: int) -> None:
        self._bank, self._stages, self.fetch_clocks = bank, stages, fetch_clocks
        self._groups, word = math.gcd(geometry.channels, geometry.lanes), signed(bank.format.bits)
        self.formats = {"word": bank.format}
        self.mirrored = self._groups > _MOST_GROUPS_SHOWN
        # Lanes that lie a whole turn of the channels apart always share a channel.
        lanes, row = min(geometry.lanes, geometry.channels), In(range(geometry.beats))
        ports = dict.fromkeys(("load", "take", "publish"), In(1))
        ports |= dict.fromkeys(("channel", "shown_channel"), In(range(geometry.channels)))
        ports |= {"word": In(word), "shown": Out(word)}
        for stage in stages:
            ports[f"{stage}_rows"], ports[f"{stage}_words"] = (
                row.array(lanes // self._groups),
                Out(word).array(lanes),
            )
            if stage != "input":
                ports[f"{stage}_take"] = In(1)
        super().__init__(ports)

    def elaborate(self, platform: object) -> Module:
        m, channels = Module(), len(self._bank.channels)
        current, loaded = Copies.held(channels, "copy"), Signal(channels, name="loaded")
        with m.If(self.take):
            kept = ~loaded
            m.d.sync += [
                now.eq(new & loaded | now & kept) for now, new in zip(current, current.spare(), strict=True)
            ]
        loading = named(m, (self.load << self.channel)[:channels], "loading")
        m.d.sync += loaded.eq(Mux(self.take, 0, loaded) | loading)

        # A word is stored three clocks after its load, which is when the first fetch can ask for it.
        channel = register(m, self.channel, "loaded_channel")
        writing = delayed_strobe(m, self.load, 1, "writing")
        if self.mirrored:
            in_use = current.a_clock_later(m, self.channel, loaded, self.take)
        else:
            in_use = Copies(*current.of(m, channel, "its_copy"))
        write = _Write(
            writing,
            channel,
            register(m, Cat(in_use.spare()), "write_copy"),
            register(m, self.word, "write_word"),
        )
        memories = self._memories(m, write)
        for stage in self._stages:
            self._fetch(m, stage, memories, current)
        published = current.as_of(m, self.publish, "published")
        copy = published.of(m, self.shown_channel, "shown_copy")
        m.d.comb += self.shown.eq(
            self._mirror(m, write, copy) if self.mirrored else self._show(m, memories, copy)
        )
        return m

    def _place(self, m: Module, channel: Value, name: str) -> tuple[Value, Value]:
        """A channel's row and group."""
        groups = self._groups
        if groups.bit_count() == 1:
            return channel[groups.bit_length() - 1 :], channel[: groups.bit_length() - 1]
        rows, members = zip(*(divmod(at, groups) for at in self._bank.channels), strict=True)
        row = _choice(m, channel, rows, f"{name}_row")[: rows[-1].bit_length()]
        return row, _choice(m, channel, members, f"{name}_group")

    def _memories(self, m: Module, write: _Write) -> list[Memory]:
        row, group = self._place(m, write.channel, "loaded")
        address, memories = named(m, Cat(register(m, row, "group_row"), write.copy), "group_address"), []
        for number in range(self._groups):
            mine = write.strobe & (group == number) if self._groups > 1 else write.strobe
            writing = delayed_strobe(m, mine, 1, f"group_{number}_writing")
            memories.append(_memory(m, COPIES << len(row), writing, address, write.word, f"group_{number}"))
        return memories

    def _fetch(self, m: Module, stage: str, memories: list[Memory], copies: Copies) -> None:
        if stage != "input":
            copies = copies.as_of(m, getattr(self, f"{stage}_take"), f"{stage}_copy")
        rows, clocks = getattr(self, f"{stage}_rows"), self.fetch_clocks - 1
        far = clocks > 1
        late_rows = [self._by_group(m, row, f"{stage}_row_{at}") for at, row in enumerate(rows) if far]
        for lane, port in enumerate(getattr(self, f"{stage}_words")):
            turn, group = divmod(lane, self._groups)
            members, name = slice(group, None, self._groups), f"{stage}_lane_{lane}"
            copy = copies.of(m, rows[turn], f"{name}_copy", members)
            if far:
                address = named(
                    m,
                    Cat(late_rows[turn][group], delayed(m, copy, clocks, f"{name}_copy")),
                    f"{name}_address",
                )
            else:
                address = register(m, Cat(rows[turn], copy), f"{name}_address")
            built_in = _choice(m, address[:-2], self._bank.resets[members], f"{name}_built_in")
            word = Mux(address[-2:] == BUILT_IN, built_in, _read(m, memories[group], address))
            m.d.comb += port.eq(register(m, word, name, len(port)))

    def _by_group(self, m: Module, row: Value, name: str) -> list[Value]:
        """A copy of the row for each group's memory."""
        bits = [
            fanned_out(m, bit, self._groups, self.fetch_clocks - 1, f"{name}_bit_{at}", reset=False)
            for at, bit in enumerate(row)
        ]
        return [Cat(copy) for copy in zip(*bits, strict=True)]

    def _show(self, m: Module, memories: list[Memory], copy: Value) -> Value:
        row, group = self._place(m, self.shown_channel, "shown")
        address = named(m, Cat(row, copy), "shown_address")
        stored = _choice(m, group, [_read(m, memory, address) for memory in memories], "shown_stored")
        built_in = _choice(m, self.shown_channel, self._bank.resets, "shown_built_in")
        return Mux(copy == BUILT_IN, built_in, stored)

    def _mirror(self, m: Module, write: _Write, copy: Value) -> Value:
        """Reads all of a channel's copies while its own is being found, and chooses on the next clock."""
        writing, channel = (
            delayed_strobe(m, write.strobe, 1, "mirroring"),
            register(m, write.channel, "mirror_row"),
        )
        words, resets = [], self._bank.resets
        for number in range(COPIES):
            name = f"mirror_{number}"
            memory = _memory(m, len(resets), writing & (write.copy == number), channel, write.word, name)
            words.append(register(m, _read(m, memory, self.shown_channel), f"{name}_word"))
        built_in, late = (
            Signal.like(self.word, name="built_in", init=resets[0]),
            Signal(2, name="late_copy", init=BUILT_IN),
        )
        m.d.sync += [built_in.eq(_choice(m, self.shown_channel, resets, "shown_built_in")), late.eq(copy)]
        return _choice(m, late, [*words, built_in], "mirrored")


def _memory(m: Module, depth: int, writing: Value, address: Value, word: Value, name: str) -> Memory:
    m.submodules[name] = memory = Memory(shape=word.shape(), depth=depth, init=[])
    port = memory.write_port()
    m.d.comb += [port.addr.eq(address), port.data.eq(word), port.en.eq(writing)]
    return memory


def _read(m: Module, memory: Memory, address: Value) -> Value:
    port = memory.read_port(domain="comb")
    m.d.comb += port.addr.eq(address)
    return port.data
