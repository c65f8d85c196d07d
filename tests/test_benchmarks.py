"""The suite does not run the benchmarks, so a renamed function could break one unseen."""

import subprocess
import sys
from pathlib import Path

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


def test_every_benchmark_loads():
    """The emulator needs Unicorn, which is not among the requirements."""
    names = sorted({path.stem for path in BENCHMARKS.glob("*.py")} - {"emulator"})
    command = [sys.executable, "-c", f"import {', '.join(names)}"]
    run = subprocess.run(command, cwd=BENCHMARKS, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
