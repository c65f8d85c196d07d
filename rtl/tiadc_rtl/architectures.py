"""Each architecture's RTL."""

from collections.abc import Callable
from typing import Any

from tiadc_model.design.adaptive_fir import AdaptiveFirDesign
from tiadc_model.design.base import Design
from tiadc_model.design.derivative import DerivativeDesign

from .adaptive_fir.corrector import AdaptiveFir
from .corrector import Corrector
from .derivative.corrector import Derivative

_CORRECTORS: dict[type[Design], Callable[[Any], Corrector]] = {
    AdaptiveFirDesign: AdaptiveFir,
    DerivativeDesign: Derivative,
}


def corrector_for(design: Design) -> Corrector:
    return _CORRECTORS[type(design)](design)
