"""The design of the hardware loop: the statistics of the corrected samples, and the estimator."""

from .design import LoopDesign

__all__ = ["LoopDesign"]
