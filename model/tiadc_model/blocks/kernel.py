"""Compiles kernels with numba, and caches them on disk."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Samples = NDArray[np.signedinteger[Any]]


@cache
def _cache_folder(package: Path) -> str:
    """numba misses edits to a helper in another file, so the folder's name covers every file a kernel can call."""
    digest = hashlib.sha256()
    for path in sorted({*package.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
        digest.update(path.read_bytes())
    root = os.environ.get("TIADC_CACHE") or platformdirs.user_cache_dir("tiadc")
    return str(Path(root, "kernels", digest.hexdigest()[:24]))


def kernel(function: Function) -> Function:
    """Kernels allocate nothing, so they run without reference counts, which would cost more than the arithmetic."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(Path(function.__code__.co_filename).parent)
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, _nrt=False, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def word_type(*bits: int) -> type[np.signedinteger[Any]]:
    """The narrowest type for words of these widths, with a bit to spare for rounding. int32 is twice as fast."""
    return np.int32 if max(bits) < 32 else np.int64
