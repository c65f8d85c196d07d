"""The sizes of a snapshot's buffer."""

from .base import Design
from .formats import round_up, tree_depth


def row_samples(design: Design) -> int:
    """In a row of the memory. A power of two, so that a bus address splits into a row and a place in it."""
    return max(2, 1 << tree_depth(design.lanes))


def span_samples(design: Design) -> int:
    """From a snapshot's first sample until it is ready: whole rows, and then whole periods for the sums."""
    return design.geometry.whole(round_up(design.config.snapshot, row_samples(design)))
