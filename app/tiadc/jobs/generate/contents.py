"""The files that ship with a core."""

from tiadc_model.design.base import Design
from tiadc_rtl.verilog import core_verilog


def contents(design: Design) -> dict[str, bytes]:
    return {f"{design.config.name}.v": core_verilog(design).encode()}
