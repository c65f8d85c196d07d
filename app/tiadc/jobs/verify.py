"""Runs the cocotb regression on a configuration, or on Verilog that was generated earlier."""

import shutil
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import as_completed
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from tiadc.blocks import Fields, Items, Paragraph, Section, Sections
from tiadc.jobs.generate.manifest import read_manifest
from tiadc.outputs import PathLike, whole_folder
from tiadc.results import Result
from tiadc.version import VERSION
from tiadc_model.design import derive
from tiadc_model.design.config import Config
from tiadc_model.design.errors import ConfigError
from tiadc_sim.benches.runner import WAVES, Outcome, check_run
from tiadc_sim.blocks.rack import run_blocks
from tiadc_sim.exported import exported_verilog
from tiadc_sim.harness import SIMULATORS
from tiadc_sim.whole_core import run_core, run_long
from tiadc_tools import programs
from tiadc_tools.disk import writing_to
from tiadc_tools.steps import step

WAVES_FOLDER = "tiadc-waves"


@dataclass(frozen=True)
class VerifyResult(Result):
    seed: int
    outcomes: tuple[Outcome, ...]
    waves: tuple[Path, ...]

    @property
    def passed(self) -> bool:
        return all(outcome.failure is None for outcome in self.outcomes)

    def _headline(self) -> str:
        passed = sum(outcome.failure is None for outcome in self.outcomes)
        return f"{passed} of {len(self.outcomes)} tests passed with seed {self.seed}"

    def _sections(self) -> Sections:
        rows = []
        for each in self.outcomes:
            verdict = f"FAILED: {each.failure}" if each.failure else "passed"
            rows.append([f"{each.simulator:9}", f"{each.test:25}", verdict])
            if each.failure:
                rows.append(["", "", f"Its log is {each.log}"])
        passed = sum(each.failure is None for each in self.outcomes)
        total = Paragraph(f"Seed {self.seed}: {passed} of {len(self.outcomes)} tests passed.")
        yield Section(Fields(rows), Items([f"Waves: {path}" for path in self.waves]), total)

    def to_json(self) -> dict[str, Any]:
        tests = [
            {"simulator": outcome.simulator, "test": outcome.test, "failure": outcome.failure}
            | ({"log": str(outcome.log)} if outcome.failure else {})
            for outcome in self.outcomes
        ]
        return {
            "passed": self.passed,
            "seed": self.seed,
            "tests": tests,
            "waves": [str(path) for path in self.waves],
        }


def core_under_test(config: Config | None, rtl: PathLike | None) -> tuple[Config, str]:
    """A configuration and its Verilog: made now, or the very files in the folder `rtl`."""
    if rtl is None:
        config = config or Config()
        return config, exported_verilog(derive(config))
    if config is not None:
        raise ConfigError(
            "--rtl takes its configuration from the folder's manifest.json; drop the core options"
        )
    manifest = read_manifest(rtl)
    if manifest.changed:
        warnings.warn(f"changed since they were generated: {', '.join(manifest.changed)}", stacklevel=3)
    if manifest.version != VERSION:
        warnings.warn(
            f"tiadc {manifest.version} generated this core, and {VERSION}'s model may differ",
            stacklevel=3,
        )
    return manifest.config, "".join(
        path.read_text(encoding="utf-8", errors="replace") for path in manifest.verilog
    )


def verify(
    config: Config | None = None,
    *,
    rtl: PathLike | None = None,
    simulator: str | None = None,
    seed: int = 1,
    waves: bool = False,
    out: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> VerifyResult:
    """Compares each block and the whole core with the model, under one simulator or by default both.

    With `rtl`, only the whole core is compared. `out` keeps the logs, and the waves, which otherwise go to
    `tiadc-waves`. A failed run's logs are always kept.
    """
    simulators = SIMULATORS if simulator is None else (simulator,)
    for name in simulators:
        check_run(name, seed)
    config, verilog = core_under_test(config, rtl)
    design = derive(config)
    benches: dict[str, Callable[..., list[Outcome]]] = {}
    for name in simulators:
        if rtl is None:
            benches[f"{name}-blocks"] = partial(run_blocks, name, design, waves=waves)
        benches[f"{name}-core"] = partial(run_core, name, design, verilog, waves=waves)
    dumping = list(benches) if waves else []
    if "verilator" in simulators:
        benches["verilator-long-run"] = partial(run_long, design, verilog)

    def run_one(name: str, scratch: Path) -> list[Outcome]:
        with step(name):
            return benches[name](seed=seed, folder=scratch / name)

    def run_in(scratch: Path) -> list[Outcome]:
        with programs.threads(2) as pool:
            runs = [pool.submit(run_one, name, scratch) for name in benches]
            finished = as_completed(runs)
            for done in range(len(runs)):
                if progress:
                    progress(done, len(runs))
                next(finished).result()
        return [outcome for run in runs for outcome in run.result()]

    kept = Path(WAVES_FOLDER if out is None else out).absolute() if waves or out is not None else None
    # A bad `out` is refused first. The runs happen elsewhere, so that an error's log outlasts the staging.
    with whole_folder(kept) if kept else nullcontext() as staging:
        scratch = Path(tempfile.mkdtemp(prefix="tiadc-verify-"))
        try:
            with writing_to(scratch):
                result = VerifyResult(seed, tuple(run_in(scratch)), ())
        except KeyboardInterrupt:
            shutil.rmtree(scratch, ignore_errors=True)
            raise
        finally:
            with suppress(OSError):
                scratch.rmdir()
        if staging:
            shutil.copytree(scratch, staging, dirs_exist_ok=True)
    if kept or result.passed:
        shutil.rmtree(scratch)
    if kept is None:
        return result
    moved = (replace(outcome, log=kept / outcome.log.relative_to(scratch)) for outcome in result.outcomes)
    return VerifyResult(seed, tuple(moved), tuple(kept / name / WAVES for name in dumping))
