"""Background calibration of time-interleaved ADCs.

The names in `__all__` and in `tiadc.testing` are public. They load on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tiadc.jobs.setup import setup as setup
    from tiadc_lab.converter import Converter as Converter
    from tiadc_lab.errors import RecordError as RecordError
    from tiadc_lab.metrics import measure_tone as measure_tone
    from tiadc_lab.signals import Noise as Noise
    from tiadc_lab.signals import Tone as Tone
    from tiadc_model.design.config import Config as Config
    from tiadc_model.design.errors import ConfigError as ConfigError
    from tiadc_tools.errors import ToolError as ToolError

_HOMES = {
    "Config": "tiadc_model.design.config",
    "ConfigError": "tiadc_model.design.errors",
    "Converter": "tiadc_lab.converter",
    "Noise": "tiadc_lab.signals",
    "Tone": "tiadc_lab.signals",
    "measure_tone": "tiadc_lab.metrics",
    "RecordError": "tiadc_lab.errors",
    "ToolError": "tiadc_tools.errors",
    "setup": "tiadc.jobs.setup",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("tiadc")
    if name not in _HOMES:
        raise AttributeError(f"module 'tiadc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
