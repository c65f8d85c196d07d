"""The processor time of `fit`, on one core: against release 75451ac, and against the count of captures.

    python benchmarks/fit_speed.py [release] [command] [captures]

`release` times `tiadc.fit` with no files, and `command` times all of `tiadc fit`, with Python's start, the
Verilog and the page. Both take the first row of benchmarks/fit.py, and tell `fit` nothing.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import tiadc
from fit import ROWS, captures_for, converter_for, tone
from goals import SPEED_NOISE, run_sections, verdict

RELEASE, ROOT = "75451ac", Path(__file__).parents[1]
PACKAGES = "app", "lab", "model", "rtl", "sim", "synth", "tools"
LEAST_SPEED, TURNS = 2.5, 3
COUNTS, SHORT = (16, 128, 1024), 2048

_TIMED_FIT = """
import sys, time, numpy, tiadc
fit, captures = tiadc.fit, [numpy.load(path) for path in sys.argv[1:]]
start = time.process_time()
assert fit(captures).passed
print(time.process_time() - start)
"""


@contextmanager
def versions():
    """A folder for scratch files, and the environments of the release and of this checkout."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, *PACKAGES], cwd=ROOT, check=True, capture_output=True
    )
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder := Path(name), filter="data")
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        paths = (os.pathsep.join(str(root / each) for each in PACKAGES) for root in (folder, ROOT))
        yield folder, [os.environ | threads | {"PYTHONPATH": path} for path in paths]


def saved_captures(channels, folder):
    random = np.random.default_rng([1, channels])
    captures = captures_for(ROWS[0], converter_for(ROWS[0], channels, random), random)[0]
    paths = [folder / f"{channels}_{number}.npy" for number in range(len(captures))]
    for path, codes in zip(paths, captures, strict=True):
        np.save(path, codes.astype(np.int16))
    return paths


def python(environment, *arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stdout


def against_release(name, seconds):
    """`seconds` runs one version on some files."""
    with versions() as (folder, environments):
        for channels in (32, 64):
            paths = saved_captures(channels, folder)
            # The least of a few turns leaves out compiling, and most of what other work adds.
            turns = [[seconds(each, paths, folder) for each in environments] for _ in range(TURNS)]
            old, new = np.min(turns, axis=0)
            line = f"{channels} channels: {new:.1f} s, from {old:.1f} s, is {old / new:.1f} times as fast"
            yield verdict(f"{name} at {line} (at least {LEAST_SPEED})", old / new >= LEAST_SPEED)


def release():
    def seconds(environment, paths, _):
        return float(python(environment, "-c", _TIMED_FIT, *paths))

    yield from against_release("tiadc.fit", seconds)


def command():
    def seconds(environment, paths, folder):
        before = os.times()
        python(environment, "-m", "tiadc", "fit", *paths, "--out", tempfile.mkdtemp(dir=folder))
        return sum(os.times()[2:4]) - sum(before[2:4])

    yield from against_release("the whole command", seconds)


def captures():
    """Short tones across the band, from a converter of two channels."""
    random, row, each = np.random.default_rng(1), ROWS[0], []
    converter = converter_for(row, 2, random)
    for count in (COUNTS[0], *COUNTS):
        frequencies = np.linspace(0.023, 0.445, count) + random.uniform(-0.001, 0.001, count)
        starts = SHORT * np.arange(count) + [0, *random.integers(2, size=count - 1)]
        pairs = zip(frequencies, starts.tolist(), strict=True)
        codes = [converter.convert(tone(row, frequency), SHORT, start) for frequency, start in pairs]
        start = time.process_time()
        if not (result := tiadc.fit(codes)).passed:
            raise SystemExit(f"{count} captures: {result.verdict}")
        each.append((time.process_time() - start) / count)
    # The first run only warms up.
    for count, seconds, fewer in zip(COUNTS[1:], each[2:], each[1:], strict=False):
        line = f"{count} captures take {seconds:.3f} s each, and an eighth as many {fewer:.3f} s each"
        yield verdict(line, seconds <= fewer * (1 + SPEED_NOISE))


if __name__ == "__main__":
    run_sections(__doc__, release, command, captures)
