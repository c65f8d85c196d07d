"""Whether the tools' time keeps in proportion to a core's lanes, from 8 to 64.

The core is `derivative` at 8 bits with no loop, and has as many channels as lanes. Each run starts with no
build of any core in the cache. A tiny core goes first, so that what all cores share is not charged to the
narrow one. Times are processor time, with that of the programs that a job starts.

The whole takes about ten minutes. `--release` needs git and the project's history, and takes far longer.
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from goals import finish, verdict
from tiadc_tools import programs
from tiadc_tools.cache import cache_dir

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "75451ac"
MOST_OVER_PROPORTION = 1.5


class Version:
    """One tree of the project, with a cache of its own."""

    def __init__(self, root: Path, scratch: Path, channels: int | None) -> None:
        (scratch / "cache").mkdir(parents=True)
        (scratch / "cache" / "programs").symlink_to(cache_dir() / "programs")
        folders = sorted(str(package.parents[1]) for package in root.glob("*/tiadc*/__init__.py"))
        own = {"PYTHONPATH": os.pathsep.join(folders), "TIADC_CACHE": str(scratch / "cache")}
        self._variables = programs.environment() | own | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        self._scratch, self._channels = scratch, channels

    def run(self, *command: object, folder: str = ".") -> float:
        def used() -> float:
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

        words, start = [str(word) for word in command], used()
        done = subprocess.run(words, cwd=self._scratch / folder, env=self._variables, capture_output=True)
        if done.returncode:
            sys.exit(f"{words} failed:\n{(done.stdout + done.stderr).decode(errors='replace')}")
        return used() - start

    def tiadc(self, lanes: int, *words: object) -> float:
        core = ["--architecture", "derivative", "--estimator", "external", "--bits", 8, "--name", "adc"]
        core += ["--lanes", lanes, "--channels", self._channels or lanes]
        return self.run(sys.executable, "-m", "tiadc", *words, *core)

    def shipped(self, lanes: int) -> str:
        folder = f"core{lanes}"
        if not (self._scratch / folder).exists():
            self.tiadc(lanes, "generate", "--out", folder)
        return folder


def synthesis(version: Version, lanes: int) -> float:
    return version.tiadc(lanes, "synth", "--target", "asic", "--counts-only")


def verify(version: Version, lanes: int) -> float:
    return version.tiadc(lanes, "verify")


def testbench_icarus(version: Version, lanes: int) -> float:
    commands = "iverilog -g2005 -o tb.vvp adc_tb.v adc.v && vvp tb.vvp"
    return version.run("sh", "-c", commands, folder=version.shipped(lanes))


def testbench_verilator(version: Version, lanes: int) -> float:
    commands = "verilator --binary -CFLAGS -O0 --top-module adc_tb adc_tb.v adc.v && obj_dir/Vadc_tb"
    return version.run("sh", "-c", commands, folder=version.shipped(lanes))


Job = Callable[[Version, int], float]
JOBS = {job.__name__: job for job in (synthesis, verify, testbench_icarus, testbench_verilator)}


def measure(job: Job, version: Version, lanes: list[int]) -> Iterator[tuple[str, float]]:
    """A line for each wider core, with its time for each lane as a multiple of the narrowest's."""
    if job is verify:
        job(version, 2)
    first = job(version, lanes[0])
    for count in lanes[1:]:
        seconds = job(version, count)
        excess = seconds / count / (first / lanes[0])
        times = f"{first:.1f} s at {lanes[0]} lanes and {seconds:.1f} s at {count}"
        yield f"{job.__name__}: {times}, which is {excess:.2f} of the time for each lane", excess


def main() -> Iterator[bool]:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=JOBS)
    parser.add_argument("--lanes", nargs="+", type=int, default=[8, 64], help="the first is the baseline")
    parser.add_argument("--channels", type=int, help="hold them at this count")
    parser.add_argument("--release", action="store_true", help=f"time {RELEASE} as well")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        ours, theirs = Version(ROOT, scratch / "ours", args.channels), None
        if args.release:
            ours.run("git", "-C", ROOT, "archive", "--output", scratch / "release.tar", RELEASE)
            shutil.unpack_archive(scratch / "release.tar", scratch / "release")
            theirs = Version(scratch / "release", scratch / "theirs", args.channels)
        for job in (JOBS[each] for each in args.jobs):
            for line, excess in measure(job, ours, args.lanes):
                yield verdict(f"{line} (goal {MOST_OVER_PROPORTION})", excess <= MOST_OVER_PROPORTION)
            for line, _ in measure(job, theirs, args.lanes) if theirs else ():
                print(f"       at {RELEASE}, {line}", flush=True)


if __name__ == "__main__":
    finish(main())
