"""The generated C estimator, compiled, with the face of `tiadc.Estimator`. Tests use it too."""

import ctypes
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from tiadc.jobs.generate.estimator import estimator_files
from tiadc.jobs.generate.header import header
from tiadc_model.design import derive
from tiadc_model.design.kinds import KINDS

REASONS = {0: None, 1: "out_of_range", 8: "silent", 9: "clipped", 10: "locked", 11: "crowded"}
STATES = "holding", "learning", "confirming"


class Report(ctypes.Structure):
    _fields_ = (
        ("state", ctypes.c_int),
        ("reason", ctypes.c_int),
        ("image_dbc", ctypes.c_double),
        ("band_image_dbc", ctypes.c_double),
    )


def sources(config):
    design = derive(config)
    return {f"{config.name}.h": header(design), **estimator_files(design)}


def macro(config, name, small=False):
    values = re.findall(rf"_ESTIMATOR_{name} (\d+)", sources(config)[f"{config.name}_estimator.h"])
    return int(values[0 if small else 1])


def small_flag(config):
    return f"-D{config.name.upper()}_ESTIMATOR_SMALL"


@cache
def _compiled(config, small):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in sources(config).items():
            Path(folder, name).write_text(text)
        command = ["cc", "-std=c99", "-O2", "-shared", "-fPIC", f"{config.name}_estimator.c", "-lm"]
        subprocess.run(command + [small_flag(config)] * small, cwd=folder, check=True)
        library = ctypes.CDLL(Path(folder, "a.out"))
        return library, macro(config, "BYTES", small), macro(config, "SAMPLES", small)


class FirmwareEstimator:
    is_small = False

    def __init__(self, config):
        self._design = derive(config)
        blank = dict.fromkeys(kind.initial_option for kind in KINDS)
        self._library, size, self.samples = _compiled(config.replace(**blank), self.is_small)
        self.window_shifts = np.array(self._design.window_shifts)
        self._memory = ctypes.create_string_buffer(size)
        resets = np.left_shift(self._design.resets, self._design.window_shifts).astype(np.int32)
        start = resets.ctypes if config.is_calibrated else None
        self._handle = ctypes.c_void_p(self._call("init", ctypes.c_void_p, self._memory, start))

    def _call(self, name, returns, *arguments):
        function = self._library[f"{self._design.config.name}_estimator_{name}"]
        function.restype = returns
        return function(*arguments)

    def update(self, codes, sums=None, count=0):
        snapshot = np.ascontiguousarray(codes, np.int16).reshape(self.samples)
        totals = None if sums is None else np.ascontiguousarray(sums, np.int64).ctypes
        arguments = self._handle, snapshot.ctypes, totals, ctypes.c_uint64(count)
        return REASONS[self._call("update_with_totals", ctypes.c_int, *arguments)]

    @property
    def words(self):
        words = np.empty(len(self._design.indices), np.int32)
        self._call("words", None, self._handle, words.ctypes)
        return tuple(words.tolist())

    @property
    def calibration(self):
        return self._design.to_calibration(np.right_shift(self.words, self._design.window_shifts).tolist())

    @property
    def report(self):
        return self._call("status", Report, self._handle)

    @property
    def image_dbc(self):
        return self.report.image_dbc

    @property
    def band_image_dbc(self):
        return self.report.band_image_dbc


class SmallEstimator(FirmwareEstimator):
    is_small = True
