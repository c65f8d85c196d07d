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
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Samples = NDArray[np.signedinteger[Any]]
_OPTIONS = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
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


class _UnbuiltLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Hands its code to callers as it is. numba would optimise and build it again at each level of calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for shared, own in zip(self._shared_module.functions, self._final_module.functions, strict=True):
            if not own.is_declaration and own.linkage.name in ("external", "linkonce_odr"):
                # To LLVM: callers may each keep a copy, and no machine code is needed here.
                shared.linkage, own.linkage = "linkonce_odr", "available_externally"


class _ForCallers(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
        super().__init__(typing, target, _UnbuiltLibrary(target.codegen(), "kernel"), *others)


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """Only a call from Python builds machine code. Other kernels call a twin, and build it in."""

    def __init__(self, function: Callable[..., Any], inlined: bool) -> None:
        super().__init__(function, targetoptions={"nopython": True, **_OPTIONS})
        self._cache = _cache_for(function)
        options = {"no_cpython_wrapper": True, "forceinline": inlined, **_OPTIONS}
        self.twin = numba.njit(pipeline_class=_ForCallers, **options)(function)

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self.twin)


def kernel(function: Function) -> Function:
    """Kernels allocate nothing, so they do without reference counts, which cost more than the arithmetic."""
    return cast(Function, _Kernel(function, inlined=False))


def inlined_kernel(function: Function) -> Function:
    """Slower to compile, but spares the call, which copies every field of a block's state for each frame."""
    return cast(Function, _Kernel(function, inlined=True))


def word_type(*bits: int) -> type[np.signedinteger[Any]]:
    """The narrowest type for these widths, with a bit to spare for rounding. int32 is twice as fast."""
    return np.int32 if max(bits) < 32 else np.int64
