"""The hardware loop."""

from .loop import FLAGS, Loop

__all__ = ["FLAGS", "Loop"]
