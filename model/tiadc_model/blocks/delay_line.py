"""A delay line is an array that holds some history and then the newest frame."""

from .kernel import Samples, kernel


@kernel
def make_room(line: Samples, count: int) -> int:
    """Ages the line by `count` samples, and returns where the new ones go."""
    kept = line[count:]
    for i in range(len(kept)):
        line[i] = kept[i]
    return len(kept)


@kernel
def push(line: Samples, samples: Samples) -> None:
    """Afterwards, `line[i]` is `samples[i]` delayed by the length of the history."""
    newest = line[make_room(line, len(samples)) :]
    for i in range(len(samples)):
        newest[i] = samples[i]
