"""Verilog, exported once for each configuration and version of the generator."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from tiadc_model.design.base import Design
from tiadc_tools.cache import cached_build
from tiadc_tools.steps import step


@cache
def _generator() -> list[bytes | str]:
    folders = (
        Path(str(files(package))) for package in ("tiadc_model.design", "tiadc_rtl", "tiadc_sim.blocks")
    )
    sources = [path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py"))]
    return [*sources, *map(version, ("amaranth", "numpy", "scipy"))]


def cached_export(kind: str, design: Design, export: Callable[[], str]) -> str:
    @step("writing the Verilog")
    def write(folder: Path) -> None:
        (folder / "design.v").write_text(export(), encoding="utf-8")

    folder = cached_build("verilog", [kind, repr(design.config), *_generator()], write)
    return (folder / "design.v").read_text(encoding="utf-8")


def exported_verilog(design: Design) -> str:
    def export() -> str:
        from tiadc_rtl.verilog import core_verilog

        return core_verilog(design)

    return cached_export("core", design, export)
