"""The clocks that each part of the loop's RTL takes. Their sum decides when an update falls due."""

from ...formats import tree_depth
from .detector import PARAMETERS, Detector

MULTIPLIER_LATENCY = 3
"""Operand registers and two product registers, in every technology."""
NOTCH_LATENCY = 2
PRODUCTS_LATENCY = NOTCH_LATENCY + 2 + MULTIPLIER_LATENCY
"""With the rounding and the saturation between them."""
HALVING_LATENCY = 3

SPLIT_LATENCY = 3
LOG_LATENCY = SPLIT_LATENCY + 1
POWER_LATENCY = 2
ADD_LATENCY = 2
INTERVALS_LATENCY = 2 + SPLIT_LATENCY + ADD_LATENCY + 1
"""The reading and its change, the change's square, and the noise energy's sum and register."""
STEP_LATENCY = 1
NEXT_ESTIMATES_LATENCY = POWER_LATENCY + 4
"""Then the sign, the sum with the estimate, the comparison with its limits, and the choice."""
DECISION_LATENCY = 2
QUEUE_LATENCY = 2


def integrators_latency(design: Detector, lanes: int) -> int:
    """The difference from channel 0, the halving of a beat's rows to one, and the integrators."""
    return 1 + HALVING_LATENCY * tree_depth(max(1, lanes // design.channels)) + design.order


def combs_latency(design: Detector) -> int:
    return 1 + design.order


def differential_skew_latency(design: Detector) -> int:
    """It waits for every channel's two readings, and has two adders on either side of its multiplier."""
    return 0 if design.channels == 2 else 2 * (design.channels - 1) + MULTIPLIER_LATENCY + 4


def detector_latency(design: Detector, lanes: int) -> int:
    """From a frame's last beat to its first normaliser. The normalisers leave just ahead of the errors."""
    errors = integrators_latency(design, lanes) + combs_latency(design) + differential_skew_latency(design)
    return PRODUCTS_LATENCY + errors + 1 - PARAMETERS


def estimator_latency(design: Detector) -> int:
    """From a frame's first reading, by way of its last, to its update."""
    parts = INTERVALS_LATENCY + STEP_LATENCY + NEXT_ESTIMATES_LATENCY + DECISION_LATENCY
    return design.readings - 1 + parts
