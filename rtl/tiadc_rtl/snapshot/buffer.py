"""The memory that holds a snapshot."""

import math

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import Design
from tiadc_model.design.bus import DATA_BITS
from tiadc_model.design.formats import tree_depth
from tiadc_model.design.snapshot import row_samples

from ..blocks.barrel_shifter import barrel_shift
from ..blocks.delay_line import History
from ..blocks.pipeline import beat, named


class CaptureBuffer(wiring.Component):
    """Keeps the first `samples` samples after `restart`, in a memory of `rows` rows of `width` samples.

    `pair` holds samples 2 × `index` and the next, in 16 bits each, one clock after `index`.
    """

    def __init__(self, design: Design) -> None:
        self._design, self.formats = design, {"i": design.input}
        self.samples, self.width = design.config.snapshot, row_samples(design)
        self.rows = -(-self.samples // self.width)
        super().__init__(
            {
                "i": In(beat(design.input.bits, design.lanes)),
                "restart": In(1),
                "index": In(tree_depth(max(2, self.rows) * self.width // 2)),
                "pair": Out(DATA_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, bits = Module(), self._design.input.bits
        m.submodules.codes = memory = Memory(shape=self.width * bits, depth=max(2, self.rows), init=[])
        write, read, row = memory.write_port(), memory.read_port(), Signal(range(self.rows + 1))
        complete, samples = self._gather(m)
        writing = named(m, complete & (row != self.rows), "writing")
        m.d.comb += [write.addr.eq(row), write.data.eq(Cat(samples)), write.en.eq(writing)]
        with m.If(self.restart):
            m.d.sync += row.eq(0)
        with m.Elif(writing):
            m.d.sync += row.eq(row + 1)

        place_bits = tree_depth(self.width // 2)
        m.d.comb += read.addr.eq(self.index[place_bits:])
        both = read.data.word_select(self.index[:place_bits], 2 * bits) if place_bits else read.data
        both = named(m, both, "two_codes")
        earlier, later = (Signal(signed(DATA_BITS // 2), name=name) for name in ("earlier", "later"))
        m.d.comb += [earlier.eq(both[:bits].as_signed()), later.eq(both[bits:].as_signed())]
        if self.samples % 2:
            with m.If(self.index == self.samples // 2):
                m.d.comb += later.eq(0)
        m.d.comb += self.pair.eq(Cat(earlier, later))
        return m

    def _gather(self, m: Module) -> tuple[Value, list[Value]]:
        """Whether this beat completes a row, and that row's samples, earliest first."""
        lanes = self._design.lanes
        if lanes == self.width:
            return self.i.valid, list(self.i.samples)
        # The samples that this beat brings beyond a whole row, in units of `stride`.
        stride = math.gcd(lanes, self.width)
        brought, needed = lanes // stride, self.width // stride
        surplus = Signal(range(brought - needed, brought), init=brought - needed)
        short = named(m, surplus[-1], "row_is_short")
        with m.If(self.restart):
            m.d.sync += surplus.eq(surplus.init)
        with m.Elif(self.i.valid):
            m.d.sync += surplus.eq(surplus + Mux(short, brought, brought - needed))
        history = History(m, self.i.valid, self.i.samples)
        latest_first = [history.before(lanes - 1, back) for back in range(self.width + lanes - stride)]
        row = barrel_shift(m, latest_first, surplus[: tree_depth(brought)], self.width, "delayed", stride)
        return self.i.valid & ~short, row[::-1]
