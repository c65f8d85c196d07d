from amaranth import Module, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.derivative import DerivativeDesign
from tiadc_model.design.derivative.correction import Use
from tiadc_model.design.kinds import DYNAMIC_LINEARITY

from ..blocks.pipeline import Stage, assignments, delayed_strobe, feed, forward, register
from .deskew import Deskew
from .gain_offset import GainOffset
from .interpolator import Interpolator
from .linearizer import Linearizer


class Steered(Stage):
    """Blocks in a row, with an input for each use of a word. The gain and offset correction comes first."""

    def __init__(self, design: DerivativeDesign, **more_ports: wiring.Member) -> None:
        self._correction, lanes = design.correction, design.lanes
        words = {use.name: In(signed(design.bank_for(use).format.bits)) for use in design.correction.uses}
        words |= {table.name: In(signed(table.format.bits)) for table in design.tables}
        super().__init__(
            design.correction.aligned_bits,
            design.correction.output.bits,
            lanes,
            design.correction.latency,
            **{name: word.array(lanes) for name, word in words.items()},
            **more_ports,
        )

    def words(self, use: Use) -> list[Value]:
        return list(getattr(self, use.name))

    def _level(self, m: Module) -> tuple[GainOffset, wiring.PureInterface]:
        """Also returns the levelled samples, less any linearity entries."""
        design = self._correction
        block = GainOffset(design.gain_offset, design.aligned_bits, self.lanes)
        levelled = feed(m, "gain_offset", self.i, block)
        if design.linearity:
            linearizer = Linearizer(design.gain_offset.output, design.linearity, self.lanes)
            levelled = feed(m, "linearizer", levelled, linearizer)
            m.d.comb += assignments(linearizer.entries, self.linearity)
        return block, levelled

    def _add_deskew(self, m: Module, number: int, name: str, source: wiring.PureInterface) -> Deskew:
        m.submodules[name] = deskew = Deskew(self._correction.deskews[number], self.lanes)
        valid = source.valid
        if deskew.lead_clocks:
            valid = delayed_strobe(m, self.i.valid, self._correction.start_of(number), f"{name}_valid")
        m.d.comb += [deskew.i.valid.eq(valid), *assignments(deskew.i.samples, source.samples)]
        return deskew

    def _steer(self, m: Module, blocks: list[Stage]) -> None:
        for use in self._correction.uses:
            words = self._with_entries(m, use) if self._correction.is_dynamic(use) else self.words(use)
            m.d.comb += assignments(getattr(blocks[use.stage], use.port), words)
        forward(m, blocks[-1].o, self.o)

    def _with_entries(self, m: Module, use: Use) -> list[Value]:
        """Each lane's skew plus its dynamic entry, a clock later."""
        skew, entry = self._correction.stages[-1].skew, self._correction.lookups[DYNAMIC_LINEARITY].word
        pairs = enumerate(zip(self.words(use), self.dynamic_linearity, strict=True))
        shift = skew.fraction_bits - entry.fraction_bits
        return [
            register(m, own + more.shift_left(shift), f"skew_{lane}", skew.bits)
            for lane, (own, more) in pairs
        ]


class Correction(Steered):
    """Corrects gain and offset, and then skew. The signal's `slope` leaves beside `o`.

    The other inputs are each lane's parameters, and enter as the lane's sample reaches their multiplier.
    """

    def __init__(self, design: DerivativeDesign) -> None:
        super().__init__(
            design, slope=Out(signed(design.correction.stages[-1].slope.bits)).array(design.lanes)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        levelling, source = self._level(m)
        blocks: list[Stage] = [levelling]
        direct = source.samples
        for number in range(len(self._correction.stages)):
            blocks.append(deskew := self._add_deskew(m, number, f"deskew_{number + 1}", source))
            m.d.comb += assignments(deskew.direct, direct)
            source, direct = deskew.o, deskew.late_direct
        self._steer(m, blocks)
        m.d.comb += assignments(self.slope, deskew.slope)
        return m


class LargeSkewCorrection(Steered):
    """Corrects gain and offset, and then interpolates between the uneven samples.

    The other inputs are each lane's parameters, and enter as the lane's sample reaches their multiplier.
    """

    def elaborate(self, platform: object) -> Module:
        m = Module()
        assert self._correction.interpolator
        (levelling, source), interpolator = (
            self._level(m),
            Interpolator(self._correction.interpolator, self.lanes),
        )
        if self._correction.dynamic_stage:
            deskew = self._add_deskew(m, 0, "dynamic_stage", source)
            m.d.comb += assignments(deskew.direct, source.samples) + assignments(
                deskew.skews, self.dynamic_linearity
            )
            source = deskew.o
        feed(m, "interpolator", source, interpolator)
        self._steer(m, [levelling, interpolator])
        return m
