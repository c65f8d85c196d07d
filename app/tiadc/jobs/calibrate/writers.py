"""Writes the corrected record a piece at a time, in the format that the file's extension names."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tiadc.outputs import PathLike, whole_file
from tiadc_model.design.errors import ConfigError

Writer = Callable[[NDArray[np.float64]], object]

_TEXT = (".txt", ".csv", ".tsv", ".dat")
_RAW = (".bin", ".raw")
_MAX_MAT_SAMPLES = 1 << 27


def check_format(path: PathLike, samples: int = 0) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in (known := (".npy", ".mat", *_TEXT, *_RAW)):
        raise ConfigError(f"--out {path}: the extension chooses the format; use one of {', '.join(known)}")
    if suffix == ".mat" and samples > _MAX_MAT_SAMPLES:
        raise ConfigError(f"--out {path}: the limit for .mat is {_MAX_MAT_SAMPLES:,} samples; use .npy")


@contextmanager
def record_writer(path: PathLike, samples: int) -> Iterator[Writer]:
    suffix = Path(path).suffix.lower()
    with whole_file(path) as scratch, scratch.open("wb") as file:
        if suffix in _TEXT:
            yield lambda values: file.write("\n".join([*map(repr, values.tolist()), ""]).encode())
        elif suffix == ".mat":
            from scipy.io import savemat

            pieces: list[NDArray[np.float64]] = []
            yield pieces.append
            savemat(file, {"corrected": np.concatenate(pieces)}, oned_as="column")
        else:
            if suffix == ".npy":
                header = {"descr": "<f8", "fortran_order": False, "shape": (samples,)}
                np.lib.format.write_array_header_1_0(file, header)
            yield lambda values: file.write(values.astype("<f8", copy=False).tobytes())
