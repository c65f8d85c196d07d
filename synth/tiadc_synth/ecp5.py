"""Lattice ECP5: Yosys for the counts, and nextpnr for the clock rate."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from tiadc_synth import yosys
from tiadc_synth.options import DEFAULT_DEVICE, DEFAULT_SPEED_GRADE
from tiadc_synth.report import Report, count, files_in, fpga_report
from tiadc_tools import programs
from tiadc_tools.cache import cached_build
from tiadc_tools.errors import ToolError
from tiadc_tools.steps import step

RAM_LUTS = 6
"""A distributed RAM takes four LUTs to store and two to write."""
_PLACER_INPUT = "netlist.json"
# Above what the multipliers reach, so that the placer never stops trying.
_AIM_MHZ = 250
_MANY_MULTIPLIERS = 24
_MOST_HOURS = 2
_RESOURCES = {"MULT18X18D": "multipliers", "TRELLIS_FF": "flip-flops", "TRELLIS_COMB": "LUTs"}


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
        "multipliers": count(cells, "MULT18X18D"),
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
    for done, seed in enumerate(seeds, start=1):
        folder = _run_nextpnr(counts.files[_PLACER_INPUT], device, speed_grade, seed, spread)
        clocks = json.loads((folder / "timing.json").read_text(encoding="utf-8"))["fmax"]
        if "clk" not in clocks:
            raise programs.failure("nextpnr-ecp5", "", folder / "nextpnr.log", "it timed no path of clk")
        rates.append(round(clocks["clk"]["achieved"], 2))
        files |= {f"seed{seed}-{name}": path for name, path in files_in(folder).items()}
        progress(done)
    return replace(counts, fmax_mhz_by_run=tuple(rates), files=files)


def _run_nextpnr(netlist: Path, device: str, speed_grade: int, seed: int, spread: bool) -> Path:
    options = [f"--{device.removesuffix('f')}k", "--speed", str(speed_grade), "--seed", str(seed)]
    options += ["--out-of-context", "--freq", str(_AIM_MHZ), "--timing-allow-fail"]
    # The default placer leaves the registers of outlying DSP blocks in the middle of the chip. This one does
    # not, but may never finish on a tiny design.
    options += ["--placer", "static"] if spread else []

    @step(f"placing and routing with seed {seed}")
    def build(folder: Path) -> None:
        # nextpnr runs as WebAssembly, which sees relative paths only and follows no links.
        (folder / _PLACER_INPUT).write_bytes(netlist.read_bytes())
        command, log = ["nextpnr-ecp5", *options, "--json", _PLACER_INPUT], folder / "nextpnr.log"
        try:
            # A placer can struggle for a long time before it finds that there is no room.
            programs.run([*command, "--pack-only"], log=log, cwd=folder)
            _check_fit(log, device)
            timeout = 3600 * _MOST_HOURS
            programs.run([*command, "--report", "timing.json"], log=log, cwd=folder, timeout=timeout)
        finally:
            (folder / _PLACER_INPUT).unlink()

    return cached_build("nextpnr", [programs.identity("nextpnr-ecp5"), netlist.read_bytes(), *options], build)


def _check_fit(log: Path, device: str) -> None:
    usage = re.findall(r"(\w+):\s+(\d+)/\s*(\d+)\s+\d+%", log.read_text(errors="replace", encoding="utf-8"))
    needs = [
        f"{used} {_RESOURCES.get(kind, kind)} of its {available}"
        for kind, used, available in usage
        if int(used) > int(available)
    ]
    if needs:
        raise ToolError(
            f"the core does not fit the ECP5 {device.upper()}: it needs {' and '.join(needs)}. "
            f"Choose a smaller core, a larger --device or --counts-only.\nIts log is {log}"
        )
