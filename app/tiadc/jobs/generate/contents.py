"""The files that ship with a core."""

from tiadc_model.design.base import Design
from tiadc_model.design.bus import TIMEOUT_CLOCKS
from tiadc_rtl.verilog import core_verilog
from tiadc_tools.steps import step

from .c_model import c_model_files
from .constraints import constraints
from .datasheet import datasheet
from .estimator import estimator_files
from .fit_figures import FitFigures
from .header import header
from .render import render
from .vectors import vectors_of
from .vendor import vendor_files


def contents(design: Design, figures: FitFigures | None) -> dict[str, bytes]:
    name = design.config.name
    with step("working out the testbench's vectors"):
        vectors = vectors_of(design)
    with step("writing the Verilog"):
        verilog = core_verilog(design)
    files = {
        f"{name}.v": verilog,
        f"{name}.veo": render("instance.veo", design),
        f"{name}.core": render("fusesoc.core", design),
        **constraints(design),
        **vendor_files(design),
        f"{name}.h": header(design),
        **estimator_files(design),
        **c_model_files(design),
        f"{name}_tb.v": render("testbench.v", design, vectors=vectors, timeout_clocks=TIMEOUT_CLOCKS),
        f"{name}_vectors.hex": vectors.text,
        f"{name}_datasheet.html": datasheet(design, figures),
    }
    return {file: text.encode() for file, text in files.items()}
