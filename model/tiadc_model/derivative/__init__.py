"""The model of the core that corrects offset, gain and skew."""

from .corrector import Derivative as build

__all__ = ["build"]
