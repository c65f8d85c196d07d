"""The running sums at their limit, which the real count takes minutes of samples to reach."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from tiadc import Config
from tiadc_model.design import derive
from tiadc_rtl.snapshot.sums import ChannelSums

COUNT_BITS = 6


@pytest.mark.parametrize(("channels", "lanes"), [(2, 1), (3, 7), (4, 16), (6, 4)])
def test_the_sums_stop_with_their_count_and_never_wrap(channels, lanes):
    design = derive(Config(architecture="derivative", bits=6, channels=channels, lanes=lanes, taps=3))
    sums, period, seen = ChannelSums(design, COUNT_BITS), design.geometry.beats, []
    codes = np.random.default_rng(1).integers(-32, 32, (80 * design.geometry.period // channels, channels))
    codes[:, :2] = -32, 31

    async def play(context, beats):
        for at, beat in enumerate(beats, 1):
            for port, value in zip(sums.i.samples, beat.tolist(), strict=True):
                context.set(port, value)
            strobes = sums.i.valid, sums.period_ends, sums.latch, sums.restart
            for port, value in zip(strobes, (1, at % period == 0, *[at == len(beats)] * 2), strict=True):
                context.set(port, value)
            await context.tick()
        for port in strobes:
            context.set(port, 0)
        await context.tick().repeat(sums.latency)
        seen.append((context.get(sums.count), [context.get(total) for total in sums.totals]))

    async def bench(context):
        await play(context, codes.reshape(-1, lanes))
        await play(context, codes.reshape(-1, lanes)[:period])

    simulator = Simulator(sums)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    step = design.geometry.period // channels
    stopped = -(-(1 << (COUNT_BITS - 1)) // step) * step
    assert seen == [(count, codes[:count].sum(axis=0).tolist()) for count in (stopped, step)]
