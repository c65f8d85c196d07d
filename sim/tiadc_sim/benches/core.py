"""The whole core against the model."""

from typing import Any

import cocotb

from tiadc_model.design import derive

from ..ports import rows
from ..stimulus import regression
from .driver import Driver
from .scoreboard import Scoreboard
from .setting import config_under_test, seed_under_test


@cocotb.test()
async def core(dut: Any) -> None:
    stimulus = regression(derive(config_under_test()), seed_under_test())
    driver, scoreboard = Driver(dut), Scoreboard(dut)
    previous: dict[str, int] = {}
    for row in rows(stimulus):
        await driver.clock(**{port: row[port] for port in driver.ports if row[port] != previous.get(port)})
        previous = row
    assert scoreboard.clocks == len(stimulus)
