"""What surrounds either corrector: frames, commands, flags, the output word, bypass and marks."""

from collections.abc import Iterable, Sequence

from amaranth import Cat, Module, Mux, ResetSignal, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import Design
from tiadc_model.design.bus import has_bus
from tiadc_model.design.flags import STICKY_FLAGS, Flag, flag_names
from tiadc_model.design.formats import tree_depth
from tiadc_model.design.parameters import WINDOW
from tiadc_model.design.ports import Port, mark_bits, shell_ports

from .architectures import corrector_for
from .blocks.beat_counter import every_nth_beat
from .blocks.delay_line import DelayLine, History
from .blocks.pipeline import (
    assignments,
    beat,
    delayed,
    delayed_strobe,
    feed,
    forward,
    named,
    register,
    words_in,
)
from .blocks.relay import NEIGHBOURS, fanned_out
from .blocks.rounding import Rounder, overflows, overflows_once_rounded, saturate_word
from .corrector import Corrector
from .loader import Loader
from .output_queue import OutputQueue
from .realignment import InputAligner, OutputAligner
from .slots import pack, unpack
from .window import Window


def members(ports: Iterable[Port]) -> dict[str, wiring.Member]:
    """Ports as an Amaranth signature's members. `clk` and `rst` are the `sync` domain's."""
    return {
        port.name: (In if port.direction == "input" else Out)(signed(port.bits) if port.signed else port.bits)
        for port in ports
        if port.name not in ("clk", "rst")
    }


def status_bits(design: Design) -> dict[str, int]:
    """What the shell tells the registers, beyond its ports. `replaying` is high with a loader's writes."""
    bits = {"profile_in_use": design.profile_bits, "replaying": int(design.config.loader)}
    return {name: count for name, count in bits.items() if count}


def accepted_by(m: Module, design: Design, core: wiring.Component) -> Value:
    """High on each clock that brings `core` an input beat."""
    if design.config.backpressure:
        return named(m, core.s_axis_tvalid & core.s_axis_tready, "accepted")
    return core.s_axis_tvalid


def _overflows_ahead(m: Module, design: Design, corrected: Sequence[Value]) -> list[Value]:
    """For each few lanes, found beside the rounding. One clock cannot gather the lanes of a whole chip."""
    shift = design.corrected.fraction_bits - design.output.fraction_bits
    over = [overflows_once_rounded(sample, shift, design.output.bits) for sample in corrected]
    over = [register(m, each, f"overflow_{lane}") for lane, each in enumerate(over)]
    return [
        delayed(m, Cat(over[at : at + NEIGHBOURS]).any(), design.travel_clocks, f"overflow_from_{at}")
        for at in range(0, design.lanes, NEIGHBOURS)
    ]


class Shell(wiring.Component):
    """A whole core with its control ports: the corrector, and the frames, flags and bypass around it.

    A beat leaves `design.latency_clocks` clocks after it entered, and its samples lag by
    `design.delay_samples` places. A frame is `design.frame_samples` samples, counted from reset. Commands act
    as one ends.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self.formats = {"estimate": WINDOW, "load_value": WINDOW}
        # For a snapshot: the corrector's input, and whether `first_channel` changed with this beat.
        raw = {"raw": Out(beat(design.input.bits, design.lanes))} if design.config.snapshot else {}
        if raw and design.config.channel_select:
            raw["realigned"] = Out(1)
        # A bus knows the window's inputs a clock early, which takes their decoding off its slowest path.
        early = {"next_index": In(design.full_index_bits), "next_value": In(signed(WINDOW.bits))}
        early |= {name: Out(bits) for name, bits in status_bits(design).items()}
        super().__init__(members(shell_ports(design)) | raw | (early if has_bus(design) else {}))

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        m.submodules.corrector = corrector = corrector_for(design)
        m.submodules.window = window = Window(design)
        accepted = accepted_by(m, design, self)
        codes, first_channel = self._connect_samples(m, corrector, accepted)
        index, value = (
            (self.next_index, self.next_value) if has_bus(design) else (self.estimate_index, self.load_value)
        )
        load, hold = self.load, self.hold_loads if design.stored else None
        if design.config.loader:
            loader = self._add_loader(m)
            m.d.comb += window.shown_index.eq(index)
            index, value = (
                Mux(loader.addressing, loader.index, index),
                Mux(loader.addressing, loader.value, value),
            )
            load, hold = load | loader.load, hold | loader.load
        last, take = self._frame_strobes(m, accepted, hold)
        leaving = delayed_strobe(m, last, design.result_latency, "last")
        m.d.comb += [
            window.index.eq(index),
            window.load.eq(load),
            window.load_value.eq(value),
            window.take.eq(take),
            self.estimate.eq(window.value),
        ]
        if design.stored:
            wiring.connect(m, window.store, corrector.window)
        reported = delayed_strobe(m, take & window.pending_clamped, corrector.latency, "clamped")
        if design.learnt:
            self._connect_loop(m, corrector, window, last)
            m.d.comb += window.publish.eq(leaving)
            live = (getattr(corrector, name) for name in flag_names(design.flags & ~STICKY_FLAGS))
            reported = Cat(corrector.out_of_range | reported, *live)
        if design.has_profiles:
            m.d.comb += [corrector.last.eq(last), corrector.profile.eq(self.profile)]
            if has_bus(design):
                m.d.comb += self.profile_in_use.eq(corrector.profile_in_use)
        elif design.tables:
            wiring.connect(m, window.table_store, corrector.table_window)
        if Flag.TABLES_INCOMPLETE in design.flags:
            port = window.store if design.has_profiles else window.table_store
            incomplete = delayed(m, port.incomplete, corrector.latency, "tables_incomplete")
            # Only a loop sets the flags between these two.
            reported = reported | incomplete.shift_left(
                tree_depth(Flag.TABLES_INCOMPLETE // Flag.OUT_OF_RANGE)
            )
        valid, words, overflow = self._output_words(m, corrector, codes, first_channel)
        self._drive_stream(m, accepted, valid, words)
        publishing = delayed_strobe(m, leaving, 1, "publishing")
        reported = delayed(m, reported, design.travel_clocks, "report")
        self._drive_flags(m, overflow, register(m, reported, "reported"), publishing)
        return m

    def _connect_samples(
        self, m: Module, corrector: Corrector, accepted: Value
    ) -> tuple[wiring.PureInterface, Value | None]:
        """Returns the registered input beat, and its `first_channel` if there is one."""
        design, channels, first_channel = self._design, self._design.config.channels, None
        aligned = codes = beat(design.input.bits, design.lanes).create(path=("codes",))
        m.d.comb += codes.valid.eq(delayed_strobe(m, accepted, 1, "input_valid"))
        for lane, code in enumerate(unpack(design, self.s_axis_tdata)):
            m.d.comb += codes.samples[lane].eq(register(m, code, f"input_{lane}"))
        if design.config.channel_select:
            given = self.first_channel
            if channels < 1 << len(given):
                given = Mux(given < channels, given, given - channels)[: len(given)]
            first_channel, aligner = register(m, given, "input_first_channel"), InputAligner(design)
            aligned = feed(m, "input_aligner", codes, aligner)
            m.d.comb += aligner.first_channel.eq(first_channel)
            if design.config.snapshot:
                m.d.comb += self.realigned.eq(aligner.changed)
        forward(m, aligned, corrector.i)
        if design.config.snapshot:
            forward(m, aligned, self.raw)
        return codes, first_channel

    def _add_loader(self, m: Module) -> Loader:
        m.submodules.loader = loader = Loader(self._design)
        m.d.comb += [
            loader.tdata.eq(self.s_axis_cal_tdata),
            loader.tvalid.eq(self.s_axis_cal_tvalid),
            loader.tlast.eq(self.s_axis_cal_tlast),
            self.s_axis_cal_tready.eq(loader.tready),
            self.calibration_loaded.eq(loader.loaded),
            self.calibration_error.eq(loader.error),
        ]
        if has_bus(self._design):
            m.d.comb += self.replaying.eq(loader.load)
        return loader

    def _frame_strobes(self, m: Module, accepted: Value, hold: Value | None) -> tuple[Value, Value]:
        """Beside the corrector's input: a frame's last beat, and one that takes the loads."""
        design = self._design
        ending = every_nth_beat(m, accepted, design.frame_beats, design.frame_beats)
        last = delayed_strobe(m, ending, 1, "input_last")
        return last, last if hold is None else delayed_strobe(m, ending & ~hold, 1, "input_take")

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

    def _output_words(
        self, m: Module, corrector: Corrector, codes: wiring.PureInterface, first_channel: Value | None
    ) -> tuple[Value, list[Value], Value]:
        """The beat that is about to leave: its valid, its words, and whether the corrector overflowed."""
        design, output = self._design, self._design.output
        rounder = Rounder(design.corrected, design.corrected.rounded(output.fraction_bits), design.lanes)
        rounded = feed(m, "output_rounder", corrector.o, rounder)
        lanes, travel = design.lanes, design.travel_clocks
        if travel:
            rounded = feed(m, "output_wait", rounded, DelayLine(len(rounded.samples[0]), lanes, 0, travel))
        clocks = design.result_latency + 1
        # Synthesis merges these registers with the corrector's own.
        if shared := design.fetch_clocks * (not design.build.rings):
            codes = feed(m, "bypass_wait", codes, DelayLine(design.input.bits, lanes, 0, shared))
        line = DelayLine(design.input.bits, lanes, design.delay_samples, clocks - shared, travel)
        uncorrected = feed(m, "bypass_line", codes, line)
        if travel:
            bypasses = fanned_out(m, self.bypass, lanes, design.latency_clocks - 1, "bypass", reset=False)
        else:
            bypasses = [delayed(m, self.bypass, design.latency_clocks - 1, "bypass")] * lanes
        fitted = [
            saturate_word(each, output.bits) if design.can_overflow else each for each in rounded.samples
        ]
        if first_channel is not None:
            m.submodules.output_aligner = aligner = OutputAligner(design)
            m.d.comb += [
                aligner.i.valid.eq(rounded.valid),
                *assignments(aligner.i.samples, fitted),
                aligner.first_channel.eq(
                    delayed(m, first_channel, design.result_latency + 1, "first_channel")
                ),
            ]
            fitted, bypasses = aligner.o.samples, [each | aligner.skipped for each in bypasses]
        words = [Signal(signed(output.bits), name=f"output_{lane}") for lane in range(design.lanes)]
        for word, sample, code, bypass in zip(words, fitted, uncorrected.samples, bypasses, strict=True):
            m.d.comb += word.eq(Mux(bypass, code.shift_left(output.fraction_bits), sample))
        over = [overflows(sample, output.bits) for sample in rounded.samples] if design.can_overflow else []
        if over and travel:
            over = _overflows_ahead(m, design, corrector.o.samples)
        return rounded.valid, words, rounded.valid & Cat(over).any()

    def _drive_stream(self, m: Module, accepted: Value, valid: Value, words: list[Value]) -> None:
        design, leaving = self._design, {"m_axis_tdata": pack(self._design, words)}
        for name in mark_bits(design):
            # A mark waits as long as its samples do: some clocks, and then some beats.
            mark = delayed(m, getattr(self, f"s_axis_{name}"), design.latency_clocks - 1, name)
            history = History(m, valid, [mark], f"earlier_{name}")
            leaving[f"m_axis_{name}"] = history.before(0, design.delay_samples // design.lanes)
        if not design.config.backpressure:
            m.d.sync += self.m_axis_tvalid.eq(valid)
            if design.travel_clocks:
                data, slot = leaving.pop("m_axis_tdata"), design.output_slot_bits
                clocks = design.latency_clocks - 1
                valids = fanned_out(m, accepted, design.lanes, clocks, "output_valid")
                for lane, strobe in enumerate(valids):
                    with m.If(strobe):
                        m.d.sync += self.m_axis_tdata.word_select(lane, slot).eq(data.word_select(lane, slot))
            with m.If(valid):
                m.d.sync += [getattr(self, name).eq(value) for name, value in leaving.items()]
            return
        ports = [getattr(self, name) for name in leaving]
        m.submodules.output_queue = queue = OutputQueue(len(Cat(ports)), design.latency_clocks)
        m.d.comb += [
            queue.accepted.eq(accepted),
            queue.i_valid.eq(valid),
            queue.i_beat.eq(Cat(leaving.values())),
            queue.o_ready.eq(self.m_axis_tready),
            # A register would refuse the first beat after reset, and so swap a converter's channels.
            self.s_axis_tready.eq(queue.has_room & ~ResetSignal(allow_reset_less=True)),
            self.m_axis_tvalid.eq(queue.o_valid),
        ]
        lowest = 0
        for port in ports:
            m.d.comb += port.eq(queue.o_beat[lowest : lowest + len(port)])
            lowest += len(port)

    def _drive_flags(self, m: Module, overflow: Value, reported: Value, publishing: Value) -> None:
        """`reported` starts with out_of_range, and the live flags follow."""
        raised = {"out_of_range": publishing & reported[0]}
        if self._design.can_overflow:
            frame_overflow = Signal()
            m.d.sync += frame_overflow.eq((frame_overflow | overflow) & ~publishing)
            raised["overflow"] = publishing & (frame_overflow | overflow)
        sticky = {name: Signal(name=name) for name in raised}
        m.d.sync += [flag.eq(flag & ~self.clear_flags | raised[name]) for name, flag in sticky.items()]
        live = Signal(len(reported) - 1, name="live_flags")
        with m.If(publishing):
            m.d.sync += live.eq(reported[1:])
        m.d.comb += self.flags.eq(Cat(sticky.get("overflow", 0), sticky["out_of_range"], live))
