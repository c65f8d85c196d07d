"""The cost of the parts that both cores use, in full adders and flip-flops."""

from tiadc_model.design.base import Design
from tiadc_model.design.constant_filter import ConstantFilter


def adder(bits: int) -> int:
    """With its register."""
    return 2 * bits


def multiplier(a: int, b: int) -> int:
    """A gate and an adder for each pair of bits, and registers for the operands and, twice, the product."""
    return 3 * a * b // 2 + 3 * (a + b)


def constant_filter(fir: ConstantFilter | None, lanes: int) -> int:
    if fir is None:
        return 0
    return len(fir.taps) * fir.input.bits + lanes * fir.adders * adder(
        (fir.input.bits + fir.output.bits) // 2
    )


def shell(design: Design) -> int:
    bypass = design.input.bits * (design.delay_samples + design.lanes * design.corrector_latency)
    return bypass + design.lanes * (design.input.bits + 2 * adder(design.output.bits))
