"""MATLAB's .mat files, up to version 7. Only arrays of numbers are taken from them.

SciPy's compiled reader can crash on a damaged file, so it runs as a child process, which is this file.
"""

import math
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tiadc_lab.capture.arrays import read_npz
from tiadc_lab.capture.table import MAX_LOADED_BYTES, Array, Table
from tiadc_lab.errors import RecordError

_TOO_BIG = 3
_SECONDS = 300


def read_mat(path: Path, head: bytes) -> Table:
    if head.startswith(b"MATLAB 7.3"):
        raise RecordError("it is a version 7.3 MAT-file, which is HDF5; save it again with save(..., '-v7')")
    with tempfile.TemporaryDirectory() as folder:
        arrays = Path(folder) / "arrays.npz"
        command = [sys.executable, "-P", "-m", __name__, str(path), str(arrays)]
        try:
            status = subprocess.run(command, capture_output=True, timeout=_SECONDS, check=False).returncode
        except subprocess.TimeoutExpired:
            status = 1
        if status == _TOO_BIG:
            raise RecordError("its arrays are past the limit of 1 GiB; save the record as .npy or raw binary")
        if status:
            raise RecordError("it is damaged or cut short, or is no MAT-file; save it again")
        table = read_npz(arrays)
    table.name = path.name
    return table


def _numeric(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _numeric(f"{name}.{key}".lstrip("."), item)
    elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "iufcb":
        yield name, np.asarray(value)


def _convert(source: str, target: str) -> int:
    from scipy.io import loadmat, whosmat

    if sum(math.prod(shape) for _, shape, _ in whosmat(source, appendmat=False)) > MAX_LOADED_BYTES // 8:
        return _TOO_BIG
    arrays: dict[str, Any] = dict(_numeric("", loadmat(source, appendmat=False, simplify_cells=True)))
    with zipfile.ZipFile(target, "w") as archive:
        for name, array in (arrays or {"nothing": np.empty(0)}).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.save(file, array)
    return 0


if __name__ == "__main__":
    sys.exit(_convert(*sys.argv[1:]))
