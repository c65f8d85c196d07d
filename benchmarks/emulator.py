"""The small estimator, cross-compiled and run under Unicorn, which counts its instructions."""

import ctypes
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from firmware import REASONS, SmallEstimator, macro, small_flag, sources
from tiadc_model.design import derive

try:
    import unicorn
    from unicorn import arm_const, riscv_const
    from unicorn.unicorn_py3.unicorn import uclib
except ImportError:
    sys.exit("this needs an emulator: .venv/bin/pip install 'unicorn==2.1.*'")

CODE, STOP, MEMORY, CODES, WORDS, TOTALS, STACK, END = (n << 20 for n in range(8))
PAINT = b"\xa5"
SCRIPT = "SECTIONS { . = 0x100; .text : { *(.text* .rodata* .srodata*) } .data : { *(.data* .sdata*) } }"
# A call to Python for each block would take a hundred times as long.
COUNTER = """
#include <stdint.h>
void count(void *engine, uint64_t address, uint32_t size, uint64_t (*blocks)[2])
{
    blocks[address / 2][0]++;
    blocks[address / 2][1] = size;
}
"""


@dataclass(frozen=True)
class Processor:
    prefix: str
    flags: str
    packages: str

    @property
    def is_arm(self):
        return self.prefix.startswith("arm")

    def run(self, folder, tool, *arguments):
        if not shutil.which(self.prefix + tool):
            sys.exit(f"this needs {self.prefix}{tool}: apt-get install {self.packages}")
        command = [self.prefix + tool, *arguments]
        return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


PROCESSORS = {
    "Cortex-M4F": Processor(
        "arm-none-eabi-",
        "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 --specs=nano.specs",
        "gcc-arm-none-eabi libnewlib-arm-none-eabi",
    ),
    "RV32IM": Processor(
        "riscv64-unknown-elf-",
        "-march=rv32im -mabi=ilp32 --specs=picolibc.specs",
        "gcc-riscv64-unknown-elf picolibc-riscv64-unknown-elf",
    ),
}


@dataclass(frozen=True)
class Program:
    image: bytes
    symbols: dict[str, int]
    own_code: int
    """Text and constant data, in bytes."""
    library_code: int
    static_data: int


@cache
def build(config, processor):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (sources(config) | {"flat.ld": SCRIPT}).items():
            Path(folder, name).write_text(text)
        flags, stem = ["-std=c99", "-Os", *processor.flags.split()], f"{config.name}_estimator"
        processor.run(folder, "gcc", *flags, small_flag(config), "-c", f"{stem}.c")
        link = "-nostartfiles", "-Tflat.ld", "-Wl,--gc-sections,--no-relax,--no-warn-rwx-segments"
        processor.run(folder, "gcc", *flags, *link, f"-e{stem}_init", f"{stem}.o", "-lm", "-o", "whole")
        processor.run(folder, "objcopy", "-Obinary", "whole", "image")
        own, whole = (
            [int(each) for each in line.split()[:3]]
            for line in processor.run(folder, "size", f"{stem}.o", "whole").splitlines()[1:]
        )
        listed = (
            line.split() for line in processor.run(folder, "nm", "--defined-only", "whole").splitlines()
        )
        symbols = {name: int(address, 16) for address, _, name in listed}
        image = bytes(0x100) + Path(folder, "image").read_bytes()
        return Program(image, symbols, own[0], whole[0] - own[0], sum(whole[1:]))


@cache
def _counter():
    with tempfile.TemporaryDirectory() as folder:
        command = ["cc", "-O2", "-shared", "-fPIC", "-xc", "-"]
        subprocess.run(command, input=COUNTER, text=True, cwd=folder, check=True)
        return ctypes.CDLL(Path(folder, "a.out"))


class EmulatedEstimator:
    """`instructions` are those of the last call."""

    def __init__(self, config, blank, processor):
        """`blank` is the same core with no calibration."""
        self.program, self._is_arm, self._name = build(blank, processor), processor.is_arm, config.name
        self.samples, self._words = macro(blank, "SAMPLES", small=True), len(derive(config).indices)
        if self._is_arm:
            self._engine = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
            self._engine.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        else:
            self._engine = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            self._engine.reg_write(riscv_const.UC_RISCV_REG_TP, STOP + 0x100)  # For errno.
        self._engine.mem_map(CODE, END)
        self._engine.mem_write(CODE, self.program.image)
        self._engine.mem_write(STACK, PAINT * (END - STACK))
        self.blocks = np.zeros((len(self.program.image) // 2, 2), np.uint64)
        hook, limits = ctypes.c_size_t(), (ctypes.c_uint64(1), ctypes.c_uint64(len(self.program.image) - 2))
        counter, table = ctypes.cast(_counter().count, ctypes.c_void_p), self.blocks.ctypes.data
        if uclib.uc_hook_add(
            self._engine._uch, ctypes.byref(hook), unicorn.UC_HOOK_BLOCK, counter, table, *limits
        ):
            raise RuntimeError("Unicorn refused the counter")
        self._engine.mem_write(WORDS, np.array(SmallEstimator(config).words, "<i4").tobytes())
        self._handle = self._call("init", MEMORY, WORDS * config.is_calibrated)

    def _call(self, function, *arguments):
        engine, top = self._engine, END - 16
        if self._is_arm:
            first, stack, back = arm_const.UC_ARM_REG_R0, arm_const.UC_ARM_REG_SP, arm_const.UC_ARM_REG_LR
            # A fourth argument has 64 bits, and so goes on the stack.
            engine.mem_write(top, np.array(arguments[3:], "<u4").tobytes())
            arguments = arguments[:3]
        else:
            first, stack = riscv_const.UC_RISCV_REG_A0, riscv_const.UC_RISCV_REG_SP
            back = riscv_const.UC_RISCV_REG_RA
        for register, value in (*enumerate(arguments, first), (stack, top), (back, STOP | self._is_arm)):
            engine.reg_write(register, value)
        self.blocks[:] = 0
        engine.emu_start(self.program.symbols[f"{self._name}_estimator_{function}"] | self._is_arm, STOP)
        return engine.reg_read(first)

    def _instructions_in(self, address, size):
        if not self._is_arm:
            return size // 4
        count, end = 0, address + size
        while address < end:
            address, count = address + (4 if self.program.image[address + 1] >= 0xE8 else 2), count + 1
        return count

    @property
    def instructions(self):
        return sum(
            int(self.blocks[at, 0]) * self._instructions_in(2 * at, int(self.blocks[at, 1]))
            for at in np.flatnonzero(self.blocks[:, 0]).tolist()
        )

    @property
    def stack_bytes(self):
        """The most that any call has used."""
        return len(self._engine.mem_read(STACK, END - 16 - STACK).lstrip(PAINT))

    def update(self, codes, sums, count):
        self._engine.mem_write(CODES, np.asarray(codes, "<i2").tobytes())
        self._engine.mem_write(TOTALS, np.asarray(sums, "<i8").tobytes())
        return REASONS[self._call("update_with_totals", self._handle, CODES, TOTALS, count, 0)]

    def status(self):
        self._call("status", TOTALS, self._handle)

    @property
    def words(self):
        self._call("words", self._handle, WORDS)
        return tuple(np.frombuffer(self._engine.mem_read(WORDS, 4 * self._words), "<i4").tolist())
