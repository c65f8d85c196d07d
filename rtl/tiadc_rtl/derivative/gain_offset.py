from amaranth import Module, Value, signed
from amaranth.lib.wiring import In

from tiadc_model.design.derivative import correction as numbers

from ..blocks.adder_tree import Term, rounded_sum
from ..blocks.booth import booth_rows
from ..blocks.multiplier import multiply
from ..blocks.pipeline import Stage, delayed, register
from ..blocks.relay import Relay
from ..blocks.rounding import round_word, with_sticky_bit


class GainOffset(Stage):
    """(1 + gain) * code - offset, rounded. Each lane's gain enters beside its code.

    Its offset enters `design.offsets_latency` clocks later.
    """

    def __init__(self, design: numbers.GainOffset, input_bits: int, lanes: int) -> None:
        self._design = design
        self.formats = {"o": design.output, "gains": design.gain, "offsets": design.offset}
        gains, offsets = (In(signed(word.bits)).array(lanes) for word in (design.gain, design.offset))
        super().__init__(input_bits, design.output.bits, lanes, design.latency, gains=gains, offsets=offsets)

    def elaborate(self, platform: object) -> Module:
        m, design, outputs = Module(), self._design, []
        build, product = design.build, design.input * design.gain
        for lane, code in enumerate(self.i.samples):
            gain, name = self.gains[lane], f"exact_{lane}"
            if build.fuses_products:
                total = self._fused(m, code, gain, self.offsets[lane], name)
            else:
                excess = multiply(m, build, code, gain, f"gain_{lane}", product.bits)
                total = self._rounded(m, self._centred(m, lane), excess, name)
            rounded = register(m, total, f"rounded_{lane}", design.output.bits)
            outputs.append(delayed(m, rounded, build.return_clocks, f"leaving_{lane}"))
        self.drive_output(m, outputs)
        return m

    def _fused(self, m: Module, code: Value, gain: Value, offset: Value, name: str) -> Value:
        design = self._design
        shift = design.exact.fraction_bits - design.output.fraction_bits
        places = design.offset.fraction_bits
        direct = Term(code.shift_left(places), design.input.peak << places, shift)
        less = Term(offset, design.offset.peak, shift, sign=-1)
        return rounded_sum(m, design.build, [direct, less, *booth_rows(m, code, gain, name)], name)

    def _rounded(self, m: Module, direct: Value, excess: Value, name: str) -> Value:
        design, build = self._design, self._design.build
        shift = design.exact.fraction_bits - design.output.fraction_bits
        if build.rounds_in_sum:
            centred, product = design.input + design.offset, design.input * design.gain
            return rounded_sum(
                m, build, [Term(direct, centred.peak, shift), Term(excess, product.peak)], name
            )
        # The product's low bits would otherwise stay by their DSP block, far from the rounding.
        merged = max(0, shift - 2) if build.travel_clocks else 0
        excess, shift = with_sticky_bit(excess, merged + 1) if merged else excess, shift - merged
        exact = register(m, direct.shift_left(shift) + excess, name, design.exact.bits - merged)
        return round_word(exact, shift)

    def _centred(self, m: Module, lane: int) -> Value:
        """code - offset, beside the product."""
        design, code, offset = self._design, self.i.samples[lane], self.offsets[lane]
        clocks = design.build.multiplier_latency
        if waited := design.offsets_latency:
            code = delayed(m, code, waited, f"code_{lane}")
        elif waited := design.build.travel_clocks * design.shares_words:
            m.submodules[f"offset_relay_{lane}"] = relay = Relay(len(offset), 1, waited)
            m.d.comb += relay.i[0].eq(offset)
            code, offset = delayed(m, code, waited, f"code_{lane}"), relay.o[0]
        centred = code.shift_left(design.offset.fraction_bits) - offset
        return delayed(m, centred, clocks - waited, f"direct_{lane}")
