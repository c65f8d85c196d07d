"""Results go to standard output; progress goes to standard error."""

import argparse
import json
import math
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TextIO

from tiadc_tools.steps import current_steps

_LOG_SECONDS = 10.0


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def _finite(value: Any) -> Any:
    """JSON has no infinity or NaN, so those become null."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(_finite(result), indent=2))


def print_result(result: Any, as_json: bool, file: TextIO | None = None) -> None:
    """Prints a job's result, and then its warnings, which so stay in sight."""
    if as_json:
        print_json(result.to_json())
    else:
        print(result._text(), file=file, flush=True)
    show_warnings(result)


def show_warnings(result: Any) -> None:
    for message in getattr(result, "warnings", ()):
        warnings.warn(message, stacklevel=1)


class _Steps:
    """rich asks anew whenever it draws."""

    def __rich__(self) -> str:
        return current_steps()


@contextmanager
def progress_bar(label: str, *, logged: bool = False) -> Iterator[Callable[[int, int], None]]:
    """Yields `report(done, total)`, which is what a job's `progress` argument takes.

    A terminal gets a bar, a clock and the steps under way. With `logged`, a log gets a line now and then.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, RenderableColumn, TaskProgressColumn, TimeElapsedColumn

    console, ended = Console(stderr=True), threading.Event()
    meters = BarColumn(20), TaskProgressColumn(), TimeElapsedColumn()
    columns = "{task.description}", *meters, RenderableColumn(_Steps())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=None)

        def log() -> None:
            while not ended.wait(_LOG_SECONDS):
                share = f", {bar.tasks[0].percentage:.0f} % done" if bar.tasks[0].total else ""
                line = f"{label}: {bar.tasks[0].elapsed:.0f} s so far{share}"
                print(
                    f"{line} ({steps})" if (steps := current_steps()) else line, file=sys.stderr, flush=True
                )

        if logged and not console.is_terminal:
            threading.Thread(target=log, daemon=True).start()
        try:
            # Until something is done, a share would only stand at 0.
            yield lambda done, total: bar.update(task, completed=done, total=total if done else None)
        finally:
            ended.set()
