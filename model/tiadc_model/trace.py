"""A piece of a model's output with its inner signals, and what their words are worth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Trace:
    """A piece of output, with the inner words of each frame that ended in it."""

    output: NDArray[np.int32]
    signals: dict[str, NDArray[np.int64]]
    scales: dict[str, NDArray[np.float64]]
    """What a word of 1 is worth, for "output" and each signal that has a unit. Samples are in input codes."""

    @property
    def values(self) -> dict[str, NDArray[np.float64]]:
        """The words times their scales."""
        words = self.signals | {"output": self.output}
        return {name: words[name] * scale for name, scale in self.scales.items()}

    def __repr__(self) -> str:
        return f"<Trace: {len(self.output):,} samples; signals: {', '.join(self.signals) or 'none'}>"
