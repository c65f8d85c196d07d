"""The registers that drive the shell's control ports. They run on the sample clock, and `rst` resets them."""

from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import Design
from tiadc_model.design.bus import DATA_BITS
from tiadc_model.design.ports import control_ports
from tiadc_model.design.registers import (
    ESTIMATE,
    FLAGS,
    PROFILE_IN_USE,
    SNAPSHOT,
    STATUS,
    SUM_COUNT,
    SUMS,
    WINDOWS,
    Access,
    registers_of,
)

from ..blocks.beat_counter import every_nth_beat
from ..shell import members, status_bits
from .access import access_layout, selects


class RegisterFile(wiring.Component):
    """Acts on `access` at `strobe`, and has `reply` one clock later. A field drives the port of its name."""

    def __init__(self, design: Design) -> None:
        self._design = design
        facing = {"input": "output", "output": "input"}
        control = members(replace(port, direction=facing[port.direction]) for port in control_ports(design))
        crossing = {"strobe": In(1), "access": In(access_layout(design)), "reply": Out(DATA_BITS)}
        snapshot = {"take_snapshot": Out(1), "snapshot_ready": In(1), "snapshot_data": In(DATA_BITS)}
        ports = control | crossing | {"s_axis_tvalid": In(1)}
        ports |= {"next_index": Out(design.full_index_bits), "next_value": Out(DATA_BITS)}
        ports |= {name: In(bits) for name, bits in status_bits(design).items()}
        self.window_profile = Signal(design.window_profile_bits)
        super().__init__(ports | snapshot if design.config.snapshot else ports)

    def elaborate(self, platform: object) -> Module:
        m, access = Module(), self.access
        writing = self.strobe & access.write
        index = (access.word - ESTIMATE.offset // 4)[: self._design.index_bits]
        m.d.comb += [self.next_index.eq(Cat(index, self.window_profile)), self.next_value.eq(access.data)]
        m.d.sync += [self.estimate_index.eq(self.next_index), self.load_value.eq(self.next_value)]
        whole_words = dict.fromkeys(WINDOWS, self.estimate) | {FLAGS: self.flags, STATUS: self._status(m)}
        if self._design.config.snapshot:
            whole_words |= dict.fromkeys((SUM_COUNT, SUMS, SNAPSHOT), self.snapshot_data)
        if self._design.has_profiles:
            whole_words[PROFILE_IN_USE] = self.profile_in_use
        for register in registers_of(self._design):
            selected = Signal(name=f"{register.name.lower()}_selected")
            m.d.sync += selected.eq(selects(access.word, register))
            with m.If(selected):
                if register in WINDOWS:
                    m.d.comb += self.load.eq(writing)
                if register in whole_words:
                    m.d.comb += self.reply.eq(whole_words[register])
                for field in register.fields if register.writable else ():
                    port, place = getattr(self, field.name), slice(field.lowest, field.lowest + field.bits)
                    if register.access is Access.PULSE:
                        m.d.comb += port.eq(writing & access.data[place])
                    else:
                        m.d.comb += self.reply[place].eq(port)
                        with m.If(writing):
                            m.d.sync += port.eq(access.data[place])
        return m

    def _status(self, m: Module) -> Value:
        """The window shows a frame's work only when its last beat has left, `latency_clocks` later."""
        design = self._design
        last = every_nth_beat(m, self.s_axis_tvalid, design.frame_beats, design.frame_beats)
        if design.stored:
            last &= ~self.hold_loads
        waiting = Signal()
        loaded = waiting | self.load
        if design.config.loader:
            loaded, last = loaded | self.replaying, last & ~self.replaying
        m.d.sync += waiting.eq(loaded & ~last)
        bits = {
            "load_pending": waiting | _lately(m, loaded & last, design.latency_clocks, "load_in_flight"),
            "frozen": ~_lately(m, ~self.freeze, design.latency_clocks, "step_in_flight") & self.freeze,
        }
        if design.has_profiles:
            # So that a save waits for the profile that firmware has just chosen.
            final, switching = design.config.profiles - 1, Signal()
            m.d.sync += switching.eq(Mux(self.profile < final, self.profile, final) != self.profile_in_use)
            bits["load_pending"] |= switching
        if design.config.snapshot:
            bits["snapshot_ready"] = self.snapshot_ready
        return Cat(bits.get(field.name, Const(0, 1)) for field in STATUS.fields)


def _lately(m: Module, event: Value, clocks: int, name: str) -> Value:
    """Whether `event` was high on any of the last `clocks` clocks."""
    left = Signal(range(clocks + 1), name=name)
    m.d.sync += left.eq(Mux(event, clocks, left - left.any()))
    return left.any()
