"""Runs a record through a core."""

from tiadc.jobs.calibrate.job import calibrate

__all__ = ["calibrate"]
