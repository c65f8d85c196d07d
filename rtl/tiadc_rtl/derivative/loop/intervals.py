"""The short and the long integration interval: the readings' sums, and the energy of their noise."""

from amaranth import Module, Mux, Value, signed, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative.loop.detector import PARAMETERS, Detector
from tiadc_model.design.derivative.loop.logarithm import (
    LOG_BITS,
    LONG_NOISE_BITS,
    SHORT_NOISE_BITS,
    energy_bits,
)
from tiadc_model.design.derivative.loop.states import BLOCK, MOST_BLOCKS
from tiadc_model.design.derivative.loop.timing import ADD_LATENCY, INTERVALS_LATENCY
from tiadc_model.design.derivative.ranges import GAIN, OFFSET, SKEW
from tiadc_model.design.formats import tree_depth

from ...blocks.pipeline import assignments, delayed_strobe, register
from .cic import readings
from .logarithm import EnergyAdder, Logarithm, half_octaves_of_square
from .stream import CircularBuffer, Pipeline, Timed, stream


def sums(design: Detector) -> wiring.Signature:
    """A sum's sign, and the logarithms of its size, its noise energy and the last block's noise energy."""
    noise = unsigned(energy_bits(design.reading_bits, LONG_NOISE_BITS) - LONG_NOISE_BITS + LOG_BITS)
    size = unsigned(tree_depth(design.reading_bits + tree_depth(BLOCK * MOST_BLOCKS) - 1) + LOG_BITS)
    return stream(design.channels, negative=unsigned(1), size=size, noise=noise, block_noise=noise)


class Intervals(wiring.Component):
    """Adds a frame's readings to both intervals if `enabled`, and passes on the `long` one or else the short.

    The controls must hold while the frame's items pass.
    """

    def __init__(self, design: Detector) -> None:
        self._design, self.latency = design, INTERVALS_LATENCY
        controls = {name: In(1) for name in ("enabled", "silent", "new_short", "new_long", "long")}
        super().__init__(
            {"i": In(readings(design)), "moved": In(PARAMETERS), **controls, "o": Out(sums(design))}
        )

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        pipe, bits, items = Pipeline(m, self.i), design.reading_bits, design.readings
        reading = pipe.stage("reading", self._unless_silent, Timed(self.i.value))
        turn = delayed_strobe(m, self.i.valid & self.enabled, reading.clock, "turn")
        spent = register(m, (self.i.parameter & self.moved).any(), "spent")
        previous = CircularBuffer(m, turn, signed(bits), items, "previous")
        short = CircularBuffer(m, turn, signed(bits + tree_depth(BLOCK)), items, "short_sum")
        long = CircularBuffer(m, turn, signed(bits + tree_depth(BLOCK * MOST_BLOCKS)), items, "long_sum")
        m.d.comb += [
            previous.entering.eq(reading.value),
            short.entering.eq(Mux(self.new_short, 0, short.oldest) + reading.value),
            long.entering.eq(Mux(self.new_long, 0, Mux(spent, 0, long.oldest) + previous.oldest)),
        ]
        total = Timed(Mux(self.long, long.newest, short.newest), reading.clock + 1)
        m.submodules.logarithm = logarithm = Logarithm(len(total.value))
        m.d.comb += logarithm.word.eq(total.value)

        change = pipe.stage("change", lambda now: now - previous.oldest, reading)
        square = half_octaves_of_square(m, change, "square")
        # The buffers turn for as much longer as the addition takes, which brings each word back home.
        adding = pipe.parameter[square.clock - 1] | pipe.parameter[square.clock - 1 + ADD_LATENCY]
        turn = delayed_strobe(m, adding.any() & self.enabled, 1, "adding")

        def noise(fraction_bits: int, new: Value, name: str) -> tuple[Value, Value]:
            m.submodules[f"{name}_adder"] = adder = EnergyAdder(bits, fraction_bits)
            logs = CircularBuffer(m, turn, adder.log.shape(), items - PARAMETERS, name)
            m.d.comb += assignments([adder.log, adder.square], [logs.oldest, square.value])
            m.d.comb += logs.entering.eq(Mux(new, 0, adder.total))
            return logs.oldest[fraction_bits - LOG_BITS :], logs.newest[fraction_bits - LOG_BITS :]

        block_noise, short_noise = noise(SHORT_NOISE_BITS, self.new_short, "short_noise")
        _, long_noise = noise(LONG_NOISE_BITS, self.new_long, "long_noise")
        pipe.send(
            self.o,
            self.latency,
            negative=Timed(total.value[-1], total.clock),
            size=Timed(logarithm.log, total.clock + logarithm.latency),
            noise=Timed(Mux(self.long, long_noise, short_noise), square.clock + ADD_LATENCY + 1),
            block_noise=Timed(block_noise, square.clock),
        )
        return m

    def _unless_silent(self, reading: Value) -> Value:
        """In silence, the only error that counts is an offset of a code or more."""
        parameter, codes = self.i.parameter, reading[tree_depth(self._design.one_code) :]
        ignored = parameter[SKEW] | parameter[GAIN] | parameter[OFFSET] & (codes.all() | ~codes.any())
        return Mux(self.silent & ignored, 0, reading)
