"""Redraws the paper's figures and table from the bit-true model."""

from .job import Reproduction, reproduce

__all__ = ["Reproduction", "reproduce"]
