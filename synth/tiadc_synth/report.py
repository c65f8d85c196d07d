"""What a flow found, whichever its target."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from tiadc_synth.by_block import cells_by_block

Figures = dict[str, float]


@dataclass(frozen=True)
class Report:
    """A figure that a flow does not produce is None. `files` are its scripts, logs and netlist, by name."""

    cells: Mapping[str, int]
    multipliers: int
    flip_flops: int
    files: Mapping[str, Path]
    luts: int | None = None
    transistors: int | None = None
    area: float | None = None
    blocks: Mapping[str, Figures] = field(default_factory=dict)
    fmax_mhz_by_run: tuple[float, ...] = field(default=())
    registered_multipliers: int | None = None

    @property
    def fmax_mhz(self) -> float | None:
        return median(self.fmax_mhz_by_run) if self.fmax_mhz_by_run else None


def count(cells: Mapping[str, int], *prefixes: str) -> int:
    return sum(number for kind, number in cells.items() if kind.startswith(prefixes))


def figures_by_block(
    folder: Path, figures: Callable[[Mapping[str, int]], Mapping[str, float]]
) -> dict[str, Figures]:
    return {block: dict(figures(cells)) for block, cells in cells_by_block(folder).items()}


def fpga_report(
    folder: Path, cells: Mapping[str, int], figures: Callable[[Mapping[str, int]], Mapping[str, int]]
) -> Report:
    whole = figures(cells)
    blocks = figures_by_block(folder, figures)
    return Report(
        cells, whole["multipliers"], whole["flip_flops"], files_in(folder), whole["luts"], blocks=blocks
    )


def files_in(folder: Path) -> dict[str, Path]:
    """The files that a flow wrote, without the cache's marks or links to the user's own files."""
    return {
        path.name: path
        for path in sorted(folder.iterdir())
        if not path.name.startswith(".") and not path.is_symlink()
    }
