"""Calls a core's C header from Python, and runs C programs on the example's simulated board."""

import ctypes
import re
from pathlib import Path

from support.shipped_cores import compiler, run
from tiadc.jobs.generate.header import header
from tiadc_model.design import derive
from tiadc_model.design.registers import CONTROL, STATUS, constants_of, estimate_offset
from tiadc_sim import verilator
from tiadc_sim.exported import exported_verilog

EXAMPLE = Path(__file__).parents[2] / "examples" / "firmware"
STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror", "-O2"]
OK, OUT_OF_RANGE, BUS_ERROR, WRONG_CORE, TRY_AGAIN = range(5)
BAD_IMAGE = 6
READ = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_uint32, ctypes.POINTER(ctypes.c_uint32))
WRITE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_uint32, ctypes.c_uint32)


class Bus(ctypes.Structure):
    _fields_ = (("read32", READ), ("write32", WRITE), ("context", ctypes.c_void_p))


def library(config, folder):
    (folder / "core.c").write_text(header(derive(config)).replace("static inline", ""))
    run(folder, compiler("c"), "-shared", "-fPIC", "-o", "core.so", "core.c")
    return ctypes.CDLL(folder / "core.so")


def on_the_board(config, headers, source, folder, flags=()):
    # Joined into one text, so that the build's cache sees every change.
    texts = [*headers, *(path.read_text() for path in (EXAMPLE / "board.h", EXAMPLE / "board.cpp", source))]
    program = re.sub(r'#include "(board|tiadc_core\w*).h"', "", "".join(texts))
    return run(folder, verilator.build(exported_verilog(derive(config)), "tiadc_core", program, flags, "-O0"))


class Registers:
    """A stand-in for the core that goes wrong on demand. Its estimates drift until freeze takes hold."""

    def __init__(self, design):
        self.values = {register.offset: value for register, value in constants_of(design).items()}
        self.values[CONTROL.offset] = CONTROL.encode(bypass=1)
        self.accesses, self.frozen_for, self.load_pending, self.fail_at, self.reset_at = 0, 0, 0, None, None
        self.unfrozen_writes = 0
        self.bus = ctypes.byref(Bus(READ(self._read), WRITE(self._write)))

    def _fails(self):
        self.accesses += 1
        if self.accesses == self.reset_at:
            self.values[CONTROL.offset] = 0
        self.frozen_for = (self.frozen_for + 1) * (self.values[CONTROL.offset] & 1)
        return self.accesses == self.fail_at

    def _read(self, _, offset, value):
        failed = self._fails()
        self.values[STATUS.offset] = STATUS.encode(frozen=self.frozen_for > 3, load_pending=self.load_pending)
        drift = self.accesses if offset >= estimate_offset(0) and self.frozen_for <= 3 else 0
        value[0] = self.values.get(offset, 0) + drift
        return failed

    def _write(self, _, offset, value):
        if self._fails():
            return 2
        self.unfrozen_writes += offset >= estimate_offset(0) and not self.frozen_for
        self.values[offset] = value
        return 0
