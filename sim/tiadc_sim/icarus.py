"""Compiles Verilog with Icarus, once for each distinct input."""

from pathlib import Path

from tiadc_tools import programs
from tiadc_tools.cache import cached_build
from tiadc_tools.steps import step


def build(verilog: str, *tops: str) -> Path:
    """Returns the file for `vvp` to run."""

    @step("compiling")
    def compile_in(folder: Path) -> None:
        (folder / "design.v").write_text(verilog, encoding="utf-8")
        (folder / "timescale.f").write_text("+timescale+1ns/1ps\n", encoding="utf-8")
        roots = [word for top in tops for word in ("-s", top)]
        command = ["iverilog", "-g2005", "-f", "timescale.f", *roots, "-o", "design.vvp", "design.v"]
        programs.run(command, log=folder / "iverilog.log", cwd=folder)

    return cached_build("icarus", [programs.identity("iverilog"), verilog, *tops], compile_in) / "design.vvp"
