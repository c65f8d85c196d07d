"""What each thread is busy with, so that a long wait can be named to the user."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_running: dict[int, tuple[str | Callable[[], str], ...]] = {}


@contextmanager
def step(name: str | Callable[[], str]) -> Iterator[None]:
    """Steps nest. A function is called for the name whenever it is shown, from another thread."""
    thread = threading.get_ident()
    outer = _running.get(thread, ())
    _running[thread] = (*outer, name)
    try:
        yield
    finally:
        if outer:
            _running[thread] = outer
        else:
            del _running[thread]


def current_steps() -> str:
    return "; ".join(
        ", ".join(name if isinstance(name, str) else name() for name in names)
        for names in _running.copy().values()
    )
