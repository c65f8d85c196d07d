"""The RTL of the paper's core (Fig. 7)."""

from .corrector import AdaptiveFir as build

__all__ = ["build"]
