"""Compiles kernels with numba, and caches them on disk."""

import hashlib
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core.caching import FunctionCache, NullCache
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


@cache
def _usable(root: Path) -> bool:
    """numba would fall back on the installed package's own folder."""
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        warnings.warn(
            f"cannot write to the cache {root.parent} ({error.strerror}), so the model is compiled on every "
            "run; set TIADC_CACHE to another folder",
            stacklevel=1,
        )
        return False
    return True


class _Cache(FunctionCache):  # type: ignore[misc]
    """A cache only saves time, so no fault in it may stop a run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def _cache_for(function: Callable[..., Any]) -> Any:
    """numba misses a change to a helper or a constant in another file, so the folder's name covers both."""
    sources = _sources(Path(function.__code__.co_filename).parent)
    digest = hashlib.sha256(sources + repr(list(_constants(function))).encode())
    root = Path(os.environ.get("TIADC_CACHE") or platformdirs.user_cache_dir("tiadc")).expanduser()
    if not _usable(kernels := root.absolute() / "kernels"):
        return NullCache()
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(kernels / digest.hexdigest()[:24])
    try:
        found = _Cache(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    # In a shared cache, this one folder may be someone else's.
    return found if Path(found.cache_path).is_relative_to(kernels) else NullCache()


def kernel(function: Function) -> Function:
    """Kernels allocate nothing, so they do without reference counts, which cost more than the arithmetic.

    So do calls, which copy every field of a block's state. Each kernel is therefore built into its callers.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = _cache_for(function)
    return cast(Function, compiled)


def word_type(*bits: int) -> type[np.signedinteger[Any]]:
    """The narrowest type for these widths, with a bit to spare for rounding. int32 is twice as fast."""
    return np.int32 if max(bits) < 32 else np.int64
