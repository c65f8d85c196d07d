from amaranth import Module, signed
from amaranth.lib.wiring import In

from tiadc_model.design.derivative import correction as numbers
from tiadc_model.design.formats import MULTIPLIER_LATENCY

from ..blocks.multiplier import multiply
from ..blocks.pipeline import Stage, delayed, register
from ..blocks.rounding import round_word
from .channels import by_lane


class Level(Stage):
    """(1 + gain) · code − offset, rounded. A beat meets the `gains` and `offsets` of its own clock."""

    def __init__(self, design: numbers.Level, input_bits: int, channels: int, lanes: int) -> None:
        self._design = design
        gains, offsets = (In(signed(word.bits)).array(channels) for word in (design.gain, design.offset))
        super().__init__(input_bits, design.output.bits, lanes, design.latency, gains=gains, offsets=offsets)

    def elaborate(self, platform: object) -> Module:
        m, design, levelled = Module(), self._design, []
        gains, offsets = (by_lane(m, self.i.valid, words, self.lanes) for words in (self.gains, self.offsets))
        shift = design.exact.fraction_bits - design.output.fraction_bits
        for lane, code in enumerate(self.i.samples):
            excess = multiply(m, code, gains[lane], str(lane), (design.input * design.gain).bits)
            centred = code.shift_left(design.offset.fraction_bits) - offsets[lane]
            direct = delayed(m, centred, MULTIPLIER_LATENCY, f"direct_{lane}")
            exact = register(m, direct.shift_left(shift) + excess, f"exact_{lane}", design.exact.bits)
            levelled.append(register(m, round_word(exact, shift), f"levelled_{lane}", design.output.bits))
        self.drive_output(m, levelled)
        return m
