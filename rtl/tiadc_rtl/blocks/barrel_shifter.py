"""Chooses a run of neighbouring words."""

from collections.abc import Sequence

from amaranth import Module, Mux, Value

from .pipeline import named


def barrel_shift(
    m: Module, words: Sequence[Value], steps: Value, count: int, name: str, stride: int = 1
) -> list[Value]:
    """The `count` words from `words[steps * stride]` on, which must all exist. It has no registers."""
    for bit in reversed(range(len(steps))):
        distance = stride << bit
        words = [
            named(m, Mux(steps[bit], words[at + distance], word), f"{name}_by_{distance}_{at}")
            if at + distance < len(words)
            else word
            for at, word in enumerate(words[: count + distance - stride])
        ]
    return list(words[:count])
