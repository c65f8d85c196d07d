"""Ranks the best points by what synthesis makes of them."""

from dataclasses import replace

from tiadc_model.design.config import Config

from .point import Point


def synthesised(point: Point, config: Config, target: str) -> Point:
    from tiadc.jobs.synth import synth

    result = synth(config, target=target, counts_only=True)
    if target == "asic":
        return replace(point, transistors=result.transistors)
    return replace(point, luts=result.luts, dsp_blocks=result.multipliers)


def size(point: Point) -> tuple[int, ...]:
    """Transistors for an ASIC; DSP blocks and then LUTs for an FPGA; the estimate if there are neither."""
    return point.transistors or 0, point.dsp_blocks or 0, point.luts or 0, point.cost
