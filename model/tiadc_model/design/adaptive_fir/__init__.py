"""The design of the paper's core."""

from .design import AdaptiveFirDesign, derive

__all__ = ["AdaptiveFirDesign", "derive"]
