"""The model of the hardware loop."""

from .loop import Loop, learn

__all__ = ["Loop", "learn"]
