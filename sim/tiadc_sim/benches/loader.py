"""The loader under cocotbext-axi, beside a bus that reads the window."""

import logging
from typing import Any

import cocotb
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSource

from tiadc_model.design import image
from tiadc_model.design.registers import STATUS, estimate_offset

from ..images import any_image, flipped
from ..scenes import Scenes
from .bus_rig import OKAY, Rig, expect
from .setting import seed_under_test


@cocotb.test(timeout_time=4, timeout_unit="ms")
async def loader_beside_the_bus(dut: Any) -> None:
    rig = Rig(dut, 4_300, 10_000)
    await rig.start_bus()
    await rig.start_samples()
    logging.getLogger(f"cocotb.{dut._name}.s_axis_cal").setLevel(logging.ERROR)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis_cal"), dut.clk)
    design, good = rig.design, any_image(Scenes(rig.design, seed_under_test()))
    offset, old = (
        estimate_offset(design.indices[0]),
        (design.resets[0] << design.window_shifts[0]) % (1 << 32),
    )
    for content, is_good in ((flipped(good, 8 * image.WORDS_OFFSET), 0), (good, 1)):
        source.send_nowait(content)
        while not source.idle():
            expect("a read during an image", await rig.read(offset), (OKAY, old))
        await ClockCycles(dut.clk, 2)
        assert (dut.calibration_loaded.value, dut.calibration_error.value) == (is_good, 1 - is_good)
        expect(
            "STATUS after an image",
            await rig.read(STATUS.offset),
            (OKAY, STATUS.encode(load_pending=is_good)),
        )
    await rig.flow_until_loaded()
    new = int.from_bytes(good[image.WORDS_OFFSET :][: image.WORD_BYTES], "little")
    expect("the image's first word", await rig.read(offset), (OKAY, new))
