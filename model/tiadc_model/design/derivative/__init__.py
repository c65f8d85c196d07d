"""The design of the core that corrects offset, gain and skew."""

from .design import DerivativeDesign, derive

__all__ = ["DerivativeDesign", "derive"]
