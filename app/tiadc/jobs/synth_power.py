"""The power of a core's netlist, from a simulation of it at work."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tiadc_model.design.base import Design
from tiadc_model.design.bus import TIMEOUT_CLOCKS, has_bus
from tiadc_model.design.formats import round_up
from tiadc_model.design.registers import estimate_offset
from tiadc_model.slots import Slots
from tiadc_synth import gates, liberty, power
from tiadc_synth.gates import GateSimulation
from tiadc_tools.cache import cached_build
from tiadc_tools.errors import ToolError
from tiadc_tools.steps import step

_SPENT = "consumption.json"
_NOISE = 0.25
"""Its rms, as a share of full scale. Four deviations all but never clip."""
_COUNTED_CLOCKS = 256
_RESET_CLOCKS = 8
"""Enough for a reset to cross between the clocks."""


@dataclass(frozen=True)
class Power:
    """With no wires, clock tree or glitches. `joules_per_sample` includes the leakage."""

    clock_mhz: float
    dynamic_watts: float
    leakage_watts: float
    joules_per_sample: float
    activity: str


@step("simulating the netlist for its power")
def power_of(design: Design, blif: Path, library: Path, clock_mhz: float) -> Power | None:
    def measure(folder: Path) -> None:
        netlist = gates.Netlist(blif, library)
        model, core = power.PowerModel(netlist), GateSimulation(netlist)
        exercise(design, core)
        (folder / _SPENT).write_text(json.dumps(model.consumption(core.toggle_rates())), encoding="utf-8")

    sources = (
        Path(str(name)).read_bytes() for name in (__file__, *(m.__file__ for m in (gates, liberty, power)))
    )
    try:
        # The netlist's folder is named by its Verilog.
        folder = cached_build("power", [str(blif), library.read_bytes(), *sources], measure)
    except (LookupError, ValueError) as error:
        # Liberty has many dialects, and the area and the clock rate are still worth having.
        cause = (
            error if isinstance(error, liberty.LibraryError) else f"a cell is not understood ({error!r:.80})"
        )
        warnings.warn(f"{library.name} gives no power, because {cause}", stacklevel=4)
        return None
    spent = power.Consumption(*json.loads((folder / _SPENT).read_text(encoding="utf-8")))
    hertz = 1e6 * clock_mhz
    dynamic = (spent.switching + spent.internal) * hertz
    energy = (dynamic + spent.leakage) / (hertz * design.lanes)
    return Power(clock_mhz, dynamic, spent.leakage, energy, _description(design))


def _description(design: Design) -> str:
    words = (
        "the built-in calibration"
        if design.config.is_calibrated
        else "random words within half of each range"
    )
    return f"simulated, with white noise of {_NOISE:g} of full scale rms on every clock, and {words}"


def exercise(design: Design, core: GateSimulation) -> None:
    """Leaves the counts of whole frames of a calibrated core. Words of zero would idle its multipliers."""
    rng, word, slots = np.random.default_rng(1), design.input, Slots.input_of(design)

    def stream(beats: int) -> None:
        noise = rng.normal(0, _NOISE * word.highest, beats * design.lanes)
        for beat in slots.pack_beats(np.clip(noise.round(), word.lowest, word.highest).astype(np.int32)):
            core.clock(s_axis_tvalid=1, s_axis_tdata=beat)

    for _ in range(_RESET_CLOCKS):
        core.clock(rst=1)
    core.clock(rst=0, **{"m_axis_tready": 1} if design.config.backpressure else {})
    if has_bus(design):
        core.clock(s_axi_aresetn=1, s_axi_bready=1, s_axi_wstrb=0xF)
    if not design.config.is_calibrated:
        for index, holder in zip(design.indices, design.holders, strict=True):
            value = int(rng.integers(-(holder.limit // 2), holder.limit // 2 + 1)) << holder.window_shift
            if has_bus(design):
                _write(core, estimate_offset(index), value)
            else:
                core.clock(load=1, estimate_index=index, load_value=value)
        core.clock(**{} if has_bus(design) else {"load": 0})
    # The words act from the next frame, and then have to fill the pipeline.
    stream(design.frame_beats + design.latency_clocks + design.delay_samples // design.lanes)
    core.start_counting()
    stream(round_up(_COUNTED_CLOCKS, design.frame_beats))


def _write(core: GateSimulation, address: int, data: int) -> None:
    offered = {"aw": 1, "w": 1}
    for _ in range(2 * TIMEOUT_CLOCKS):
        valids = {f"s_axi_{channel}valid": valid for channel, valid in offered.items()}
        core.clock(s_axi_awaddr=address, s_axi_wdata=data, **valids)
        if core["s_axi_bvalid"]:
            return
        offered = {channel: valid & ~core[f"s_axi_{channel}ready"] for channel, valid in offered.items()}
    raise ToolError("the netlist's bus does not answer, so it does not work as the Verilog does")
