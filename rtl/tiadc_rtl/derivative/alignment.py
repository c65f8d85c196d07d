from collections.abc import Iterator

from amaranth import Array, Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import Out

from tiadc_model.design.derivative import DerivativeDesign

from ..blocks import pipeline
from ..blocks.delay_line import History
from ..blocks.pipeline import Stage, delayed, delayed_strobe, register
from .lane_words import beat_in_period


class Alignment(Stage):
    """Negates the inverted channels, and moves each channel by its whole samples of skew.

    The samples leave in the order in which they were taken. Each later word belongs to a place in that order.
    """

    def __init__(self, design: DerivativeDesign) -> None:
        self._alignment, self._geometry = design.correction.alignment, design.geometry
        latency = design.fetch_clocks
        self._has_tables = bool(design.tables)
        moved = {"moved": Out(pipeline.beat(design.input.bits, design.lanes))} if design.tables else {}
        super().__init__(design.input.bits, design.correction.aligned_bits, design.lanes, latency, **moved)

    def notes(self) -> Iterator[str]:
        alignment = self._alignment
        yield f"Counting valid samples, in each round of {alignment.channels}:" + "".join(
            f"\n  place {place} is {'minus ' * (channel in alignment.inverted)}channel {channel}, "
            f"from {alignment.waits[channel]} samples back"
            for place, channel in enumerate(alignment.sources)
        )
        if self._has_tables:
            yield "`moved` has the codes after one clock, in their places but not yet negated."

    def elaborate(self, platform: object) -> Module:
        m, alignment, geometry, aligned = Module(), self._alignment, self._geometry, []
        history = History(m, self.i.valid, self.i.samples)
        beat = beat_in_period(m, geometry, self.i.valid, "its")
        for lane in range(self.lanes):
            channels = [alignment.sources[place] for place in geometry.channels_on(lane)]
            codes = [history.before(lane, alignment.waits[channel]) for channel in channels]
            varies = len({alignment.waits[channel] for channel in channels}) > 1
            code = register(m, Value.cast(Array(codes)[beat]) if varies else codes[0], f"moved_{lane}")
            if self._has_tables:
                m.d.comb += self.moved.samples[lane].eq(code)
            signed = _with_sign(m, code, [channel in alignment.inverted for channel in channels], beat, lane)
            signed = register(m, signed, f"aligned_{lane}", len(self.o.samples[lane]))
            aligned.append(delayed(m, signed, self.latency - 2, f"leaving_{lane}"))
        if self._has_tables:
            m.d.comb += self.moved.valid.eq(delayed_strobe(m, self.i.valid, 1, "moved_valid"))
        self.drive_output(m, aligned)
        return m


def _with_sign(m: Module, code: Value, negated: list[bool], beat: Value, lane: int) -> Value:
    """`negated` is by beat, and `code` comes a clock after `beat`."""
    if len(set(negated)) == 1:
        return -code if negated[0] else code
    now = Cat(Const(each, 1) for each in negated).bit_select(beat, 1)
    return Mux(register(m, now, f"negating_{lane}"), -code, code)
