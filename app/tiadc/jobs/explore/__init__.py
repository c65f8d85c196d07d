"""Finds the cheapest core that meets a goal."""

from .job import explore

__all__ = ["explore"]
