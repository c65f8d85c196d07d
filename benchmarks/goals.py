"""How a benchmark reports: one line for each goal, and exit status 1 if any is missed."""

import sys
from collections.abc import Iterable
from typing import NoReturn


def verdict(line: str, met: bool) -> bool:
    print(f"{'met   ' if met else 'MISSED'} {line}", flush=True)
    return met


def finish(verdicts: Iterable[bool]) -> NoReturn:
    sys.exit(0 if all(list(verdicts)) else 1)
