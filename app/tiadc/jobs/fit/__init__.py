"""Finds one calibration for the whole band from captures of a converter, and the core that holds it."""

from tiadc.jobs.fit.job import fit

__all__ = ["fit"]
