"""The numbers that the model, the RTL and the docs share: options, formats, constants and delays."""

from functools import lru_cache
from typing import TYPE_CHECKING

from .config import ADAPTIVE_FIR, DERIVATIVE, Config

if TYPE_CHECKING:
    from .base import Design


def derive(config: Config) -> "Design":
    """Works out the one design that a configuration stands for."""
    # Equal configurations can differ in which defaults the user named, and the manifest shows that.
    return _derive(config, tuple(config.chosen))


@lru_cache(maxsize=64)
def _derive(config: Config, chosen: tuple[str, ...]) -> "Design":
    # Imported late, so that reading options does not load numpy.
    from . import adaptive_fir, derivative

    return {ADAPTIVE_FIR: adaptive_fir.derive, DERIVATIVE: derivative.derive}[config.architecture](config)
