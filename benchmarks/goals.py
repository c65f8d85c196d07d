"""How a benchmark reports: one line for each goal, and exit status 1 if any is missed."""

import argparse
import sys
import time
from collections.abc import Callable, Iterable
from typing import NoReturn


def verdict(line: str, met: bool) -> bool:
    print(f"{'met   ' if met else 'MISSED'} {line}", flush=True)
    return met


def finish(verdicts: Iterable[bool]) -> NoReturn:
    sys.exit(0 if all(list(verdicts)) else 1)


def run_sections(description: str, *sections: Callable[[], Iterable[bool]]) -> NoReturn:
    """Runs the sections that the command line names, or all of them."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION")
    chosen = parser.parse_args().sections or by_name
    if unknown := [name for name in chosen if name not in by_name]:
        parser.error(f"there is no section {unknown[0]}; choose from {', '.join(by_name)}")
    finish(met for name in chosen for met in by_name[name]())


def best_seconds(
    *jobs: Callable[[], object], turns: int = 5, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """The jobs take turns, so that a busy machine slows them alike. An extra first turn warms them up."""

    def seconds(job: Callable[[], object]) -> float:
        start = clock()
        job()
        return clock() - start

    rounds = [[seconds(job) for job in jobs] for _ in range(1 + turns)]
    return [min(times) for times in zip(*rounds[1:], strict=True)]
