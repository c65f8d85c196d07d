"""The short and the long look: sums of readings, and the spread of their changes."""

from amaranth import Module, Mux, Value, signed, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop.detector import Detector
from tiadc_model.design.derivative.loop.rules import (
    BLOCK,
    LOG_BITS,
    LONG_SPREAD_BITS,
    MOST_BLOCKS,
    SHORT_SPREAD_BITS,
    spread_increments,
)
from tiadc_model.design.derivative.ranges import KINDS
from tiadc_model.design.formats import tree_depth

from ...blocks.pipeline import delayed, register
from .logarithm import ADD_LATENCY, SPLIT_LATENCY, add_square, half_octaves_of_square
from .single_file import Ring, Schedule

SUM_LATENCY = 2
SPREAD_LATENCY = SUM_LATENCY + SPLIT_LATENCY + ADD_LATENCY + 1


def _spread_bits(design: Detector, fraction_bits: int) -> int:
    """A sum stops growing once it leads the largest square by the length of its table."""
    return (4 * design.reading_bits + len(spread_increments(fraction_bits))).bit_length() + fraction_bits - 1


def look(design: Detector) -> wiring.Signature:
    """A reading's `sum` comes `SUM_LATENCY` clocks after it does, and its spreads `SPREAD_LATENCY` after."""
    spread = unsigned(_spread_bits(design, LONG_SPREAD_BITS) - LONG_SPREAD_BITS + LOG_BITS)
    total = signed(design.reading_bits + tree_depth(BLOCK * MOST_BLOCKS))
    return wiring.Signature({"sum": Out(total), "spread": Out(spread), "block_spread": Out(spread)})


class Looks(wiring.Component):
    """Adds each file of readings to both looks, and passes on the `long` one or else the short.

    The levels must hold from the clock after `start` until the file has left.
    """

    def __init__(self, design: Detector) -> None:
        self._design = design
        super().__init__(
            {
                "start": In(1),
                "reading": In(signed(design.reading_bits)),
                "silent": In(1),
                "new_short": In(1),
                "new_long": In(1),
                "spent": In(KINDS),
                "long": In(1),
                "o": Out(look(design)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        schedule, each, items = Schedule(m, self.start), design.channels - 1, KINDS * design.channels
        reading, turn = self._audible(m, schedule), schedule.during(1, items)
        previous = Ring(m, turn, reading.shape(), items, "previous")
        short = Ring(m, turn, signed(len(reading) + tree_depth(BLOCK)), items, "short_sum")
        long = Ring(m, turn, self.o.sum.shape(), items, "long_sum")
        spent = register(m, schedule.in_turn(KINDS, each, [*self.spent, 0]), "spent")
        m.d.comb += [
            previous.entering.eq(reading),
            short.entering.eq(Mux(self.new_short, 0, short.oldest) + reading),
            long.entering.eq(Mux(self.new_long, 0, Mux(spent, 0, long.oldest) + previous.oldest)),
            self.o.sum.eq(Mux(self.long, long.newest, short.newest)),
        ]

        square = half_octaves_of_square(m, register(m, reading - previous.oldest, "change"), "square")
        # The ring turns for as much longer as its arithmetic takes, which brings each word back to its place.
        turn = schedule.during(KINDS + SUM_LATENCY + SPLIT_LATENCY, KINDS * each + ADD_LATENCY)

        def spreads(fraction_bits: int, fresh: Value, name: str) -> tuple[Value, Value]:
            ring = Ring(m, turn, unsigned(_spread_bits(design, fraction_bits)), KINDS * each, name)
            m.d.comb += ring.entering.eq(
                Mux(fresh, 0, add_square(m, ring.oldest, square, fraction_bits, name))
            )
            return ring.oldest[fraction_bits - LOG_BITS :], ring.newest[fraction_bits - LOG_BITS :]

        block_spread, short_spread = spreads(SHORT_SPREAD_BITS, self.new_short, "short_spread")
        _, long_spread = spreads(LONG_SPREAD_BITS, self.new_long, "long_spread")
        m.d.comb += [
            self.o.spread.eq(Mux(self.long, long_spread, short_spread)),
            self.o.block_spread.eq(delayed(m, block_spread, ADD_LATENCY + 1, "block_spread")),
        ]
        return m

    def _audible(self, m: Module, schedule: Schedule) -> Value:
        """In silence, only an offset of a code or more counts."""
        each, codes = self._design.channels - 1, self.reading[self._design.one_code.bit_length() - 1 :]
        muted = register(m, self.silent & schedule.during(KINDS - 1, 2 * each), "muted")
        gated = register(m, self.silent & schedule.during(KINDS - 1 + 2 * each, each), "gated")
        ignored = muted | gated & (codes.all() | ~codes.any())
        return register(m, Mux(ignored, 0, self.reading), "reading", len(self.reading))
