"""Each channel's sum of raw codes."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import Design
from tiadc_model.design.formats import tree_depth
from tiadc_model.design.registers import SUM_COUNT_BITS

from ..blocks.adder_tree import Term, add_terms
from ..blocks.pipeline import assignments, beat, delayed_strobe, named


class ChannelSums(wiring.Component):
    """Sums each channel's codes, and counts them. Both stop when the count's top bit is set, so none wraps.

    The running sums form a ring that turns with each beat, so that the first always belongs to lane 0's
    channel. They are back in order when `period_ends`. With that beat, `latch` copies them to `totals` and
    `count`, and `restart` empties them.
    """

    def __init__(self, design: Design, count_bits: int = SUM_COUNT_BITS) -> None:
        self._design, self.formats = design, {"i": design.input}
        self.latency = tree_depth(-(-design.lanes // design.config.channels)) + 1
        super().__init__(
            {
                "i": In(beat(design.input.bits, design.lanes)),
                **dict.fromkeys(("period_ends", "latch", "restart"), In(1)),
                "totals": Out(signed(design.input.bits + count_bits)).array(design.config.channels),
                "count": Out(count_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, depth = Module(), self._design, self.latency - 1
        channels, lanes = design.config.channels, design.lanes
        valid = delayed_strobe(m, self.i.valid, depth, "valid")
        period_ends, latch, restart = (
            delayed_strobe(m, getattr(self, name), depth, name)
            for name in ("period_ends", "latch", "restart")
        )
        counted = Signal(len(self.count))
        full = named(m, counted[-1], "full")
        ring = [Signal(total.shape(), name=f"running_{at}") for at, total in enumerate(self.totals)]
        summed = list(ring)
        for at in range(min(lanes, channels)):
            terms = [Term(code, -design.input.lowest) for code in self.i.samples[at::channels]]
            summed[at] = Signal(ring[at].shape(), name=f"summed_{at}")
            m.d.comb += summed[at].eq(ring[at] + Mux(full, 0, add_terms(m, terms, f"beat_sum_{at}", depth)))
        turned = [summed[(at + lanes) % channels] for at in range(channels)]
        next_count = Signal(len(counted))
        m.d.comb += next_count.eq(counted + Mux(full, 0, design.geometry.period // channels))

        with m.If(restart):
            m.d.sync += [counted.eq(0), *(running.eq(0) for running in ring)]
        with m.Elif(valid):
            m.d.sync += assignments(ring, turned)
            with m.If(period_ends):
                m.d.sync += counted.eq(next_count)
        with m.If(latch):
            m.d.sync += [self.count.eq(next_count), *assignments(self.totals, turned)]
        return m
