"""Beats, and the registers that they flow through."""

from collections.abc import Iterable, Iterator

from amaranth import Module, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


def beat(bits: int, lanes: int) -> wiring.Signature:
    """Signed samples, the earliest first. They mean something only while `valid` is high."""
    return wiring.Signature({"valid": Out(1), "samples": Out(signed(bits)).array(lanes)})


def word_list(widths: Iterable[int]) -> wiring.Signature:
    """Signed words, each of its own width."""
    return wiring.Signature({f"at_{position}": Out(signed(bits)) for position, bits in enumerate(widths)})


def words_in(interface: wiring.PureInterface) -> list[Signal]:
    return [getattr(interface, name) for name in interface.signature.members]


def assignments(sinks: Iterable[Value], sources: Iterable[Value]) -> list[object]:
    return [sink.eq(source) for sink, source in zip(sinks, sources, strict=True)]


def named(m: Module, value: Value, name: str, bits: int | None = None) -> Signal:
    """`value` itself, under a name that the Verilog and its waveforms show. `bits` is as in `register`."""
    wire = Signal(value.shape() if bits is None else signed(bits), name=name)
    m.d.comb += wire.eq(value)
    return wire


def register(m: Module, value: Value, name: str, bits: int | None = None) -> Signal:
    """`value` one clock later. `bits` narrows it to a signed width that the design has shown to be enough."""
    held = Signal(value.shape() if bits is None else signed(bits), name=name, reset_less=True)
    m.d.sync += held.eq(value)
    return held


def delayed(m: Module, value: Value, clocks: int, name: str) -> Value:
    for clock in range(clocks):
        value = register(m, value, f"{name}_{clock + 1}")
    return value


def delayed_strobe(m: Module, strobe: Value, clocks: int, name: str) -> Value:
    """Like `delayed`, but reset empties it."""
    for clock in range(clocks):
        later = Signal(name=f"{name}_{clock + 1}")
        m.d.sync += later.eq(strobe)
        strobe = later
    return strobe


def strobe_line(m: Module, strobe: Value, clocks: int, name: str) -> list[Value]:
    """The strobe after each delay from 0 to `clocks`."""
    line = [strobe]
    for clock in range(1, clocks + 1):
        line.append(delayed_strobe(m, line[-1], 1, f"{name}_{clock}"))
    return line


class Stage(wiring.Component):
    """A block that turns each beat on `i` into one on `o`, `latency` clocks later."""

    lead_clocks = 0
    """How far `i.valid` comes ahead of its samples. Other clocks count from `i.valid`."""

    def __init__(
        self, input_bits: int, output_bits: int, lanes: int, latency: int, **more_ports: wiring.Member
    ):
        self.lanes, self.latency = lanes, latency
        super().__init__({"i": In(beat(input_bits, lanes)), "o": Out(beat(output_bits, lanes)), **more_ports})

    def notes_on_lead(self) -> Iterator[str]:
        if self.lead_clocks:
            yield f"The samples come {self.lead_clocks} clocks after i_valid, from which all clocks count."

    def drive_output(self, m: Module, samples: list[Value]) -> None:
        m.d.comb += self.o.valid.eq(delayed_strobe(m, self.i.valid, self.latency, "valid"))
        m.d.comb += assignments(self.o.samples, samples)


def feed(m: Module, name: str, source: wiring.PureInterface, block: wiring.Component) -> wiring.PureInterface:
    """Adds `block` with `source` on its input, and returns its output."""
    m.submodules[name] = block
    forward(m, source, block.i)
    return block.o


def forward(m: Module, source: wiring.PureInterface, sink: wiring.PureInterface) -> None:
    m.d.comb += sink.valid.eq(source.valid)
    m.d.comb += assignments(sink.samples, source.samples)
