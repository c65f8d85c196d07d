"""Snapshots and sums, against a record of every sample that the core took."""

from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles

from tiadc_model.design.registers import (
    COMMAND,
    FIRST_CHANNEL,
    SNAPSHOT,
    SNAPSHOT_READY,
    STATUS,
    SUM_COUNT,
    SUMS,
    Register,
)
from tiadc_model.design.snapshot import span_samples
from tiadc_model.slots import Slots

from .bus_rig import OKAY, SLVERR, Bus, expect

_WORDS_READ = 48
"""Of a larger snapshot: a third at each end, and a third at random."""
_PIPELINE_CLOCKS = 12
"""From a snapshot's last beat until it is ready, at most."""


class _Converter(Bus):
    """Plays random codes with gaps, and stalls if the core has backpressure."""

    def __init__(self, dut: Any) -> None:
        super().__init__(dut, 4_300, 5_000)
        self.codes: list[int] = []
        """Since `rst`."""
        self.first_channel, self.summed_to = 0, 0
        self.beats = span_samples(self.design) // self.design.lanes
        """That a snapshot lasts."""

    async def play(self, beats: int) -> None:
        dut, design, slots = self.dut, self.design, Slots.input_of(self.design)
        waits, (lowest, highest) = design.config.backpressure, (design.input.lowest, design.input.highest)
        while beats:
            await dut.clk.falling_edge
            beat = self.rng.integers(lowest, highest + 1, design.lanes).tolist()
            valid, ready = (self.rng.random(2) < 0.8).tolist()
            dut.s_axis_tdata.value, dut.s_axis_tvalid.value = slots.pack_beat(beat), valid
            if waits:
                dut.m_axis_tready.value = ready
            if valid and (not waits or dut.s_axis_tready.value):
                self.codes += beat
                beats -= 1
        await dut.clk.falling_edge
        dut.s_axis_tvalid.value = 0

    async def start_snapshot(self) -> None:
        expect("a command", await self.write(COMMAND.offset, COMMAND.encode(take_snapshot=1)), OKAY)

    async def expect_ready(self, when: str, ready: bool) -> None:
        await ClockCycles(self.dut.clk, _PIPELINE_CLOCKS)
        expect(f"snapshot_ready {when}", bool(await self.word(STATUS, 0) & SNAPSHOT_READY.mask), ready)
        for register in () if ready else (SNAPSHOT, SUMS, SUM_COUNT):
            expect(f"{register.name} {when}", await self.word(register, 0), 0)

    async def word(self, register: Register, index: int) -> int:
        response, value = await self.read(register.offset + 4 * index)
        expect(f"reading word {index} of {register.name}", response, OKAY)
        return value

    async def pair(self, register: Register, index: int) -> int:
        halves = [await self.word(register, 2 * index + half) for half in (0, 1)]
        return int(np.array(halves, "<u4").view("<i8")[0])

    def next_start(self) -> int:
        """The sample with which a snapshot that is asked for now begins."""
        return self.design.geometry.whole(len(self.codes)) - self.first_channel

    async def finish(self, start: int) -> None:
        """Plays to the end of the snapshot that began with sample `start`, and checks it while more flow."""
        design, channels, length = self.design, self.design.config.channels, self.design.config.snapshot
        stop = start + span_samples(design)
        await self.play((stop + self.first_channel - len(self.codes)) // design.lanes - 1)
        await self.expect_ready("a beat before its end", False)
        await self.play(1)
        await self.expect_ready("at its end", True)
        flowing = cocotb.start_soon(self.play(int(self.rng.integers(40, 80))))

        expect("the first sample's channel", (start + self.first_channel) % channels, 0)
        wanted = np.array([*self.codes[start : start + length], *[0] * (length % 2)], "<i2").view("<u4")
        some, every = _WORDS_READ // 3, range(len(wanted))
        for index in sorted({*every[:some], *every[-some:], *self.rng.choice(len(every), some).tolist()}):
            expect(f"word {index} of the snapshot", await self.word(SNAPSHOT, index), wanted[index])
        summed = np.reshape(self.codes[self.summed_to : stop], (-1, channels))
        expect("the sums' count", await self.pair(SUM_COUNT, 0), len(summed))
        sums = [await self.pair(SUMS, channel) for channel in range(channels)]
        expect("the sums", sums, summed.sum(axis=0).tolist())
        self.summed_to = stop
        await flowing


@cocotb.test(timeout_time=100, timeout_unit="ms")
async def snapshots(dut: Any) -> None:
    core = _Converter(dut)
    await core.start_bus()
    await core.start_samples()
    await core.expect_ready("after rst", False)
    await core.start_snapshot()
    await core.finish(0)

    # A second command starts afresh. Neither a stopped clock nor a reset of the bus breaks the samples.
    await core.start_snapshot()
    await core.play(min(core.beats - 1, 7))
    await core.start_snapshot()
    start = core.next_start()
    await core.play(core.beats // 2)
    await dut.clk.falling_edge
    core.sample_clock.stop()
    expect("a read with the sample clock stopped", await core.read(SNAPSHOT.offset), (SLVERR, 0))
    await core.reset_bus()
    core.sample_clock.start(start_high=False)
    await core.finish(start)

    await core.reset_samples()
    await core.expect_ready("after a snapshot and rst", False)
    await core.start_snapshot()
    await core.play(core.beats // 2)
    await core.reset_samples()
    core.codes, core.summed_to = [], 0
    await core.play(core.beats + 1)
    await core.expect_ready("after rst cut it short", False)
    await core.start_snapshot()
    await core.finish(core.next_start())

    channels = core.design.config.channels
    for first_channel in dict.fromkeys((channels - 1, 1, 0)) if core.design.config.channel_select else ():
        # It starts again, and so do the sums, once the period that holds the change is over.
        await core.start_snapshot()
        await core.play(int(core.rng.integers(core.beats)))
        expect("writing FIRST_CHANNEL", await core.write(FIRST_CHANNEL.offset, first_channel), OKAY)
        await core.play(1)
        core.first_channel = first_channel
        core.summed_to = core.next_start()
        await core.finish(core.summed_to)
