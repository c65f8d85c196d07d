"""A command that is told to stop ends its programs and leaves no partial output."""

import signal
import subprocess
import sys
import time

import pytest

from tiadc.cli import console
from tiadc_synth import yosys
from tiadc_tools.steps import current_steps, step

COMMAND = """
import sys
from pathlib import Path
from tiadc.cli import main, setup
from tiadc.outputs import whole_folder
from tiadc_tools import programs

def run(_):
    with whole_folder("out") as staging, programs.threads(1) as pool:
        waiting = ["sh", "-c", "touch started; until [ -e go ]; do sleep 0.05; done"]
        for future in [pool.submit(programs.run, waiting, log=staging / "log") for _ in range(2)]:
            future.result()
    return 0

setup.run = run
sys.exit(main.main(["setup"]))
"""


def stopped(folder, ending, inherited):
    child = subprocess.Popen(
        [sys.executable, "-c", COMMAND],
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(ending, inherited),
    )
    while not (folder / "started").exists():
        assert child.poll() is None
        time.sleep(0.01)
    child.send_signal(ending)
    return child


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP], ids=lambda ending: ending.name)
def test_nothing_is_left(ending, tmp_path):
    child = stopped(tmp_path, ending, signal.SIG_DFL)
    assert child.communicate(timeout=30)[1] == f"stopped by {ending.name}\n"
    assert (child.returncode, [path.name for path in tmp_path.iterdir()]) == (128 + ending, ["started"])


def test_under_nohup_a_hang_up_changes_nothing(tmp_path):
    child = stopped(tmp_path, signal.SIGHUP, signal.SIG_IGN)
    (tmp_path / "go").touch()
    child.communicate(timeout=120)
    assert child.returncode == 0 and (tmp_path / "out" / "log").exists()


def test_a_log_file_shows_that_a_long_job_is_alive(monkeypatch, capsys):
    monkeypatch.setattr(console, "_LOG_SECONDS", 0.01)
    seen, deadline = "", time.monotonic() + 60
    with console.progress_bar("Generating", logged=True) as progress:
        progress(1, 4)
        while "25 % done" not in seen and time.monotonic() < deadline:
            seen += capsys.readouterr().err
    assert "Generating: " in seen and "25 % done" in seen


def test_a_job_that_has_finished_nothing_names_its_step_instead(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(console, "_LOG_SECONDS", 0.01)
    (log := tmp_path / "log").write_text(
        "$ yosys\n\n6.2. Executing OPT pass.\n\n7. Executing ABC pass.\n\n8. Exec"
    )
    seen, deadline = "", time.monotonic() + 60
    with step("first"), step(yosys._Pass(log)), console.progress_bar("Working", logged=True) as progress:
        progress(0, 4)
        while seen.count("\n") < 3 and time.monotonic() < deadline:
            seen += capsys.readouterr().err
    assert seen.splitlines()[2].endswith(" s so far (first, Yosys, pass 7, ABC)") and not current_steps()
