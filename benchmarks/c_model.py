"""The shipped C model against its goals. Name sections to run only those.

speed    built by `cc -O3`, and with -march=native too, against the Python model on the same record
cortex   its code, structure and stack on a Cortex-M4, and what it calls (needs arm-none-eabi-gcc)
dpi      examples/dpi, by the commands at its top
octave   examples/matlab, by the commands at its top, against the Python model (needs Octave and mkoctfile)

`TIADC_RANDOM_CORES=200 pytest tests/app/test_c_model.py` compares it with the Python on many cores.
"""

import ctypes
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from goals import SPEED_NOISE, at_most, best_seconds, least, run_sections, verdict
from tiadc import Config, Converter, Model, Tone
from tiadc.jobs.generate.c_model import c_model_files
from tiadc_model.design import derive
from tiadc_tools import programs

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
SAMPLES = 1 << 20
CORES: dict[str, dict[str, Any]] = {
    "plain": {},
    "15 equalizer taps": {"equalizer_taps": 15},
    "four channels": {"channels": 4},
    "an interpolator": {"max_skew": 0.3},
    "both tables": {"linearity_bits": 6, "dynamic_linearity": True},
}
# The published speeds over the Python model's, at 10, 12 and 16 bits.
OVER_PYTHON = {
    "plain": "1.8 1.7 1.3",
    "15 equalizer taps": "1.5 1.4 1.2",
    "four channels": "1.9 1.5 1.3",
    "an interpolator": "1.6 1.7 1.0",
    "both tables": "1.4 1.2 1.2",
}
# The published kilobytes of code with its constants, and of the structure, at 12 bits.
KILOBYTES = {"plain": "1.3 3.5", "an interpolator": "2.8 20", "both tables": "2.1 4.7"}
MOST_STACK_BYTES = 128


def core(kind: str, bits: int) -> Config:
    return Config(architecture="derivative", estimator="external", name="adc", bits=bits, **CORES[kind])


def need(*names: str) -> None:
    if missing := [name for name in names if not shutil.which(name)]:
        sys.exit(f"this section needs {' and '.join(missing)} on PATH")


def shell(folder: Path, command: str, env: dict[str, str] | None = None) -> str:
    done = subprocess.run(command, shell=True, cwd=folder, env=env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


@contextmanager
def sources(config: Config) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in c_model_files(derive(config)).items():
            Path(folder, name).write_text(text)
        yield Path(folder)


def compiled(config: Config, flags: str, codes: np.ndarray) -> Callable[[], np.ndarray]:
    with sources(config) as folder:
        shell(folder, f"cc -std=c99 {flags} -shared -fPIC adc_model.c")
        library = ctypes.CDLL(folder / "a.out")
    model, output = np.empty(1 << 17, np.int64), np.empty(len(codes), np.int32)

    def play() -> np.ndarray:
        library.adc_model_init(model.ctypes, None)
        library.adc_model_process(model.ctypes, codes.ctypes, output.ctypes, ctypes.c_size_t(len(codes)))
        return output

    return play


def speed() -> Iterator[bool]:
    for kind, figures in OVER_PYTHON.items():
        for bits, figure in zip((10, 12, 16), figures.split(), strict=True):
            config = core(kind, bits)
            config = config.replace(initial_skew=(0.01,) * (config.channels - 1))
            codes = Converter(bits=bits, skew=(0, 0.01)).convert(Tone(0.4113, 0.9), SAMPLES)
            python = partial(Model(config).process, codes, freeze=True)
            builds = [
                compiled(config, flags, codes.astype(np.int16)) for flags in ("-O3", "-O3 -march=native")
            ]
            expected = python()
            equal = all(np.array_equal(play(), expected) for play in builds)
            theirs, plain, native = best_seconds(python, *builds, turns=15)
            line = (
                f"{kind} at {bits} bits: {SAMPLES / plain / 1e6:.0f} MS/s, {theirs / plain:.2f} times the "
                f"Python (published: {figure}), and {theirs / native:.2f} times with -march=native"
            )
            goal = max(1, least(figure, SPEED_NOISE))
            yield verdict(line + "; its words differ" * (not equal), equal and theirs / plain >= goal)


def cortex() -> Iterator[bool]:
    need("arm-none-eabi-gcc")
    flags = "-std=c99 -Os -mcpu=cortex-m4 -mthumb -ffreestanding -Wall -Wextra -Wconversion -pedantic -Werror"
    for kind, figures in KILOBYTES.items():
        with sources(core(kind, 12)) as folder:
            (folder / "one.c").write_text('#include "adc_model.c"\nadc_model model;\n')
            shell(folder, f"arm-none-eabi-gcc {flags} -fstack-usage -c one.c")
            code, _, structure = map(int, shell(folder, "arm-none-eabi-size one.o").split()[6:9])
            calls = set(shell(folder, "arm-none-eabi-nm -u one.o").split()[1::2])
            stack = sum(int(line.split()[-2]) for line in (folder / "one.su").read_text().splitlines())
        for what, size, figure in zip(("code", "structure"), (code, structure), figures.split(), strict=True):
            yield at_most(f"{kind}: {size / 1000:.2f} kB of {what}", size / 1000, figure)
        yield verdict(f"{kind}: all its functions take {stack} bytes of stack", stack <= MOST_STACK_BYTES)
        yield verdict(f"{kind}: it calls {sorted(calls)}", calls <= {"memcpy", "memmove", "memset"})


@contextmanager
def example(path: str) -> Iterator[tuple[Path, list[str]]]:
    """A folder in which the example's core is generated, and the rest of the commands at its top."""
    comment = (EXAMPLES / path).read_text().replace("\\\n//", "")
    generate, *commands = re.findall(r"(?m)^[/%]+ +\$ (.*)", comment)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(EXAMPLES, Path(folder, "examples"))
        shell(Path(folder), generate, programs.environment())
        yield Path(folder), commands


def dpi() -> Iterator[bool]:
    with example("dpi/scoreboard.sv") as (folder, commands):
        printed = shell(folder, " && ".join(commands), programs.environment())
    passed = re.search("PASS.*", printed)
    yield verdict(f"the scoreboard: {passed[0] if passed else printed}", bool(passed))


def octave() -> Iterator[bool]:
    need("octave", "mkoctfile")
    with example("matlab/correct_record.m") as (folder, (command,)):
        config = Config.load(folder / "core" / "config.toml")
        other = config.replace(initial_skew=(-0.02,), initial_gain=(0.03,), initial_offset=(7,))
        words = np.left_shift(derive(other).resets, derive(other).window_shifts).tolist()
        with (folder / "examples" / "matlab" / "correct_record.m").open("a") as script:
            script.write(
                f"dlmwrite('words.csv', [int32(codes), output, adc_correct(codes, int32({words}))]);\n"
            )
        printed = shell(folder, command)
        codes, *outputs = np.loadtxt(folder / "words.csv", np.int32, delimiter=",").T
    before, after = map(int, re.findall(r"-\d+", printed))
    yield verdict(printed.strip(), after < before - 30)
    for name, each, output in zip(("built-in", "given"), (config, other), outputs, strict=True):
        equal = np.array_equal(output, Model(each).process(codes, freeze=True))
        yield verdict(f"with the {name} words, Octave's {len(output)} samples equal the Python's", equal)


if __name__ == "__main__":
    run_sections(__doc__, speed, cortex, dpi, octave)
