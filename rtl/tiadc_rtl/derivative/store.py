"""The parameters that only loads change, kept in small memories."""

from amaranth import Module, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.bus import has_bus
from tiadc_model.design.derivative import DerivativeDesign
from tiadc_model.design.derivative.correction import Use
from tiadc_model.design.derivative.design import fetch_latency
from tiadc_model.design.parameters import Bank

from ..blocks.pipeline import strobe_line
from ..corrector import store_port, to_show
from ..window import decoded
from .bank_memory import BankMemory
from .lane_words import row_counter


class Store(wiring.Component):
    """Holds the parameters that only loads change, and gives each lane its own channel's words.

    Every word that was loaded takes effect on `window.take`, and each later stage follows as the frame's last
    beat passes it. So no sample meets a mixture of old and new words.
    """

    def __init__(self, design: DerivativeDesign) -> None:
        self._design = design
        self.uses = [use for use in design.correction.uses if not design.bank_for(use).learnt]
        self._fetching = fetch_latency(design.geometry, design.travel_clocks)
        self._row_counters: dict[tuple[int, int], Value] = {}
        words = {use.name: Out(signed(design.bank_for(use).format.bits)) for use in self.uses}
        super().__init__(
            {
                "window": In(store_port(design)),
                "valid": In(1),
                **{name: word.array(design.lanes) for name, word in words.items()},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, window = Module(), self._design, self.window
        self._valids = strobe_line(m, self.valid, max(map(self._fetch_clock, self.uses)), "valid")
        # A frame's words are shown once its last beat has left. A bus names the channel a clock early.
        self._takes = strobe_line(m, window.take, design.result_latency - has_bus(design), "take")
        channel, banks = decoded(m, design, window.channel, "channel"), to_show(window, "banks")
        if not has_bus(design):
            banks = Signal.like(window.banks, name="shown_banks")
            m.d.sync += banks.eq(to_show(window, "banks"))
        for chosen, showing, bank in zip(window.banks, banks, design.stored, strict=True):
            memory = self._memory(m, bank)
            m.d.comb += [memory.channel.eq(channel), memory.shown_channel.eq(to_show(window, "channel"))]
            m.d.comb += [memory.load.eq(window.write & chosen), memory.word.eq(window.word)]
            m.d.comb += [memory.take.eq(window.take), memory.publish.eq(self._takes[-1])]
            shown = memory.shown
            if not memory.mirrored:
                shown = Signal.like(memory.shown, name=f"shown_{bank.name}", init=bank.resets[0])
                m.d.sync += shown.eq(memory.shown)
            with m.If(showing):
                m.d.comb += window.value.eq(shown.shift_left(bank.window_shift))
        return m

    def _fetch_clock(self, use: Use) -> int:
        return use.clock + self._design.fetch_clocks - self._fetching

    def _memory(self, m: Module, bank: Bank) -> BankMemory:
        design = self._design
        uses = {use.reader: use for use in self.uses if design.bank_for(use) is bank}
        m.submodules[bank.name] = memory = BankMemory(bank, design.geometry, list(uses), self._fetching)
        for stage, use in uses.items():
            clock, words = self._fetch_clock(use), getattr(memory, f"{stage}_words")
            if use.clock:
                m.d.comb += getattr(memory, f"{stage}_take").eq(self._takes[clock])
            for first, port in enumerate(getattr(memory, f"{stage}_rows")):
                m.d.comb += port.eq(self._row(m, clock, first))
            m.d.comb += [
                port.eq(words[lane % len(words)]) for lane, port in enumerate(getattr(self, use.name))
            ]
        return memory

    def _row(self, m: Module, clock: int, first: int) -> Value:
        """Which channel of its group a lane has, on the beat that entered `clock` clocks ago."""
        if (clock, first) not in self._row_counters:
            geometry, name = self._design.geometry, f"row_from_{first}_at_clock_{clock}"
            self._row_counters[clock, first] = row_counter(m, geometry, self._valids[clock], first, name)
        return self._row_counters[clock, first]
