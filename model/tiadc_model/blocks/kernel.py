"""Compiles kernels with numba, and caches them on disk."""

import hashlib
import os
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Samples = NDArray[np.signedinteger[Any]]
_OPTIONS = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "forceinline": True,
    "no_cfunc_wrapper": True,
}


@cache
def _sources(package: Path) -> bytes:
    paths = sorted({*package.rglob("*.py"), *Path(__file__).parent.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def _constants(function: Callable[..., Any]) -> Iterator[object]:
    """The global numbers that numba builds into a kernel and into those that it calls."""
    for value in map(function.__globals__.get, function.__code__.co_names):
        if isinstance(value, int | tuple):
            yield value
        elif hasattr(value, "py_func"):
            yield from _constants(value.py_func)  # type: ignore[union-attr]


def _cache_folder(function: Callable[..., Any]) -> str:
    """numba misses a change to a helper or a constant in another file, so the folder's name covers both."""
    sources = _sources(Path(function.__code__.co_filename).parent)
    digest = hashlib.sha256(sources + repr(list(_constants(function))).encode())
    root = Path(os.environ.get("TIADC_CACHE") or platformdirs.user_cache_dir("tiadc"))
    return str(root.expanduser().absolute() / "kernels" / digest.hexdigest()[:24])


def kernel(function: Function) -> Function:
    """Kernels allocate nothing, so they do without reference counts, which cost more than the arithmetic.

    So do calls, which copy every field of a block's state. Each kernel is therefore built into its callers.
    """
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder(function)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def word_type(*bits: int) -> type[np.signedinteger[Any]]:
    """The narrowest type for these widths, with a bit to spare for rounding. int32 is twice as fast."""
    return np.int32 if max(bits) < 32 else np.int64
