"""Each architecture's model."""

from collections.abc import Callable
from typing import Any

from .adaptive_fir.corrector import AdaptiveFir
from .corrector import Corrector
from .derivative.corrector import Derivative
from .design.adaptive_fir import AdaptiveFirDesign
from .design.base import Design
from .design.derivative import DerivativeDesign

_CORRECTORS: dict[type[Design], Callable[[Any], Corrector]] = {
    AdaptiveFirDesign: AdaptiveFir,
    DerivativeDesign: Derivative,
}


def corrector_for(design: Design) -> Corrector:
    return _CORRECTORS[type(design)](design)
