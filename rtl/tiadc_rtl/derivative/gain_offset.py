from amaranth import Module, Value, signed
from amaranth.lib.wiring import In

from tiadc_model.design.derivative import correction as numbers
from tiadc_model.design.formats import far_multiplier_latency

from ..blocks.multiplier import multiply_afar
from ..blocks.pipeline import Stage, delayed, register
from ..blocks.relay import Relay
from ..blocks.rounding import round_word, with_sticky_bit


class GainOffset(Stage):
    """(1 + gain) * code - offset, rounded. Each lane's gain and offset enter beside its code."""

    def __init__(self, design: numbers.GainOffset, input_bits: int, lanes: int) -> None:
        self._design = design
        self.formats = {"o": design.output, "gains": design.gain, "offsets": design.offset}
        gains, offsets = (In(signed(word.bits)).array(lanes) for word in (design.gain, design.offset))
        super().__init__(input_bits, design.output.bits, lanes, design.latency, gains=gains, offsets=offsets)

    def elaborate(self, platform: object) -> Module:
        m, design, outputs = Module(), self._design, []
        shift = design.exact.fraction_bits - design.output.fraction_bits
        product_bits, travel = (design.input * design.gain).bits, design.travel_clocks
        # The product's low bits would otherwise stay by their DSP block, far from the rounding.
        merged = max(0, shift - 2) if travel else 0
        shift, exact_bits = shift - merged, design.exact.bits - merged
        for lane, code in enumerate(self.i.samples):
            excess = multiply_afar(m, code, self.gains[lane], f"gain_{lane}", product_bits, travel)
            excess = with_sticky_bit(excess, merged + 1) if merged else excess
            direct = self._centred(m, lane)
            exact = register(m, direct.shift_left(shift) + excess, f"exact_{lane}", exact_bits)
            rounded = register(m, round_word(exact, shift), f"rounded_{lane}", design.output.bits)
            outputs.append(delayed(m, rounded, travel, f"leaving_{lane}"))
        self.drive_output(m, outputs)
        return m

    def _centred(self, m: Module, lane: int) -> Value:
        """code - offset, beside the product."""
        design, code, offset = self._design, self.i.samples[lane], self.offsets[lane]
        clocks = far_multiplier_latency(design.travel_clocks)
        if travel := design.travel_clocks * design.shares_words:
            m.submodules[f"offset_relay_{lane}"] = relay = Relay(len(offset), 1, travel)
            m.d.comb += relay.i[0].eq(offset)
            code, offset = delayed(m, code, travel, f"code_{lane}"), relay.o[0]
        centred = code.shift_left(design.offset.fraction_bits) - offset
        return delayed(m, centred, clocks - travel, f"direct_{lane}")
