"""Lattice ECP5: Yosys for the counts, and nextpnr for the clock rate."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from tiadc_synth import floorplan, yosys
from tiadc_synth.floorplan import BLOCK
from tiadc_synth.options import DEFAULT_DEVICE, DEFAULT_SPEED_GRADE
from tiadc_synth.report import Report, count, files_in, fpga_report
from tiadc_tools import programs
from tiadc_tools.cache import cached_build
from tiadc_tools.errors import ToolError
from tiadc_tools.steps import step

RAM_LUTS = 6
"""A distributed RAM takes four LUTs to store and two to write."""
_PLACER_INPUT, FLOORPLAN = "netlist.json", "floorplan.json"
# Above what the multipliers reach, so that the placer never stops trying.
_AIM_MHZ = 250
_MANY_MULTIPLIERS = 24
_CROWDED = 0.75
"""Of the DSP blocks. Beyond it, a multiplier that is displaced displaces three more on average."""
_MOST_HOURS = 2
_RESOURCES = {BLOCK: "multipliers", "TRELLIS_FF": "flip-flops", "TRELLIS_COMB": "LUTs"}


def synthesise(verilog: str, top: str) -> Report:
    """Counts only, whether or not they fit a device."""
    # Yosys's own script, unchanged, so that users get these figures from their flow too.
    synth = f"synth_ecp5 -top {top} -json {_PLACER_INPUT}"
    folder = yosys.run_yosys(
        verilog, [*yosys.elaborate(top), synth, *yosys.FLATTEN, yosys.save_statistics(), *yosys.WRITE_NETLIST]
    )
    return fpga_report(folder, yosys.cells(folder), _figures)


def _figures(cells: Mapping[str, int]) -> dict[str, int]:
    return {
        "multipliers": count(cells, BLOCK),
        # A carry cell takes two LUTs.
        "luts": count(cells, "LUT4") + 2 * count(cells, "CCU2C") + RAM_LUTS * count(cells, "TRELLIS_DPR16X4"),
        "flip_flops": count(cells, "TRELLIS_FF"),
    }


def place_and_route(
    counts: Report,
    *,
    device: str = DEFAULT_DEVICE,
    speed_grade: int = DEFAULT_SPEED_GRADE,
    seeds: Sequence[int] = (1,),
    progress: Callable[[int], None] = lambda runs: None,
) -> Report:
    """Adds the rate of `clk` for each seed. The core has no pins, so its ports' paths are not timed."""
    rates, files, spread = [], dict(counts.files), counts.multipliers >= _MANY_MULTIPLIERS
    chip = [f"--{device.removesuffix('f')}k", "--speed", str(speed_grade), "--out-of-context"]
    if (plan := _prepare(files[_PLACER_INPUT].read_bytes(), chip, device) / FLOORPLAN).exists():
        files[FLOORPLAN] = plan
    netlist = files.get(FLOORPLAN, files[_PLACER_INPUT]).read_bytes()
    for done, seed in enumerate(seeds, start=1):
        folder = _route(netlist, chip, seed, spread)
        clocks = json.loads((folder / "timing.json").read_text(encoding="utf-8"))["fmax"]
        if "clk" not in clocks:
            raise programs.failure("nextpnr-ecp5", "", folder / "nextpnr.log", "it timed no path of clk")
        rates.append(round(clocks["clk"]["achieved"], 2))
        files |= {f"seed{seed}-{name}": path for name, path in files_in(folder).items()}
        progress(done)
    return replace(counts, fmax_mhz_by_run=tuple(rates), files=files)


def _nextpnr(folder: Path, netlist: bytes, options: Sequence[str], timeout: float | None = None) -> Path:
    """Returns its log."""
    # nextpnr runs as WebAssembly, which sees relative paths only and follows no links.
    (folder / _PLACER_INPUT).write_bytes(netlist)
    try:
        command, log = ["nextpnr-ecp5", *options, "--json", _PLACER_INPUT], folder / "nextpnr.log"
        programs.run(command, log=log, cwd=folder, timeout=timeout)
    finally:
        (folder / _PLACER_INPUT).unlink()
    return log


def _route(netlist: bytes, chip: Sequence[str], seed: int, spread: bool) -> Path:
    options = [*chip, "--seed", str(seed), "--freq", str(_AIM_MHZ), "--timing-allow-fail"]
    # The default placer leaves the registers of outlying DSP blocks in the middle of the chip. This one does
    # not, but may never finish on a tiny design.
    options += ["--placer", "static"] if spread else []

    @step(f"placing and routing with seed {seed}")
    def build(folder: Path) -> None:
        _nextpnr(folder, netlist, [*options, "--report", "timing.json"], timeout=3600 * _MOST_HOURS)

    return cached_build("nextpnr", [programs.identity("nextpnr-ecp5"), netlist, *options], build)


def _prepare(netlist: bytes, chip: Sequence[str], device: str) -> Path:
    """Checks that the core fits, and writes its floorplan if it needs one."""

    @step("packing")
    def build(folder: Path) -> None:
        # A placer can struggle for a long time before it finds that there is no room.
        used, blocks = _checked_usage(_nextpnr(folder, netlist, [*chip, "--pack-only"]), device)[BLOCK]
        if used > _CROWDED * blocks:
            probe, placed = json.dumps(floorplan.probe(blocks)).encode(), folder / "sites.json"
            _nextpnr(folder, probe, [*chip, "--placer", "sa", "--no-route", "--write", placed.name])
            design = json.loads(netlist)
            floorplan.pin(design, floorplan.sites_in(json.loads(placed.read_bytes())))
            (folder / FLOORPLAN).write_text(json.dumps(design), encoding="utf-8")

    method = Path(floorplan.__file__).read_bytes()
    return cached_build("nextpnr", [programs.identity("nextpnr-ecp5"), method, netlist, *chip], build)


def _checked_usage(log: Path, device: str) -> dict[str, tuple[int, int]]:
    """The cells that are used and those available, by kind."""
    lines = re.findall(r"(\w+):\s+(\d+)/\s*(\d+)\s+\d+%", log.read_text(errors="replace", encoding="utf-8"))
    usage = {kind: (int(used), int(available)) for kind, used, available in lines}
    needs = [
        f"{used} {_RESOURCES.get(kind, kind)} of its {available}"
        for kind, (used, available) in usage.items()
        if used > available
    ]
    if needs:
        raise ToolError(
            f"the core does not fit the ECP5 {device.upper()}: it needs {' and '.join(needs)}. "
            f"Choose a smaller core, a larger --device or --counts-only.\nIts log is {log}"
        )
    return usage
