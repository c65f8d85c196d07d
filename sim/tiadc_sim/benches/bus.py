"""The AXI4-Lite slave under cocotbext-axi, at unrelated clocks."""

from typing import Any

import cocotb
from cocotb.triggers import ClockCycles, Timer

from tiadc_model.design import registers
from tiadc_model.design.base import WINDOW
from tiadc_model.design.bus import ADDRESS_BITS, SLOWEST_RATIO, TIMEOUT_CLOCKS, Response
from tiadc_model.design.registers import COMMAND, CONTROL, ESTIMATE, FLAGS, STATUS, Access, estimate_offset

from .bus_rig import ALL_BYTES, Rig

OKAY, SLVERR, DECERR = Response.OKAY, Response.SLVERR, Response.DECERR
_test = cocotb.test(timeout_time=400, timeout_unit="us")
_FAST_SAMPLES, _ALIKE, _SLOW_SAMPLES = (4_300, 10_000), (10_000, 9_700), (37_100, 5_000)
"""The periods of the sample clock and of the bus clock, in picoseconds."""


async def _started(dut: Any, periods: tuple[int, int]) -> Rig:
    rig = Rig(dut, *periods)
    await rig.start_bus()
    await rig.start_samples()
    return rig


def _expect(what: str, actual: object, wanted: object) -> None:
    if actual != wanted:
        raise AssertionError(f"{what} gave {actual}, where the register map says {wanted}")


@_test
async def bus_before_the_sample_clock(dut: Any) -> None:
    rig = Rig(dut, *_ALIKE)
    await rig.start_bus()
    for register, value in registers.constants_of(rig.design).items():
        _expect(f"reading {register.name}", await rig.read(register.offset), (OKAY, value))
    _expect("a write with no sample clock", await rig.write(CONTROL.offset, 3), SLVERR)
    _expect("a read with no sample clock", await rig.read(CONTROL.offset), (SLVERR, 0))
    await rig.start_samples()
    _expect("CONTROL after the failed write", await rig.read(CONTROL.offset), (OKAY, 0))


class _Traffic:
    """Random accesses, each checked against the map and against what the shell saw."""

    def __init__(self, rig: Rig) -> None:
        self.rig, present = rig, registers.registers_of(rig.design)
        self.map = {
            register.offset + 4 * word: register for register in present for word in range(register.words)
        }
        self.stored = {register: [0] for register in present if register.fields and register.writable}
        estimates = [estimate_offset(entry.index) for entry in rig.design.estimates]
        self.likely = [register.offset for register in registers.REGISTERS] + [CONTROL.offset] * 2
        self.likely += (estimates * 4)[: max(4, len(estimates) // 2)] + [estimates[-1]]

    def _offset(self) -> int:
        """Often one address bit away from a register, which finds any alias."""
        rng = self.rig.rng
        return int(rng.choice(self.likely)) ^ (int(rng.random() < 0.3) << int(rng.integers(2, ADDRESS_BITS)))

    async def write(self) -> None:
        rig, offset = self.rig, self._offset()
        value = int(rig.rng.integers(-(1 << 31), 1 << 31)) >> int(rig.rng.integers(12)) & 0xFFFFFFFF
        strobes = ALL_BYTES if rig.rng.random() < 0.5 else int(rig.rng.integers(ALL_BYTES))
        register, loads, clears = self.map.get(offset), list(rig.loads), rig.clears
        wanted = DECERR if register is None else OKAY if register.writable else SLVERR
        if register is ESTIMATE and strobes == ALL_BYTES:
            loads.append(((offset - ESTIMATE.offset) // 4, value))
        elif register is ESTIMATE and strobes:
            wanted = SLVERR
        elif register is COMMAND:
            clears += value & strobes & 1
        elif register in self.stored and strobes & 1:
            self.stored[register].append(value & sum(field.mask for field in register.fields))
        what = f"writing {value:#x} to {offset:#x} with strobes {strobes:04b}"
        _expect(what, await rig.write(offset + int(rig.rng.integers(4)), value, strobes), wanted)
        _expect(f"the shell, after {what},", (rig.loads, rig.clears), (loads, clears))
        for held, values in self.stored.items():
            ports = {field.name: int(getattr(rig.dut.shell, field.name).value) for field in held.fields}
            _expect(f"{held.name}'s ports, after {what},", held.encode(**ports), values[-1])

    async def read(self) -> None:
        rig, offset = self.rig, self._offset()
        register = self.map.get(offset)
        # A write may be under way, so the value before it is right too.
        oldest = max(0, len(self.stored[register]) - 2) if register in self.stored else 0
        rig.shown.clear()
        response, value = await rig.read(offset)
        if register is None:
            allowed: list[Any] = [0]
        elif register.access is Access.CONSTANT:
            allowed = [registers.constants_of(rig.design)[register]]
        elif register in (ESTIMATE, FLAGS):
            key = "flags" if register is FLAGS else (offset - ESTIMATE.offset) // 4
            allowed = [shown for source, shown in rig.shown if source == key]
        else:
            allowed = [0, 1] if register is STATUS else self.stored[register][oldest:]
        _expect(f"reading {offset:#x}", response, OKAY if register else DECERR)
        _expect(f"reading {offset:#x}", value, value if value in allowed else f"one of {allowed}")


@_test
@cocotb.parametrize(
    name=[
        cocotb.Param(_FAST_SAMPLES, "fast_samples"),
        cocotb.Param(_ALIKE, "alike"),
        cocotb.Param(_SLOW_SAMPLES, "slow_samples"),
    ]
)
async def bus_traffic(dut: Any, name: tuple[int, int]) -> None:
    rig = await _started(dut, name)
    traffic, rig.flowing = _Traffic(rig), True
    rig.stall_every_channel()

    async def reads() -> None:
        for _ in range(50):
            await traffic.read()

    reading = cocotb.start_soon(reads())
    for _ in range(50):
        await traffic.write()
    await reading
    # Many accesses queued at once keep every channel's valid high.
    words, before = rig.rng.integers(1 << 32, size=8).tolist(), len(rig.loads)
    identity = cocotb.start_soon(rig.master.read_dwords(registers.ID.offset, 3))
    await rig.master.write_dwords(ESTIMATE.offset, words)
    _expect("queued writes", rig.loads[before:], list(enumerate(words)))
    _expect("queued reads", await identity, list(registers.constants_of(rig.design).values()))


@_test
async def bus_restores_a_calibration(dut: Any) -> None:
    rig = await _started(dut, _FAST_SAMPLES)
    _expect("freezing", await rig.write(CONTROL.offset, CONTROL.encode(freeze=1)), OKAY)
    for flowing in (False, True):
        rig.flowing = flowing
        # Opposite values in neighbours are in range for either architecture, and sum to zero.
        size = rig.rng.uniform(0.1, 0.3)
        values = {
            estimate_offset(entry.index): (-1) ** entry.index * int(size * entry.limit) << entry.window_shift
            for entry in rig.design.estimates
        }
        for offset, value in values.items():
            _expect("a load", await rig.write(offset, value), OKAY)
        if not flowing:
            _expect("STATUS before samples flow", await rig.read(STATUS.offset), (OKAY, 1))
        rig.flowing = True
        while await rig.read(STATUS.offset) != (OKAY, 0):
            pass
        for offset, value in reversed(values.items()):
            _expect(
                f"the estimate at {offset:#x}", await rig.read(offset), (OKAY, value % (1 << WINDOW.bits))
            )
    await rig.reset_bus()
    _expect("CONTROL after the bus's reset", await rig.read(CONTROL.offset), (OKAY, 1))
    await rig.reset_samples()
    _expect("CONTROL after rst", await rig.read(CONTROL.offset), (OKAY, 0))


async def _write_interrupted(rig: Rig, cause: str, delay_ps: int) -> None:
    """The first write lands whole or not at all, and never stands in for the second."""
    first, second = ((index, int(rig.rng.integers(1 << 32))) for index in (1, 62))
    rig.loads.clear()
    writing = cocotb.start_soon(rig.master.write(estimate_offset(first[0]), first[1].to_bytes(4, "little")))
    await Timer(delay_ps, "ps")
    stops = "stop" in cause
    if stops:
        await rig.dut.clk.falling_edge
        rig.sample_clock.stop()
    if cause == "rst":
        await rig.reset_samples()
    elif "aresetn" in cause:
        await rig.reset_bus()
    outcome = await writing
    following = cocotb.start_soon(rig.write(estimate_offset(second[0]), second[1]))
    if stops:
        await ClockCycles(rig.dut.s_axi_aclk, 20)
        rig.sample_clock.start(start_high=False)
    what = f"{cause} {delay_ps} ps into a write"
    _expect(f"the write after {what}", await following, OKAY)
    succeeded = outcome is not None and outcome.resp == OKAY
    if cause == "rst":
        _expect(what, succeeded, True)
    # A write that `rst` interrupts is made again.
    allowed = [[first] * count + [second] for count in range(succeeded, 3 if cause == "rst" else 2)]
    _expect(f"the loads around {what}", rig.loads, rig.loads if rig.loads in allowed else f"one of {allowed}")


@_test
@cocotb.parametrize(
    name=[cocotb.Param(_FAST_SAMPLES, "fast_samples"), cocotb.Param(_SLOW_SAMPLES, "slow_samples")]
)
async def bus_with_a_reset_at_any_moment(dut: Any, name: tuple[int, int]) -> None:
    rig = await _started(dut, name)
    for cause in ("rst", "aresetn", "a stop and aresetn"):
        for step in range(1, 12):
            await _write_interrupted(rig, cause, step * max(name))


@_test
async def bus_with_the_sample_clock_stopping(dut: Any) -> None:
    rig = await _started(dut, _SLOW_SAMPLES)
    _expect("a read", await rig.read(CONTROL.offset), (OKAY, 0))
    for step in (3, 4, 5, 7):
        await _write_interrupted(rig, "a stop", step * _SLOW_SAMPLES[0])
    await ClockCycles(dut.clk, 4)
    rig.sample_clock.stop()
    _expect("a write while stopped", await rig.write(CONTROL.offset, 3), SLVERR)
    rig.sample_clock.start()
    _expect("CONTROL after the failed write", await rig.read(CONTROL.offset), (OKAY, 0))
    await dut.clk.falling_edge
    dut.rst.value = 1
    await ClockCycles(dut.clk, 1)
    reading = cocotb.start_soon(rig.read(FLAGS.offset))
    await ClockCycles(dut.s_axi_aclk, TIMEOUT_CLOCKS + 10)
    _expect("a read during rst", reading.done() and reading.result(), (SLVERR, 0))


@_test
async def bus_with_the_slowest_sample_clock(dut: Any) -> None:
    rig = await _started(dut, (SLOWEST_RATIO * 5_000, 5_000))
    await rig.reset_bus()
    _expect("the first write", await rig.write(CONTROL.offset, 2), OKAY)
    _expect("reading it back", await rig.read(CONTROL.offset), (OKAY, 2))
