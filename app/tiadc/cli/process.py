"""Tunes the memory of a process that is the command's own. A caller's process is left as it is."""

import atexit
import gc

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_KEPT_BYTES = 31 << 20
"""Just under the most that glibc heeds."""


def tune_memory() -> None:
    # Most objects belong to the modules and live to the end, where Python would search them all once more.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # Once a block has been freed, glibc reuses smaller ones, instead of getting each anew from the system.
    # This is its dynamic mmap threshold, in mallopt(3). The block's pages are never touched.
    bytes(_KEPT_BYTES)
