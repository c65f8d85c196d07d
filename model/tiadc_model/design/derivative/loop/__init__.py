"""The design of the hardware loop: a detector that measures the corrected samples, and an estimator."""

from .design import LoopDesign

__all__ = ["LoopDesign"]
