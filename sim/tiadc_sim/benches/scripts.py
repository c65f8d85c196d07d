"""Plays each block's script, from the JSON file that TIADC_BENCH_SCRIPTS names."""

import json
import os
from pathlib import Path
from typing import Any

import cocotb

from ..ports import Mismatch
from .driver import Pins
from .scoreboard import read
from .setting import seed_under_test

_SCRIPTS = json.loads(Path(os.environ["TIADC_BENCH_SCRIPTS"]).read_text())


@cocotb.test()
@cocotb.parametrize(name=[cocotb.Param(name, name) for name in _SCRIPTS])
async def block(dut: Any, name: str) -> None:
    pins, compared = Pins(dut), 0
    for clock, (inputs, outputs) in enumerate(_SCRIPTS[name]):
        await pins.clock(inputs)
        for port, wanted in outputs.items():
            handle = getattr(dut, port)
            if (actual := read(handle, signed=wanted < 0)) != wanted:
                raise AssertionError(str(Mismatch(clock, port, wanted, actual, seed_under_test())))
            compared += 1
    assert compared, "the script expects nothing"
