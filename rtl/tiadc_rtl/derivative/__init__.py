"""The RTL of the derivative core."""

from .corrector import Derivative as build

__all__ = ["build"]
