"""Installs the outside programs. This is the only job that downloads anything."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tiadc.outputs import PathLike
from tiadc.results import Result
from tiadc_tools import programs
from tiadc_tools.cache import cache_dir
from tiadc_tools.install import install_programs

_PROVIDED = ("verilator", "iverilog", "yosys", "nextpnr-ecp5")


@dataclass(frozen=True)
class SetupResult(Result):
    """`path` is the folder to add to PATH to run the simulators and Yosys by hand."""

    cache: Path
    path: Path
    versions: dict[str, str]

    def _headline(self) -> str:
        return ", ".join(f"{name} {version}" for name, version in self.versions.items())

    def to_json(self) -> dict[str, Any]:
        return {"cache": str(self.cache), "path": str(self.path), "versions": self.versions}


def setup(*, mirror: PathLike | None = None) -> SetupResult:
    """Installs Verilator, Icarus Verilog and Yosys into the user's cache, unless they are there already.

    `mirror` is the address or folder of a copy of the conda-forge channel, by default TIADC_CONDA_MIRROR.
    """
    install_programs(None if mirror is None else str(mirror))
    # Running each one shows that it works, and makes nextpnr compile its WebAssembly now and not in a flow.
    versions = {name: programs.version(name) for name in _PROVIDED}
    return SetupResult(cache_dir(), programs.find("yosys").parent, versions)
