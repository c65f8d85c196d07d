from collections.abc import Iterator

from amaranth import Array, Module, Value

from tiadc_model.design.constant_filter import PeriodicFilter
from tiadc_model.design.geometry import Geometry

from ..blocks.constant_fir import constant_sums
from ..blocks.delay_line import History
from ..blocks.pipeline import Stage, delayed, delayed_strobe, register
from .lane_words import beat_in_period


class UnevenSlope(Stage):
    """Gives the slope of uneven samples, each at its own instant. Each place of a round has its own taps.

    The filters are shifts and adds on one delay line. A lane has those of the places that it meets, and
    takes their sums in turn.
    """

    def __init__(self, design: PeriodicFilter, lanes: int) -> None:
        self._design, self.formats = design, {"i": design.places[0].input, "o": design.output}
        self.lead_clocks = design.places[0].build.lead_clocks
        super().__init__(design.places[0].input.bits, design.output.bits, lanes, design.latency)

    def notes(self) -> Iterator[str]:
        for place, fir in enumerate(self._design.places):
            taps, scale = ", ".join(map(str, fir.taps)), 2**fir.fraction_bits
            yield f"Place {place} sums tap[k] · i[m − k] / {scale}. From k = 0, its taps are\n  {taps}"
        yield from self.notes_on_lead()

    def elaborate(self, platform: object) -> Module:
        m, filters, summed = Module(), self._design.places, self.latency - 1
        geometry = Geometry(len(filters), self.lanes)
        turns = [[filters[place] for place in geometry.channels_on(lane)] for lane in range(self.lanes)]
        history = History.afar(
            m, self.i.valid, self.i.samples, filters[0].build.fan_out_clocks, self.lead_clocks
        )
        sums = {}
        for fir in dict.fromkeys(filters):
            prefix = f"place_{filters.index(fir)}_"
            lanes = [lane for lane, turn in enumerate(turns) if fir in turn]
            for lane, total in zip(lanes, constant_sums(m, fir, history, lanes, prefix), strict=True):
                sums[fir, lane] = delayed(m, total, summed - fir.latency, f"{prefix}lane_{lane}_waiting")
        if geometry.beats > 1:
            beat = beat_in_period(m, geometry, delayed_strobe(m, self.i.valid, summed, "summed"), "its")
        slopes = []
        for lane, turn in enumerate(turns):
            words = [sums[fir, lane] for fir in turn]
            word = Value.cast(Array(words)[beat]) if len(words) > 1 else words[0]
            slopes.append(register(m, word, f"slope_{lane}", self._design.output.bits))
        self.drive_output(m, slopes)
        return m
