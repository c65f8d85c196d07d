"""What surrounds either corrector: frames, commands, flags, the output word and bypass."""

from collections.abc import Iterable

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import Design
from tiadc_model.design.flags import STICKY_FLAGS, flag_names
from tiadc_model.design.ports import Port, shell_ports

from .architectures import corrector_for
from .blocks.beat_counter import every_nth_beat
from .blocks.delay_line import DelayLine
from .blocks.pipeline import assignments, delayed, delayed_strobe, feed, register, words_in
from .blocks.rounding import Rounder, overflows, saturate_word
from .corrector import Corrector
from .slots import pack, unpack
from .window import Window


def members(ports: Iterable[Port]) -> dict[str, wiring.Member]:
    """Ports as an Amaranth signature's members. `clk` and `rst` are the `sync` domain's."""
    return {
        port.name: (In if port.direction == "input" else Out)(signed(port.bits) if port.signed else port.bits)
        for port in ports
        if port.name not in ("clk", "rst")
    }


class Shell(wiring.Component):
    """A whole core with its control ports; latency `design.latency_clocks`."""

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(members(shell_ports(design)))

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        m.submodules.corrector = corrector = corrector_for(design)
        m.submodules.window = window = Window(design)
        last, take = self._connect_inputs(m, corrector)
        leaving = delayed_strobe(m, last, corrector.latency, "last")
        m.d.comb += [
            window.index.eq(self.estimate_index),
            window.load.eq(self.load),
            window.load_value.eq(self.load_value),
            window.take.eq(take),
            window.publish.eq(leaving),
            self.estimate.eq(window.value),
        ]
        if design.stored:
            wiring.connect(m, window.store, corrector.window)
        reported = delayed_strobe(m, take & window.pending_clamped, corrector.latency, "clamped")
        if design.learnt:
            self._connect_loop(m, corrector, window, last)
            live = (getattr(corrector, name) for name in flag_names(design.flags & ~STICKY_FLAGS))
            reported = Cat(corrector.out_of_range | reported, *live)
        overflow, publishing = self._drive_samples(m, corrector), delayed_strobe(m, leaving, 1, "publishing")
        self._drive_flags(m, overflow, register(m, reported, "reported"), publishing)
        return m

    def _connect_inputs(self, m: Module, corrector: Corrector) -> tuple[Value, Value]:
        """Returns strobes beside the corrector's input: a frame's last beat, and one that takes the loads."""
        design = self._design
        m.d.comb += corrector.i.valid.eq(delayed_strobe(m, self.s_axis_tvalid, 1, "input_valid"))
        for lane, code in enumerate(unpack(design, self.s_axis_tdata)):
            m.d.comb += corrector.i.samples[lane].eq(register(m, code, f"input_{lane}"))
        ending = every_nth_beat(m, self.s_axis_tvalid, design.frame_beats, design.frame_beats)
        last = delayed_strobe(m, ending, 1, "input_last")
        return last, delayed_strobe(m, ending & ~self.hold_loads, 1, "input_take") if design.stored else last

    def _connect_loop(self, m: Module, corrector: Corrector, window: Window, last: Value) -> None:
        m.d.comb += [
            corrector.last.eq(last),
            corrector.freeze.eq(register(m, self.freeze, "input_freeze")),
            corrector.load.eq(Mux(window.take, window.pending, 0) if self._design.stored else window.pending),
            *assignments(words_in(corrector.load_words), words_in(window.pending_words)),
            *assignments(words_in(window.estimates), words_in(corrector.estimates)),
        ]
        if self._design.step_size:
            m.d.comb += corrector.mu_adjust.eq(register(m, self.mu_adjust, "input_mu_adjust"))

    def _drive_samples(self, m: Module, corrector: Corrector) -> Value:
        """Returns whether the beat that is about to leave has overflowed."""
        design, output = self._design, self._design.output
        rounder = Rounder(design.corrected, design.corrected.rounded(output.fraction_bits), design.lanes)
        rounded = feed(m, "output_rounder", corrector.o, rounder)
        line = DelayLine(design.input.bits, design.lanes, design.delay_samples, corrector.latency + 1)
        uncorrected = feed(m, "bypass_line", corrector.i, line)
        bypass = delayed(m, self.bypass, design.latency_clocks - 1, "bypass")
        words = [Signal(signed(output.bits), name=f"output_{lane}") for lane in range(design.lanes)]
        for word, sample, code in zip(words, rounded.samples, uncorrected.samples, strict=True):
            fitted = saturate_word(sample, output.bits) if design.can_overflow else sample
            m.d.comb += word.eq(Mux(bypass, code.shift_left(output.fraction_bits), fitted))
        m.d.sync += self.m_axis_tvalid.eq(rounded.valid)
        with m.If(rounded.valid):
            m.d.sync += self.m_axis_tdata.eq(pack(design, words))
        lanes = [overflows(sample, output.bits) for sample in rounded.samples] if design.can_overflow else []
        return rounded.valid & Cat(lanes).any()

    def _drive_flags(self, m: Module, overflow: Value, reported: Value, publishing: Value) -> None:
        frame_overflow = Signal()
        m.d.sync += frame_overflow.eq((frame_overflow | overflow) & ~publishing)
        kept = Mux(self.clear_flags, 0, self.flags[:2])
        m.d.sync += self.flags[:2].eq(kept)
        with m.If(publishing):
            m.d.sync += self.flags[: 1 + len(reported)].eq(kept | Cat(frame_overflow | overflow, reported))
