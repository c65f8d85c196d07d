"""When a snapshot starts and ends, and its registers."""

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import Design
from tiadc_model.design.bus import DATA_BITS
from tiadc_model.design.formats import tree_depth
from tiadc_model.design.registers import SNAPSHOT, SUM_COUNT, word_address_bits
from tiadc_model.design.snapshot import span_samples

from ..blocks.beat_counter import every_nth_beat
from ..blocks.pipeline import assignments, beat, delayed_strobe, named, register
from ..bus.access import selects
from .buffer import CaptureBuffer
from .sums import ChannelSums


class Snapshot(wiring.Component):
    """After `start`, takes `beats` beats from the next one that begins on channel 0, and then raises `ready`.

    The sums are latched with the last of those beats, and begin again with the next. `data` is the register
    at the bus address `word`, two clocks later, if that is one of its own. It is 0 until `ready`,
    so half a snapshot is never seen.
    """

    def __init__(self, design: Design) -> None:
        self._design, self.formats = design, {"i": design.input}
        self.beats = span_samples(design) // design.lanes
        super().__init__(
            {
                "i": In(beat(design.input.bits, design.lanes)),
                **({"realigned": In(1)} if design.config.channel_select else {}),
                "start": In(1),
                "ready": Out(1),
                "word": In(word_address_bits(design)),
                "data": Out(DATA_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, period = Module(), self._design, self._design.geometry.beats
        m.submodules.buffer = buffer = CaptureBuffer(design)
        m.submodules.sums = sums = ChannelSums(design)
        valid = delayed_strobe(m, self.i.valid, 1, "valid")
        codes = [register(m, code, f"code_{lane}") for lane, code in enumerate(self.i.samples)]
        period_ends = named(m, every_nth_beat(m, valid, period, period), "period_ends")
        period_begins = Signal(init=1)
        with m.If(valid):
            m.d.sync += period_begins.eq(period_ends)
        misnamed = self._misnamed(m, period_ends)

        wanted, taken = Signal(), Signal(range(max(2, self.beats)))
        restart = named(m, self.start | misnamed, "restart")
        taking = named(m, wanted & valid & ~restart & (period_begins | taken.any()), "taking")
        finishing = named(m, taking & (taken == self.beats - 1), "finishing")
        with m.If(restart):
            m.d.sync += taken.eq(0)
        with m.Elif(taking):
            m.d.sync += taken.eq(taken + 1)
        # A new snapshot may be asked for while the last one's sums are still on their way.
        in_flight = Signal(sums.latency, name="sums_in_flight")
        m.d.sync += in_flight.eq(Cat(finishing, in_flight[:-1]))
        with m.If(self.start):
            m.d.sync += [wanted.eq(1), in_flight.eq(0), self.ready.eq(0)]
        with m.Elif(finishing):
            m.d.sync += wanted.eq(0)
        with m.Elif(in_flight[-1]):
            m.d.sync += self.ready.eq(1)

        m.d.comb += [
            *assignments([*buffer.i.samples, *sums.i.samples], codes * 2),
            buffer.i.valid.eq(taking),
            buffer.restart.eq(restart),
            sums.i.valid.eq(valid),
            sums.period_ends.eq(period_ends),
            sums.latch.eq(finishing),
            sums.restart.eq(finishing | (period_ends & misnamed)),
        ]
        self._read(m, buffer, sums)
        return m

    def _misnamed(self, m: Module, period_ends: Value) -> Value:
        """High from a change of `first_channel` to the end of that period. Nothing before that is kept."""
        if not self._design.config.channel_select:
            return Const(0, 1)
        misnamed = Signal()
        m.d.sync += misnamed.eq((misnamed & ~period_ends) | (self.i.valid & self.realigned))
        return misnamed

    def _read(self, m: Module, buffer: CaptureBuffer, sums: ChannelSums) -> None:
        channel = self.word[1:][: tree_depth(self._design.config.channels)]
        wide = Signal(signed(2 * DATA_BITS), name="sum_or_count")
        m.d.comb += wide.eq(Mux(selects(self.word, SUM_COUNT), sums.count, Array(sums.totals)[channel]))
        half = register(m, Mux(self.word[0], wide[DATA_BITS:], wide[:DATA_BITS]), "sum_word")
        m.d.comb += buffer.index.eq(self.word - SNAPSHOT.offset // 4)
        with m.If(self.ready & (self.word >= SNAPSHOT.offset // 4)):
            m.d.sync += self.data.eq(buffer.pair)
        with m.Elif(self.ready):
            m.d.sync += self.data.eq(half)
        with m.Else():
            m.d.sync += self.data.eq(0)
