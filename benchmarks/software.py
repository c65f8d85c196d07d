"""The software's speed against its goals. Name sections to run only those.

model      each core's model, with its loop running, against numpy.convolve with 29 taps in float64
equalizer  the same for a derivative core with 15 equalizer taps
step       Model.step against running a frame for each clock
scaling    time against samples, and against taps
vectors    whether the inner loops use vector instructions, and how long they take to compile
verilator  each model against the compiled Verilator harness
sweep      what a sweep compiles, and two workers against one
start      `tiadc --help` against `import numpy`, and what a second `calibrate` or `verify` compiles
commands   `explore`, `reproduce` and `demo` on every core, each from an empty cache

`sweep`, `start` and `commands` time by the wall clock, so they need an otherwise idle machine.
"""

import os

# The baseline gets the best BLAS kernels for this processor, and one core, as the model has.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import itertools
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import loky
import numpy as np
from numba.core import event

import tiadc
from goals import best_seconds, run_sections, verdict
from tiadc.workers import open_executor
from tiadc_model.design import derive
from tiadc_sim.engines import open_engine
from tiadc_tools.cache import cache_dir

SAMPLES = 1 << 20
LEAST_OVER_CONVOLVE = {"adaptive-fir": 4, "derivative": 2}
LEAST_EQUALIZED_OVER_CONVOLVE = 1
LEAST_OVER_A_FRAME_A_CLOCK = 5
LEAST_OVER_VERILATOR = 5
LEAST_OVER_SCALAR = 1.5
LEAST_OVER_ONE_WORKER = 1.7
MOST_OVER_LINEAR = 1.15
MOST_OVER_NUMPY_IMPORT = 2
MOST_SECONDS = {("explore", "--bits", "12"): 60, ("reproduce",): 180, ("demo",): 60}
SHARED_LOOPS = "blocks.constant_fir.weighted_sum", "blocks.rounding.round_words"
INNER_LOOPS = {
    "adaptive-fir": (
        *SHARED_LOOPS,
        "adaptive_fir.correction._filter_odd_samples",
        "adaptive_fir.notch.notch",
        "adaptive_fir.chopper.chop",
        "adaptive_fir.correlator.correlate",
    ),
    "derivative": (
        *SHARED_LOOPS,
        "blocks.rounding.saturate_words",
        "derivative.loop.detector._multiply",
        "derivative.loop.detector._autocorrelation_slope",
    ),
}
TIADC = sys.executable, "-m", "tiadc"


def record(config: tiadc.Config, samples: int = SAMPLES) -> np.ndarray:
    converter = tiadc.Converter(bits=config.bits, skew=(0, 0.01))
    return np.resize(converter.convert(tiadc.Tone(431_279 / SAMPLES, 0.9), SAMPLES), samples)


def playing(config: tiadc.Config, samples: int = SAMPLES) -> Callable[[], object]:
    return partial(tiadc.Model(config).process, record(config, samples))


@contextmanager
def empty_cache(**variables: str) -> Iterator[Path]:
    """Child processes see a cache as `tiadc setup` leaves it."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "programs").symlink_to(cache_dir() / "programs")
        with patch.dict(os.environ, TIADC_CACHE=folder, **variables):
            yield Path(folder)


def wall_seconds(*command: object) -> float:
    start = time.perf_counter()
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{done.args} failed:\n{done.stdout}{done.stderr}")
    return time.perf_counter() - start


def against_convolve(name: str, config: tiadc.Config, least: float) -> Iterator[bool]:
    """The goal is for the default resolution."""
    for bits in (10, 12, 16):
        convolve = partial(np.convolve, record(config.replace(bits=bits)).astype(np.float64), np.hanning(29))
        theirs, ours = best_seconds(convolve, playing(config.replace(bits=bits)), turns=40)
        line = (
            f"{name} at {bits} bits: {SAMPLES / ours / 1e6:.0f} MS/s, "
            f"{theirs / ours:.2f} times numpy.convolve's {SAMPLES / theirs / 1e6:.0f}"
        )
        if bits == tiadc.Config.bits:
            yield verdict(f"{line} (goal {least})", theirs / ours >= least)
        else:
            print(f"{'':7}{line}")


def model() -> Iterator[bool]:
    for architecture, least in LEAST_OVER_CONVOLVE.items():
        yield from against_convolve(architecture, tiadc.Config(architecture=architecture), least)


def equalizer() -> Iterator[bool]:
    for estimator, channels in itertools.product(("hardware", "external"), (2, 4)):
        taps = np.random.default_rng(0).uniform(-0.002, 0.002, 14 * (channels - 1)).tolist()
        config = tiadc.Config(
            architecture="derivative",
            channels=channels,
            estimator=estimator,
            equalizer_taps=15,
            initial_taps=taps,
        )
        name = f"15 taps, {channels} channels, {estimator} estimator,"
        yield from against_convolve(name, config, LEAST_EQUALIZED_OVER_CONVOLVE)


def clocked(config: tiadc.Config, clocks: int) -> tuple[Callable[[], object], Callable[[], object]]:
    """`process` with one beat at a time runs and undoes a whole frame for each, which `step` must not."""
    codes, by_frame, by_step = record(config, clocks * config.lanes), tiadc.Model(config), tiadc.Model(config)
    beats = codes.astype("<i2").reshape(clocks, config.lanes)
    words = [int.from_bytes(beat.tobytes(), "little") for beat in beats]
    return (
        lambda: [by_frame.process(beat) for beat in beats],
        lambda: [by_step.step(s_axis_tvalid=1, s_axis_tdata=word) for word in words],
    )


def step(clocks: int = 2048) -> Iterator[bool]:
    for architecture, lanes in itertools.product(LEAST_OVER_CONVOLVE, (1, 8)):
        config = tiadc.Config(architecture=architecture, lanes=lanes)
        theirs, ours = best_seconds(*clocked(config, clocks), turns=5)
        yield verdict(
            f"{architecture}, lanes {lanes}: {1e6 * ours / clocks:.1f} µs a clock, {theirs / ours:.1f} times "
            f"as fast as a frame for each clock (goal {LEAST_OVER_A_FRAME_A_CLOCK})",
            theirs / ours >= LEAST_OVER_A_FRAME_A_CLOCK,
        )


def scaling() -> Iterator[bool]:
    for architecture in LEAST_OVER_CONVOLVE:
        config = tiadc.Config(architecture=architecture)
        short, long = best_seconds(playing(config, 10**7), playing(config, 10**8), turns=3)
        line = f"{architecture}: 10⁸ samples take {long / short:.1f} times as long as 10⁷"
        yield verdict(f"{line} (goal 10, within {MOST_OVER_LINEAR})", long / short <= 10 * MOST_OVER_LINEAR)

        # At 16 bits, every length has words of one type.
        lengths = 31, 63, 127, 255, 511
        times = best_seconds(*(playing(config.replace(bits=16, taps=taps)) for taps in lengths), turns=5)
        growth = [longer / shorter for shorter, longer in itertools.pairwise(times)]
        line = f"{architecture}: doubling the taps from 31 to 511 multiplies the time by "
        line += f"{', '.join(f'{ratio:.2f}' for ratio in growth)} (goal 2, within {MOST_OVER_LINEAR})"
        yield verdict(line, max(growth) <= 2 * MOST_OVER_LINEAR)


def compile_and_inspect(architecture: str) -> tuple[float, float, list[str]]:
    """Seconds to compile and to run, and the loops with no vector arithmetic. Cached code cannot be read."""
    config, start = tiadc.Config(architecture=architecture), time.process_time()
    play = playing(config)
    play()
    compiling, scalar = time.process_time() - start, []
    for path in INNER_LOOPS[architecture]:
        module, name = path.rsplit(".", 1)
        kernel = getattr(import_module(f"tiadc_model.{module}"), name)
        # Alone, with the types that its callers gave it.
        for signature in kernel.twin.signatures:
            kernel.compile(signature)
        codes = kernel.inspect_llvm().values()
        arithmetic = r"= (add|sub|mul|icmp)[ a-z]* <(vscale x )?\d+ x i(32|64)>"
        if not (codes and all(re.search(arithmetic, code) for code in codes)):
            scalar.append(name)
    return compiling, *best_seconds(play, turns=20), scalar


def vectors() -> Iterator[bool]:
    def afresh(architecture: str, **variables: str) -> tuple[float, float, list[str]]:
        with empty_cache(**variables), loky.ProcessPoolExecutor(1) as process:
            return process.submit(compile_and_inspect, architecture).result()

    for architecture, loops in INNER_LOOPS.items():
        compiling, seconds, scalar = afresh(architecture)
        print(f"{'':7}{architecture} compiles in {compiling:.1f} s on first use")
        line = f"{architecture}: {len(loops) - len(scalar)} of {len(loops)} inner loops have vector code"
        yield verdict(" but not ".join([line, *scalar]), not scalar)
        # Vector code may exist and never run, as when a loop's arrays overlap.
        gain = afresh(architecture, NUMBA_LOOP_VECTORIZE="0")[1] / seconds
        line = f"{architecture}: {gain:.1f} times as fast as with numba's vectoriser off"
        yield verdict(f"{line} (goal {LEAST_OVER_SCALAR})", gain >= LEAST_OVER_SCALAR)


def verilator() -> Iterator[bool]:
    for architecture in LEAST_OVER_CONVOLVE:
        config = tiadc.Config(architecture=architecture)
        with open_engine("verilator", derive(config)) as engine:
            harness = partial(engine.process, record(config))
            theirs, ours = best_seconds(harness, playing(config), turns=3, clock=time.perf_counter)
        line = f"{architecture}: {theirs / ours:.0f} times Verilator's {SAMPLES / theirs / 1e6:.1f} MS/s"
        yield verdict(f"{line} (goal {LEAST_OVER_VERILATOR})", theirs / ours >= LEAST_OVER_VERILATOR)


def sweep() -> Iterator[bool]:
    explore = partial(tiadc.explore, resume=False)
    for architecture in LEAST_OVER_CONVOLVE:
        # Each kernel is compiled twice in all: for 32-bit words and for 64-bit ones.
        for bits in (10, 16):
            playing(tiadc.Config(architecture=architecture, bits=bits))()
        with event.install_recorder("numba:compile") as compiled:
            points = explore(tiadc.Config(architecture=architecture), workers=1).measured
        count = len(compiled.buffer) // 2
        yield verdict(f"{architecture}: {count} kernels compiled for {points} points (goal 0)", not count)

    config = tiadc.Config(bits=12)
    points = explore(config, workers=1).measured
    with open_executor(workers=1) as one, open_executor(workers=2) as two:
        jobs = (partial(explore, config, executor=pool) for pool in (one, two))
        alone, shared = best_seconds(*jobs, turns=3, clock=time.perf_counter)
    yield verdict(
        f"the 12-bit search, on started workers: {points / alone:.0f} points a second with one, and "
        f"{alone / shared:.2f} times that with two (goal {LEAST_OVER_ONE_WORKER})",
        alone / shared >= LEAST_OVER_ONE_WORKER,
    )


def start() -> Iterator[bool]:
    commands = (sys.executable, "-c", "import numpy"), (*TIADC, "--help")
    jobs = (partial(wall_seconds, *command) for command in commands)
    theirs, ours = best_seconds(*jobs, turns=10, clock=time.perf_counter)
    line = f"tiadc --help: {1e3 * ours:.0f} ms, {ours / theirs:.2f} times `import numpy`"
    yield verdict(f"{line} (goal under {MOST_OVER_NUMPY_IMPORT})", ours / theirs < MOST_OVER_NUMPY_IMPORT)

    with empty_cache() as cache:
        np.save(path := cache / "record.npy", record(tiadc.Config(), 1 << 16))

        def built() -> set[tuple[Path, int]]:
            files = (file for file in cache.rglob("*") if file.is_file())
            return {(file, file.stat().st_mtime_ns) for file in files}

        for name, *flags in (("calibrate",), ("calibrate", "--engine", "verilator"), ("verify",)):
            command = *TIADC, name, *([path] if name == "calibrate" else []), *flags
            empty, first, filled = built(), wall_seconds(*command), built()
            second, again = wall_seconds(*command), built() - filled
            yield verdict(
                f"{' '.join([name, *flags])}: builds {len(filled - empty)} files in {first:.1f} s, "
                f"and then {len(again)} in {second:.1f} s (goal 0)",
                filled != empty and not again,
            )


def commands() -> Iterator[bool]:
    for command, most in MOST_SECONDS.items():
        with empty_cache() as cache:
            seconds = wall_seconds(*TIADC, *command, "--out", cache / "out")
        line = f"{' '.join(command)}: {seconds:.0f} s on {loky.cpu_count()} cores (goal under {most})"
        yield verdict(line, seconds < most)


if __name__ == "__main__":
    run_sections(__doc__, model, equalizer, step, scaling, vectors, verilator, sweep, start, commands)
