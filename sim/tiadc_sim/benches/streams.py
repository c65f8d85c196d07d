"""Marks and backpressure under cocotbext-axi, against a model that never saw a gap or a stall."""

import logging
from collections.abc import Iterator
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from tiadc_model.design import derive
from tiadc_model.model import Model
from tiadc_model.slots import Slots

from .driver import Driver
from .scoreboard import Scoreboard
from .setting import config_under_test, seed_under_test

_MARKED_BEATS = 300


def _pauses(rng: np.random.Generator, longest: int) -> Iterator[bool]:
    while True:
        yield from [True] * int(rng.choice([0, 1, 1, 2, 5, longest]))
        yield from [False] * int(rng.choice([1, 1, 2, 5, longest]))


@cocotb.test(timeout_time=10, timeout_unit="ms")
@cocotb.parametrize(name=[cocotb.Param(True, "gaps_and_stalls"), cocotb.Param(False, "full_rate")])
async def stream(dut: Any, name: bool) -> None:
    config, pausing = config_under_test(), name
    design, rng = derive(config), np.random.default_rng([seed_under_test(), pausing])
    driver, scoreboard = Driver(dut), Scoreboard(dut)
    await driver.reset()
    for side in ("s_axis", "m_axis"):
        logging.getLogger(f"cocotb.{dut._name}.{side}").setLevel(logging.ERROR)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, byte_lanes=1)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, byte_lanes=1)
    if pausing:
        source.set_pause_generator(_pauses(rng, 2 * design.latency_clocks))
        if config.backpressure:
            sink.set_pause_generator(_pauses(rng, 2 * design.latency_clocks))

    # The last packet pushes the others' samples out.
    delay = design.delay_samples // design.lanes
    beats = _MARKED_BEATS + delay
    ends = [*sorted({*rng.integers(1, _MARKED_BEATS, 40).tolist(), _MARKED_BEATS}), beats]
    codes = rng.integers(design.input.lowest, design.input.highest, beats * design.lanes, endpoint=True)
    words = [Slots.input_of(design).pack_beat(beat) for beat in codes.reshape(beats, -1)]
    users = [int.from_bytes(rng.bytes(config.user_bits // 8 + 1)) % (1 << config.user_bits) for _ in words]
    for start, stop in zip([0, *ends], ends, strict=False):
        source.send_nowait(AxiStreamFrame(words[start:stop], tuser=users[start:stop]))
    began = scoreboard.clocks
    await source.wait()
    # The source and the sink each take a clock or two to start.
    assert pausing or scoreboard.clocks - began <= beats + 3, "a beat was refused with the output ready"
    sink.clear_pause_generator()
    sink.pause = False
    await ClockCycles(dut.clk, 2 * design.latency_clocks + 4)

    packets = [sink.recv_nowait(compact=False) for _ in range(sink.count())]
    corrected = Model(config).process(codes).reshape(beats, -1)
    received = [word for packet in packets for word in packet.tdata]
    assert received == [Slots.output_of(design).pack_beat(beat) for beat in corrected], "beats went astray"
    if config.user_bits:
        marks = [user for packet in packets for user in packet.tuser]
        assert marks == [0] * delay + users[:_MARKED_BEATS], "tuser left with other samples"
    if config.tlast:
        lasts = np.cumsum([len(packet.tdata) for packet in packets]) - delay
        assert lasts.tolist() == ends[:-1], "tlast left with other samples"
