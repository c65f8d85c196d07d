"""Synthesises a core, for its size and, where the tools can give them, its clock rate and its power."""

import json
import shutil
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from tiadc.blocks import Fields, Section, Sections, Table
from tiadc.formatting import engineering
from tiadc.jobs.synth_power import Power, power_of
from tiadc.outputs import PathLike, check_outputs, whole_folder
from tiadc.results import Result
from tiadc_model.design import derive
from tiadc_model.design.config import Config
from tiadc_model.design.errors import ConfigError
from tiadc_rtl.verilog import core_verilog
from tiadc_synth import asic, ecp5, opensta, options, xilinx
from tiadc_synth.report import Report
from tiadc_tools import programs
from tiadc_tools.errors import ToolError
from tiadc_tools.steps import step

_MOST_SEEDS = 100
_LARGEST_SEED = 2**31 - 1
_SUMMARY = "report.json"
_HEADINGS = {
    "multipliers": "multipliers",
    "luts": "LUTs",
    "flip_flops": "flip-flops",
    "transistors": "transistors",
    "area": "area",
}


@dataclass(frozen=True)
class SynthResult(Result):
    """A figure that the target does not give is None.

    `multipliers` are DSP blocks on an FPGA, and multiplications on an ASIC. `fmax_mhz` is the median over the
    seeds, and `max_sample_rate` is that clock times the lanes, in hertz. `area` is in the library's unit.
    `blocks` has the same figures for each instance, by its path, with those of the instances inside it.
    `technology` is the option that the core was built with. For Xilinx, `registered_multipliers` are the DSP
    blocks that have their A, B, M and P registers inside. With a library, `power` has `dynamic_watts`,
    `leakage_watts` and `joules_per_sample` at `clock_mhz`, and the `activity` that they assume.
    """

    target: str
    part: str | None
    cells: dict[str, int]
    multipliers: int
    flip_flops: int
    luts: int | None
    transistors: int | None
    area: float | None
    fmax_mhz: float | None
    fmax_mhz_by_seed: dict[int, float] | None
    max_sample_rate: float | None
    netlist: Path
    logs: tuple[Path, ...]
    blocks: dict[str, dict[str, float]] = field(default_factory=dict)
    technology: str = Config.technology
    registered_multipliers: int | None = None
    power: Power | None = None

    def block_table(self) -> list[list[str]]:
        """The headings, then each block that has a hundredth of some figure, indented under its parent."""
        names = [name for name in _HEADINGS if any(name in figures for figures in self.blocks.values())]
        rows = [["Block", *(_HEADINGS[name] for name in names)]]
        for path in sorted(self.blocks, key=lambda path: path.split(".")):
            figures, (*parents, own) = self.blocks[path], path.split(".")
            if any(100 * figures[name] >= max(getattr(self, name), 1e-9) for name in names):
                rows.append(["· " * len(parents) + own, *(f"{figures[name]:,.0f}" for name in names)])
        return rows

    def _headline(self) -> str:
        sizes = [f"{size:,.0f} {_HEADINGS[name]}" for name in _HEADINGS if (size := getattr(self, name))]
        clock = [] if self.fmax_mhz is None else [f"{self.fmax_mhz:.1f} MHz"]
        return ", ".join([self.part or self.target, *sizes, *clock])

    def _sections(self) -> Sections:
        return Section(Fields(self._figures())), Section(Table(self.block_table()))

    def _figures(self) -> list[tuple[str, str]]:
        rows = [("Target", f"{self.target} ({self.part})" if self.part else self.target)]
        suited, packed = options.TECHNOLOGIES[self.target], self.registered_multipliers
        advice = "" if self.technology == suited else f", although --technology {suited} suits this target"
        inside = "" if packed is None else f", of which {packed:,} have their A, B, M and P registers inside"
        rows += [("Technology", self.technology + advice), ("Multipliers", f"{self.multipliers:,}{inside}")]
        sizes = {"LUTs": self.luts, "Flip-flops": self.flip_flops, "Transistors": self.transistors}
        rows += [(label, f"{size:,}") for label, size in sizes.items() if size is not None]
        if self.area is not None:
            rows.append(("Cell area", f"{self.area:,.1f} in the library's unit"))
        rows.append(("Cells", ", ".join(f"{number} {kind}" for kind, number in self.cells.items())))
        if self.fmax_mhz is None or self.max_sample_rate is None:
            remedy = "; give --liberty for a clock rate" * (self.transistors is not None)
            rows.append(("Clock", f"not timed: these are counts only{remedy}"))
        else:
            seeds = self.fmax_mhz_by_seed or {}
            basis = "placed and routed" if seeds else "before layout, with no wires"
            if len(seeds) > 1:
                basis += f", the median of {', '.join(f'{mhz:.1f}' for mhz in seeds.values())}"
            rows.append(("Clock", f"{self.fmax_mhz:.1f} MHz, {basis}"))
            rows.append(("Sample rate", f"up to {self.max_sample_rate / 1e6:,.0f} MS/s"))
        if power := self.power:
            watts = (engineering(each, "W", 3) for each in (power.dynamic_watts, power.leakage_watts))
            rows += [
                ("Power", "{} dynamic and {} leakage, at {:.1f} MHz".format(*watts, power.clock_mhz)),
                ("Energy", f"{engineering(power.joules_per_sample, 'J', 3)} for each sample"),
                ("Activity", power.activity),
                ("Left out", "the power of wires, the clock tree and glitches"),
            ]
        return [*rows, ("Netlist", str(self.netlist)), *(("Log", str(log)) for log in self.logs)]

    def to_json(self) -> dict[str, Any]:
        figures = {name: value for name, value in asdict(self).items() if value is not None}
        if self.fmax_mhz_by_seed:
            figures["fmax_mhz_by_seed"] = {str(seed): mhz for seed, mhz in self.fmax_mhz_by_seed.items()}
        return figures | {"netlist": str(self.netlist), "logs": [str(log) for log in self.logs]}


def synth(
    config: Config,
    *,
    target: str = "ecp5",
    counts_only: bool = False,
    device: str | None = None,
    speed_grade: int | None = None,
    seeds: Iterable[int] | None = None,
    liberty: PathLike | None = None,
    out: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> SynthResult:
    """Synthesises the core for `target`: "ecp5", "xilinx" or "asic". Results are cached.

    The core is built in the `technology` that suits the target, unless `config` names one.

    An ECP5 core is placed and routed once for each of `seeds` (1) on `device` ("85f") at `speed_grade` (8).
    For Xilinx, `device` is the family ("xc7"). An ASIC gets a transistor estimate, or with `liberty` its cell
    area, OpenSTA's timing, and its power at the `sample_rate` or else the highest. `counts_only` leaves out
    placing, routing, timing and power. `out` gets the netlist, the scripts, the logs and report.json.
    """
    _check_choice("--target", target, options.TARGETS)
    config = options.built_for(target, config)
    routed = target == "ecp5" and not counts_only
    for flag, value, applies, where in (
        ("--device", device, target != "asic", "--target ecp5 or xilinx"),
        ("--speed-grade", speed_grade, routed, "--target ecp5 without --counts-only"),
        ("--seed", seeds, routed, "--target ecp5 without --counts-only"),
        ("--liberty", liberty, target == "asic", "--target asic"),
    ):
        if value is not None and not applies:
            raise ConfigError(f"{flag} applies only to {where}")
    if device is not None:
        device = str(device).lower()
        _check_choice("--device", device, options.DEVICES if target == "ecp5" else options.FAMILIES)
    speed_grade = options.DEFAULT_SPEED_GRADE if speed_grade is None else speed_grade
    _check_choice("--speed-grade", speed_grade, options.SPEED_GRADES)
    runs = _checked_seeds((1,) if seeds is None else seeds) if routed else []
    library = None if liberty is None else _checked_library(Path(liberty))
    if out is not None:
        check_outputs([Path(out) / _SUMMARY], [library])
    for program in ("yosys", "nextpnr-ecp5") if routed else ("yosys",):
        programs.find(program)

    def advance(steps: int) -> None:
        if progress:
            progress(steps, 1 + len(runs))

    advance(0)
    with step("writing the Verilog"):
        verilog, top = core_verilog(derive(config)), config.name
    part: str | None = None
    power = None
    if target == "ecp5":
        report, part = ecp5.synthesise(verilog, top), "ECP5"
    elif target == "xilinx":
        part = device or options.DEFAULT_FAMILY
        report = xilinx.synthesise(verilog, top, part)
    elif library is None:
        report = asic.estimate(verilog, top)
    else:
        report, part = asic.map_to_library(verilog, top, library), library.name
        if not counts_only and _can_time():
            report = opensta.add_timing(report, top, library)
        clock_mhz = config.sample_rate / config.lanes / 1e6 if config.sample_rate else report.fmax_mhz
        if clock_mhz and not counts_only:
            power = power_of(derive(config), report.files[asic.BLIF], library, clock_mhz)
    advance(1)
    if routed:
        device = device or options.DEFAULT_DEVICE
        part = f"LFE5U-{device.upper()}-{speed_grade}"
        report = ecp5.place_and_route(
            report,
            device=device,
            speed_grade=speed_grade,
            seeds=runs,
            progress=lambda done: advance(1 + done),
        )

    result = replace(_result(config, target, part, report, runs), power=power)
    return result if out is None else _saved(result, report, Path(out), library)


def _check_choice(flag: str, value: object, choices: Sequence[object]) -> None:
    if value not in choices:
        raise ConfigError(f"{flag} cannot be {value!r} here; choose from {', '.join(map(str, choices))}")


def _checked_seeds(seeds: Iterable[int]) -> list[int]:
    runs = list(seeds) if isinstance(seeds, Iterable) else []
    whole = all(isinstance(seed, Integral) and 1 <= int(seed) <= _LARGEST_SEED for seed in runs)
    if not (whole and 1 <= len(runs) <= _MOST_SEEDS and len(set(runs)) == len(runs)):
        raise ConfigError(
            f"--seed takes up to {_MOST_SEEDS} different whole numbers from 1 to {_LARGEST_SEED}"
        )
    return [int(seed) for seed in runs]


def _checked_library(path: Path) -> Path:
    if path.is_fifo():
        raise ConfigError(f"{path} is a pipe, and several tools read the Liberty library; save it to a file")
    try:
        with path.open("rb") as stream:
            opening = stream.read(1 << 20)
    except OSError as error:
        raise ConfigError(f"cannot read the Liberty file {path}: {error.strerror}") from error
    if b"\0" in opening or b"library" not in opening:
        raise ConfigError(f"{path} is not a Liberty library; give the uncompressed text .lib file")
    return path


def _can_time() -> bool:
    try:
        programs.find("sta")
    except ToolError as error:
        warnings.warn(f"the netlist is not timed, because {error}", stacklevel=3)
        return False
    return True


def _result(config: Config, target: str, part: str | None, report: Report, seeds: list[int]) -> SynthResult:
    reached = None if report.fmax_mhz is None else float(round(report.fmax_mhz * 1e6) * config.lanes)
    if reached and config.sample_rate and reached < config.sample_rate:
        warnings.warn(
            f"the core reaches {reached / 1e6:.0f} MS/s, short of the sample rate of "
            f"{config.sample_rate / 1e6:g} MS/s; more --lanes lower the clock that it needs",
            stacklevel=3,
        )
    return SynthResult(
        target=target,
        part=part,
        cells=dict(report.cells),
        # An ASIC's products may be rows of adders, among which Yosys sees no multiplication.
        multipliers=derive(config).multipliers if target == "asic" else report.multipliers,
        flip_flops=report.flip_flops,
        luts=report.luts,
        transistors=report.transistors,
        area=report.area,
        fmax_mhz=report.fmax_mhz,
        fmax_mhz_by_seed=dict(zip(seeds, report.fmax_mhz_by_run, strict=True)) if seeds else None,
        max_sample_rate=reached,
        netlist=report.files["netlist.v"],
        logs=tuple(path for path in report.files.values() if path.suffix == ".log"),
        blocks=dict(report.blocks),
        technology=config.technology,
        registered_multipliers=report.registered_multipliers,
    )


def _saved(result: SynthResult, report: Report, out: Path, library: Path | None) -> SynthResult:
    places = {path: out / name for name, path in report.files.items()}
    result = replace(result, netlist=places[result.netlist], logs=tuple(places[log] for log in result.logs))
    figures = {name: value for name, value in result.to_json().items() if name not in ("netlist", "logs")}
    with whole_folder(out, [library]) as staging:
        for name, path in report.files.items():
            shutil.copyfile(path, staging / name)
        (staging / _SUMMARY).write_text(
            json.dumps({"format": 1, **figures}, indent=2) + "\n", encoding="utf-8"
        )
    return result
