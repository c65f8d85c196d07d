"""Text against numpy.loadtxt, and `calibrate` on long binary records. Exits with 1 if a target is missed.

Times are CPU times, and are compared only within one run.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import tiadc

ROWS = 1_000_000
BLOCK = 1 << 20
MOST_TEXT_RATIO = 2.0
MOST_MEGABYTES = 500
MOST_GROWTH = 1.25
CONVERTER = tiadc.Converter(skew=(0, 0.01))
TONE = tiadc.Tone(0.4113, 0.9)


def best_seconds(*jobs: Callable[[], object]) -> list[float]:
    """The jobs take turns, so that a busy machine slows them alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(5):
        for index, job in enumerate(jobs):
            start = time.process_time()
            job()
            best[index] = min(best[index], time.process_time() - start)
    return best


def text_ratios(folder: Path) -> bool:
    codes = CONVERTER.convert(TONE, ROWS).tolist()
    cases = {
        "integers": ("", "{v}\n", {}),
        "integers, CRLF": ("", "{v}\r\n", {}),
        "scope CSV": ("Time,Ampl\n", "{t:.7e},{u:.5f}\n", {"delimiter": ",", "skiprows": 1}),
        "ILA, signed": (
            "Sample in Buffer,Sample in Window,TRIGGER,adc[9:0]\n",
            "{i},{i},0,{v}\n",
            {"delimiter": ",", "skiprows": 1},
        ),
        "$readmemh": ("", "{w:03x}\n", {"converters": lambda cell: int(cell, 16)}),
        "decimal commas": (
            "",
            "{t:.7e};{u:.5f}\n",
            {"delimiter": ";", "converters": lambda cell: float(cell.replace(",", "."))},
        ),
    }
    print(f"{f'{ROWS:,} rows':<18}{'loadtxt (s)':>12}{'tiadc (s)':>12}{'ratio':>8}")
    path, worst = folder / "record.txt", 0.0
    for name, (heading, row, settings) in cases.items():
        text = "".join(row.format(i=i, t=i * 1e-9, v=v, u=v / 512, w=v & 0x3FF) for i, v in enumerate(codes))
        path.write_text(heading + (text.replace(".", ",") if ";" in row else text), newline="")
        theirs, ours = best_seconds(
            partial(np.loadtxt, path, **settings), lambda: tiadc.read_capture(path).values
        )
        worst = max(worst, ours / theirs)
        print(f"{name:<18}{theirs:>12.3f}{ours:>12.3f}{ours / theirs:>8.2f}")
    return worst <= MOST_TEXT_RATIO


def calibrate_file(folder: Path, samples: int, architecture: str) -> tuple[float, float]:
    """CPU seconds and peak megabytes of the whole command, with its output written."""
    path = folder / "record.bin"
    with path.open("wb") as file:
        for start in range(0, samples, BLOCK):
            CONVERTER.convert(TONE, min(BLOCK, samples - start), start).astype("<i2").tofile(file)
    command = ["calibrate", str(path), "--architecture", architecture, "--out", str(folder / "out.npy")]
    child = subprocess.Popen([sys.executable, "-m", "tiadc", *command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit("calibrate failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def long_records(folder: Path, architecture: str) -> bool:
    calibrate_file(folder, 1 << 18, architecture)  # Compiles the model, if that is still to do.
    start_up, _ = calibrate_file(folder, 1 << 18, architecture)
    print(f"\n{architecture}, after {start_up:.1f} s to start")
    print(f"{'samples':>12}{'CPU (s)':>10}{'ns each':>10}{'peak (MB)':>11}")
    each, peaks = [], []
    for samples in (10**7, 10**8):
        seconds, megabytes = calibrate_file(folder, samples, architecture)
        each.append(seconds / samples)
        peaks.append(megabytes)
        print(
            f"{samples:>12,}{seconds:>10.1f}{1e9 * (seconds - start_up) / samples:>10.0f}{megabytes:>11.0f}"
        )
    return max(peaks) < MOST_MEGABYTES and each[1] <= MOST_GROWTH * each[0]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("text", "adaptive-fir", "derivative"))
    only = parser.parse_args().only
    met = []
    with tempfile.TemporaryDirectory() as folder:
        # A child's peak memory starts from its parent's, so the text, which takes much, comes last.
        for architecture in ("adaptive-fir", "derivative"):
            if only in (None, architecture):
                met.append(long_records(Path(folder), architecture))
        if only in (None, "text"):
            met.append(text_ratios(Path(folder)))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
