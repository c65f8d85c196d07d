"""`--loader`: takes a calibration image as bytes, and writes a good one into the window."""

from collections.abc import Iterator
from enum import IntEnum

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design import image
from tiadc_model.design.base import Design
from tiadc_model.design.bus import has_bus
from tiadc_model.design.parameters import WINDOW

from .blocks.pipeline import delayed, named, strobe_line
from .blocks.ram import ram
from .blocks.rom import look_up
from .indices import following

_POLYNOMIAL, _ALL_ONES, _RESIDUE = 0xEDB88320, 0xFFFFFFFF, 0xDEBB20E3
"""Of CRC-32, lowest bit first. The register ends as the residue after any message and its own checksum."""


class _State(IntEnum):
    """The top bit is `tready`."""

    STARTING, AWAITING_LAST, CHECKING, REPLAYING = range(4)
    RECEIVING, LOADED, DISCARDING = range(4, 7)


def _crc_after(crc: Value, byte: Value) -> Value:
    """Each new bit is the parity of some old ones, which the shift register's eight steps single out."""
    terms = [1 << bit for bit in range(len(crc))]
    for _ in byte:
        terms = [above ^ terms[0] * (_POLYNOMIAL >> bit & 1) for bit, above in enumerate([*terms[1:], 0])]
    mixed = crc ^ byte
    return Cat(Cat(bit for at, bit in enumerate(mixed) if term >> at & 1).xor() for term in terms)


class Loader(wiring.Component):
    """Keeps an image in a buffer. If its heading, length and CRC-32 are right, it replays it, a word a clock.

    It examines the last byte while that waits, and takes it only after the replay. So `loaded` and `error`
    say how an image ended as soon as it has. A bad image never reaches `load`.
    """

    def __init__(self, design: Design) -> None:
        self._design, self.formats = design, {"value": WINDOW}
        self._words = image.image_bytes(design) // image.WORD_BYTES
        super().__init__(
            {
                **{"tdata": In(8), "tvalid": In(1), "tready": Out(1), "tlast": In(1)},
                **dict.fromkeys(("loaded", "error", "addressing", "load"), Out(1)),
                "index": Out(design.full_index_bits),
                "value": Out(signed(WINDOW.bits)),
            }
        )

    def notes(self) -> Iterator[str]:
        timing = "lead `load` by a clock" if has_bus(self._design) else "come with `load`"
        yield f"`index` and `value` count while `addressing` is high, and {timing}."

    def elaborate(self, platform: object) -> Module:
        m, design, heading = Module(), self._design, image.heading(self._design)
        state, crc = Signal(3), Signal(32, init=_ALL_ONES)
        byte, place, reading = Signal(range(image.WORD_BYTES)), Signal(range(self._words)), Signal()
        strobes = strobe_line(m, reading, 3, "reading")
        m.d.comb += [self.tready.eq(state[-1]), self.load.eq(strobes[3])]
        m.d.comb += self.addressing.eq(strobes[3 - has_bus(design)])

        receiving = named(m, self.tvalid & (state == _State.RECEIVING), "receiving")
        in_heading, in_checksum = Signal(init=1), Signal()
        position = named(m, Cat(byte, place)[: len(heading).bit_length() - 1], "heading_position")
        wanted = look_up(m, position, dict(enumerate(heading)), 8, "heading")
        m.d.sync += in_checksum.eq(place == self._words - 1)
        with m.If(receiving):
            m.d.sync += [byte.eq(byte + 1), in_heading.eq(in_heading & ~position.all())]
        with m.If(receiving & byte.all() | reading):
            m.d.sync += place.eq(place + 1)
        with m.If(place == self._words - 2):
            m.d.sync += reading.eq(0)
        with m.If(receiving | self.tvalid & (state == _State.AWAITING_LAST)):
            m.d.sync += crc.eq(_crc_after(crc, self.tdata))

        with m.Switch(state):
            with m.Case(_State.STARTING):
                m.d.sync += state.eq(_State.RECEIVING)
            with m.Case(_State.RECEIVING), m.If(self.tvalid):
                with m.If(in_heading & (self.tdata != wanted)):
                    m.d.sync += state.eq(_State.DISCARDING)
                with m.Elif(in_checksum & (byte == image.CRC_BYTES - 2)):
                    m.d.sync += state.eq(_State.AWAITING_LAST)
            with m.Case(_State.AWAITING_LAST), m.If(self.tvalid):
                m.d.sync += state.eq(Mux(self.tlast, _State.CHECKING, _State.DISCARDING))
            with m.Case(_State.CHECKING):
                intact = named(m, crc == _RESIDUE, "intact")
                m.d.sync += [state.eq(Mux(intact, _State.REPLAYING, _State.DISCARDING)), reading.eq(intact)]
                m.d.sync += place.eq(image.WORDS_OFFSET // image.WORD_BYTES)
            with m.Case(_State.REPLAYING), m.If(strobes[3] & ~strobes[2]):
                m.d.sync += state.eq(_State.LOADED)
        is_loaded = named(m, state == _State.LOADED, "is_loaded")
        with m.If(self.tvalid & self.tready & (self.tlast | is_loaded)):
            m.d.sync += [self.loaded.eq(is_loaded), self.error.eq(~is_loaded), state.eq(_State.RECEIVING)]
            m.d.sync += [byte.eq(0), place.eq(0), in_heading.eq(1), crc.eq(_ALL_ONES)]

        earlier = Signal(WINDOW.bits - 8, name="earlier_bytes", reset_less=True)
        word = named(m, Cat(earlier, self.tdata), "word")
        with m.If(receiving):
            m.d.sync += earlier.eq(word[8:])
        # Each byte writes its word afresh, and the last of them leaves it whole.
        stored = ram(m, self._words, receiving, place, word, place, "buffer")
        m.d.comb += self.value.eq(delayed(m, stored, 2 - has_bus(design), "replayed"))
        self._count_indices(m)
        return m

    def _count_indices(self, m: Module) -> None:
        """Every word of the first profile, then of the next."""
        design, low = self._design, Signal(self._design.index_bits, name="word_index")
        with m.If(self.addressing):
            m.d.sync += low.eq(following(design, low))
        m.d.comb += self.index.eq(low)
        if design.has_profiles:
            profile = Signal(design.window_profile_bits, name="window_profile", reset_less=True)
            m.d.sync += profile.eq(Mux(self.addressing, profile + (low == design.indices[-1]), 1))
            m.d.comb += self.index.eq(Cat(low, profile))
