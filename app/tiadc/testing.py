"""For your own cocotb tests of a core: a driver, a scoreboard and a runner."""

import shutil
import tempfile
from pathlib import Path

from tiadc.outputs import PathLike
from tiadc_model.design.config import Config
from tiadc_model.design.errors import ConfigError
from tiadc_sim.benches.driver import Driver
from tiadc_sim.benches.scoreboard import Scoreboard
from tiadc_sim.benches.setting import config_under_test

__all__ = ["Driver", "Scoreboard", "config_under_test", "run"]


def run(
    tests: PathLike,
    config: Config | None = None,
    *,
    rtl: PathLike | None = None,
    simulator: str = "icarus",
    seed: int = 1,
    waves: bool = False,
    out: PathLike | None = None,
) -> tuple[str, ...]:
    """Runs the cocotb tests in the Python file `tests` on a configuration, or on a folder from `generate`.

    Returns the tests' names. Raises AssertionError if one fails or none runs.
    `out` keeps the log and `waves.vcd`.
    """
    from tiadc.jobs.verify import core_under_test
    from tiadc_sim.benches.runner import check_run, run_bench

    path = Path(tests)
    if path.suffix != ".py" or not path.is_file():
        raise ConfigError(f"{path} is not a Python file of cocotb tests")
    if "." in path.stem or "," in path.stem:
        raise ConfigError(f"cocotb cannot import {path.name}; take the dots and commas out of its name")
    if waves and out is None:
        raise ConfigError("waves need `out`, a folder to keep them in")
    check_run(simulator, seed)
    config, verilog = core_under_test(config, rtl)
    folder = Path(out or tempfile.mkdtemp(prefix="tiadc-test-"))
    outcomes = run_bench(
        simulator,
        verilog,
        config.name,
        [path.stem],
        config,
        seed=seed,
        folder=folder,
        waves=waves,
        import_folders=[path.parent],
    )
    if failures := [f"{outcome.test}: {outcome.failure}" for outcome in outcomes if outcome.failure]:
        raise AssertionError("\n".join([*failures, f"The log is {outcomes[0].log}"]))
    if out is None:
        shutil.rmtree(folder)
    return tuple(outcome.test for outcome in outcomes)
