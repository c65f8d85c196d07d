"""Repairs a simulated converter with each core's generated Verilog, and checks that against the model."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tiadc.jobs.generate import generate
from tiadc.outputs import PathLike, check_outputs, whole_folder
from tiadc.workers import open_executor
from tiadc_lab.converter import Converter
from tiadc_lab.metrics import ToneMetrics
from tiadc_lab.signals import Tone
from tiadc_lab.sinusoids import Floats
from tiadc_lab.spurs import measure_interleaved
from tiadc_model.design import derive
from tiadc_model.design.base import Design
from tiadc_model.design.calibration import Calibration
from tiadc_model.design.config import DERIVATIVE, Config
from tiadc_model.slots import Slots
from tiadc_sim.harness import Simulation
from tiadc_sim.mismatch import Mismatch
from tiadc_sim.ports import Clocks, first_mismatch, idle_inputs
from tiadc_sim.response import model_response
from tiadc_tools import programs

SPECTRA = "spectra.png"
_SAMPLES, _MEASURED, _PIECE = 1 << 17, 1 << 15, 1 << 9


@dataclass(frozen=True)
class Scene:
    """A core, and the converter that it knows nothing about."""

    config: Config
    converter: Converter
    tone: Tone
    summary: str
    note: str

    @property
    def picture(self) -> str:
        return f"convergence-{self.config.architecture}.png"


SCENES = (
    Scene(
        Config(mu_shift=13),
        Converter(bits=10, skew=0.01),
        Tone(0.41137, 0.99),
        "10 bits, 2 channels, with skew",
        "The paper's loop. To be quick, µ is 2^-13 here; the paper's is 2^-23.",
    ),
    Scene(
        Config(architecture=DERIVATIVE, bits=12, channels=4),
        Converter(
            bits=12, channels=4, skew=(0.008, -0.01, 0.004), gain=(-0.01, 0.006, 0.009), offset=(12, -18, 7)
        ),
        Tone(0.17137, 0.95),
        "12 bits, 4 channels, with offset, gain and skew",
        "It has nothing to tune.",
    ),
)


@dataclass(frozen=True)
class Repair:
    """What one core's Verilog did, from reset. `before` and `after` measure the record's last quarter."""

    samples: int
    failure: str | None
    """Where the Verilog first differed from the model, if it did."""
    before: ToneMetrics
    after: ToneMetrics
    estimates: Calibration

    def to_json(self) -> dict[str, Any]:
        return {
            "samples": self.samples,
            "failure": self.failure,
            "before": self.before.to_json(),
            "after": self.after.to_json(),
            "estimates": self.estimates.to_json(),
        }


@dataclass(frozen=True)
class Demo:
    """`folder` holds the `pictures`, and a generated folder named after each of the `cores`."""

    folder: Path
    pictures: tuple[Path, ...]
    cores: dict[str, Repair]

    @property
    def passed(self) -> bool:
        return all(repair.failure is None for repair in self.cores.values())

    def to_json(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "folder": str(self.folder),
            "pictures": [str(path) for path in self.pictures],
            "cores": {name: repair.to_json() for name, repair in self.cores.items()},
        }


def demo(out: PathLike, *, progress: Callable[[int, int], None] | None = None) -> Demo:
    """Generates both cores into `out`, and runs a mismatched converter through each under Verilator."""
    folder = Path(out)
    pictures = tuple(folder / name for name in (SPECTRA, *(scene.picture for scene in SCENES)))
    check_outputs(pictures)
    programs.find("verilator")
    played = []
    with whole_folder(folder) as staging:
        with open_executor(workers=len(SCENES)) as pool:
            for finished in pool.map(_play, SCENES, repeat(staging)):
                played.append(finished)
                if progress:
                    progress(len(played), len(SCENES))
        _draw(played, staging)
    return Demo(folder, pictures, {run.scene.config.architecture: run.repair for run in played})


class _Played(NamedTuple):
    scene: Scene
    repair: Repair
    before: Floats
    after: Floats
    history: list[Calibration]


def _simulate(design: Design, verilog: str, codes: ArrayLike) -> tuple[Clocks, Mismatch | None]:
    """The Verilog's outputs on each clock after a reset, while the window goes round the estimates."""
    beats = Slots.input_of(design).pack(codes)
    inputs = idle_inputs(design, 1 + len(beats))
    inputs["rst"][0], inputs["s_axis_tvalid"][1:], inputs["s_axis_tdata"][1:] = 1, 1, beats
    round_of_indices = np.resize([entry.index for entry in design.estimates], _PIECE)
    inputs["estimate_index"][1:] = np.resize(round_of_indices, len(beats))
    with ThreadPoolExecutor(1) as thread:
        # On first use the model has to be compiled, which it can be while the Verilog is.
        expected = thread.submit(model_response, design, inputs)
        # For so few clocks, optimising would take longer than it saves.
        with Simulation("verilator", design, verilog, optimise="-O0") as simulation:
            outputs = simulation.run(inputs)
    return outputs[1:], first_mismatch(expected.result(), outputs)


def _play(scene: Scene, folder: Path) -> _Played:
    config, design = scene.config, derive(scene.config)
    verilog = generate(config, folder / config.architecture).verilog.read_text("utf-8")
    codes = scene.converter.convert(scene.tone, _SAMPLES)
    outputs, mismatch = _simulate(design, verilog, codes)

    shifts = [entry.window_shift for entry in design.estimates]
    readings = outputs["estimate"].reshape(-1, _PIECE)[:, : len(shifts)] >> shifts
    history = [design.to_calibration(words) for words in readings.tolist()]
    words = Slots.output_of(design).unpack(outputs["m_axis_tdata"][np.flatnonzero(outputs["m_axis_tvalid"])])
    before = codes[: len(words) - design.delay_samples][-_MEASURED:].astype(float)
    after = words[-_MEASURED:] / 2.0**design.output.fraction_bits
    first, last = (
        measure_interleaved(record, config.channels, full_scale=scene.converter.full_scale)
        for record in (before, after)
    )
    repair = Repair(_SAMPLES, str(mismatch) if mismatch else None, first, last, history[-1])
    return _Played(scene, repair, before, after, history)


def _draw(played: list[_Played], folder: Path) -> None:
    from tiadc_lab import plots

    spectra, grid = plots.panels(len(played), 2, height=3.1 * len(played))
    for row, (scene, repair, before, after, history) in enumerate(played):
        name, pair = scene.config.architecture, grid[2 * row : 2 * row + 2]
        plots.draw_spectra(pair, {"Before": before, "After": after}, scene.config.channels)
        for axes, heading in zip(pair, (scene.summary, f"The {name} core's Verilog"), strict=True):
            axes.annotate(
                heading, (0, 1), (0, 22), "axes fraction", "offset points", weight="bold", fontsize=11
            )

        kinds = repair.estimates.to_json()
        convergence = plots.convergence(
            _PIECE * np.arange(len(history)),
            {kind: [getattr(point, kind) for point in history] for kind in kinds},
            truth={kind: getattr(scene.converter, kind) for kind in kinds},
            title=f"{name}: {scene.summary}",
        )
        plots.save_png(convergence, folder / scene.picture)
    plots.save_png(spectra, folder / SPECTRA)
