"""The overflow that a large core finds ahead of its rounding."""

import pytest
from amaranth import Module, Signal, signed
from amaranth.sim import Simulator

from tiadc_model.design.formats import Format, round_shift
from tiadc_rtl.blocks.rounding import overflows_once_rounded


@pytest.mark.parametrize("shift", [-1, 0, 1, 2, 4])
@pytest.mark.parametrize("spare_bits", [0, 1, 3])
def test_a_word_overflows_just_when_its_rounded_value_does_not_fit(shift, spare_bits):
    output = Format(3)
    source = Format(output.bits + max(shift, 0) + spare_bits)
    word, words, found = Signal(signed(source.bits)), range(source.lowest, source.highest + 1), []

    async def play(context):
        for value in words:
            context.set(word, value)
            found.append(context.get(overflows_once_rounded(word, shift, output.bits)))

    simulator = Simulator(Module())
    simulator.add_testbench(play)
    simulator.run()
    assert found == [not output.lowest <= round_shift(value, shift) <= output.highest for value in words]
