"""Where an exploration runs, and what survives when it is stopped."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pytest

import tiadc
from tiadc import Config, ToolError
from tiadc.cli.main import main
from tiadc.jobs.explore import sweep
from tiadc.workers import open_executor
from tiadc_tools.cache import cache_dir

SMALL = Config(bits=6, taps=15, output_fraction_bits=3)
FLAGS = ["--bits", "6", "--taps", "15", "--output-fraction-bits", "3"]


class Inline(Executor):
    """The least that an executor can be."""

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


@pytest.fixture(scope="module")
def expected():
    """It also compiles the kernels, for both sizes of word, so that no worker has to."""
    tiadc.Model(Config(bits=16)).process([0] * 1024)
    return tiadc.explore(SMALL, executor=Inline(), resume=False)


@pytest.fixture
def journals(expected, tmp_path, monkeypatch):
    """A cache with kernels but no finished points."""
    (tmp_path / "kernels").symlink_to(cache_dir() / "kernels")
    monkeypatch.setenv("TIADC_CACHE", str(tmp_path))
    return lambda: list(tmp_path.glob("explorations/*/journal/points.jsonl"))


def test_the_callers_executor_gives_the_same_points_and_stays_open(expected):
    with ThreadPoolExecutor(3) as threads:
        assert tiadc.explore(SMALL, executor=threads, resume=False) == expected
        assert threads.submit(int, "1").result() == 1


def test_a_dask_cluster_does_the_work(expected, capsys):
    from distributed import LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        flags = [*FLAGS, "--no-resume", "--json", "--scheduler", cluster.scheduler_address]
        assert main(["explore", *flags]) == 0
        done = cluster.scheduler.task_prefixes["judge"].state_counts["memory"]
    assert json.loads(capsys.readouterr().out) == expected.to_json()
    assert done == expected.measured


def test_a_scheduler_that_is_not_there_is_an_error(monkeypatch):
    monkeypatch.setattr("tiadc.workers._CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(ToolError, match="no Dask scheduler answers"):
            tiadc.explore(SMALL, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_without_dask_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ToolError, match=r"dask\[distributed\]"):
        tiadc.explore(SMALL, scheduler="tcp://127.0.0.1:1")


def test_a_worker_with_another_version_is_refused(monkeypatch):
    monkeypatch.setattr(sweep, "fingerprint", lambda: "another")
    with pytest.raises(ToolError, match="another version"):
        tiadc.explore(SMALL, workers=1, resume=False)


def test_a_worker_that_dies_is_an_error():
    with pytest.raises(ToolError, match="a worker stopped"), open_executor(workers=2) as pool:
        pool.submit(os._exit, 1).result()


def test_it_resumes_even_after_half_a_line_and_for_another_goal(expected, journals):
    def stop(done, total):
        assert done <= total
        if done == 10:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tiadc.explore(SMALL, executor=Inline(), progress=stop)
    (journal,) = journals()
    journal.write_bytes(journal.read_bytes()[:-9])
    resumed = tiadc.explore(SMALL, workers=1)
    assert (resumed.resumed, resumed.measured) == (9, expected.measured - 9)
    assert resumed.points == expected.points
    assert tiadc.explore(SMALL, workers=1).measured == 0
    assert tiadc.explore(SMALL, workers=1, max_loss=1.5).resumed > 0
    assert tiadc.explore(SMALL.replace(taps=3, bandwidth=0.4), workers=1).resumed == 0


@pytest.mark.parametrize(
    "ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=["ctrl-c", "term", "kill"]
)
def test_a_stopped_command_leaves_its_points_but_no_workers_or_files(ending, journals, tmp_path):
    def finished():
        return sum(path.read_bytes().count(b"\n") for path in journals())

    command = [sys.executable, "-m", "tiadc", "explore", "--bits", "12", "--workers", "2", "--out", "found"]
    child = subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell's background jobs ignore SIGINT, and their children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while finished() < 12:
        assert child.poll() is None
        time.sleep(0.005)
    # A terminal sends Ctrl-C to the whole group.
    (os.killpg if ending == signal.SIGINT else os.kill)(child.pid, ending)
    # The workers hold this pipe too, so it ends only once they have.
    _, errors = child.communicate(timeout=120)
    if ending == signal.SIGINT:
        assert (child.returncode, errors) == (130, "interrupted\n")
    if ending == signal.SIGTERM:
        assert (child.returncode, errors) == (143, "stopped by SIGTERM\n")
    assert not (tmp_path / "found").exists()

    def stop(done, total):
        raise KeyboardInterrupt(done)

    kept = finished()
    with pytest.raises(KeyboardInterrupt) as first_report:
        tiadc.explore(Config(bits=12), workers=1, progress=stop)
    assert first_report.value.args == (kept + 1,)


def test_a_terminal_shows_progress(monkeypatch, capsys):
    reader, writer = pty.openpty()
    with os.fdopen(reader, "rb", buffering=0) as screen, os.fdopen(writer, "w") as terminal:
        monkeypatch.setenv("TERM", "xterm")
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", terminal)
            patch.setattr("rich.live._RefreshThread.run", lambda _: None)
            main(["explore", "--bits", "6", "--taps", "3", "--workers", "1", "--json"])
        assert b"Exploring" in screen.read(4096)
    assert json.loads(capsys.readouterr().out)["points"]
