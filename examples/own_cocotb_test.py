"""Your own cocotb test of a core. Run it with `python own_cocotb_test.py [icarus|verilator]`."""

import sys

import cocotb

import tiadc
from tiadc import testing

SKEW = 0.02


@cocotb.test()
async def finds_the_skew_and_holds_it(dut):
    driver = testing.Driver(dut)
    # From here on, any clock on which the Verilog and the model differ fails the test.
    scoreboard = testing.Scoreboard(dut)
    converter = tiadc.Converter(bits=testing.config_under_test().bits, skew=SKEW)
    codes = converter.convert(tiadc.Tone(0.4107, amplitude=0.99), 12_000)

    await driver.reset()
    await driver.clock(estimate_index=1)
    await driver.send(codes[:8000], busy=0.9)
    estimate = dut.estimate.value.to_signed()
    assert abs(estimate / 2**30 - SKEW) < 0.001

    await driver.clock(freeze=1)
    await driver.send(codes[8000:])
    assert dut.estimate.value.to_signed() == estimate
    assert tiadc.measure_tone(scoreboard.samples[-4000:]).sndr_db > 60


@cocotb.test()
async def a_trigger_stays_with_its_pulse(dut):
    driver, scoreboard = testing.Driver(dut), testing.Scoreboard(dut)
    codes, triggers = [0] * 200, [0] * 100
    codes[60], triggers[30] = 400, 1

    await driver.reset()
    await driver.send(codes, tuser=triggers, busy=0.8, ready=0.5)
    assert len(scoreboard.samples) == len(codes)
    assert scoreboard.samples.index(max(scoreboard.samples)) == 2 * scoreboard.tuser.index(1)


if __name__ == "__main__":
    simulator = sys.argv[1] if len(sys.argv) > 1 else "icarus"
    config = tiadc.Config(lanes=2, mu_shift=12, user_bits=1, backpressure=True)
    passed = testing.run(__file__, config, simulator=simulator)
    print(f"Passed under {simulator}:", ", ".join(passed))
