"""Xilinx: Yosys's counts. No open tool times these parts."""

from collections.abc import Mapping
from dataclasses import replace

from tiadc_synth import yosys
from tiadc_synth.options import DEFAULT_FAMILY
from tiadc_synth.report import Report, count, fpga_report

# Yosys packs registers only into the 7 series' DSP block. UltraScale's has the same ones, named alike.
_PACK_ULTRASCALE = ("chtype -map DSP48E2 DSP48E1", "xilinx_dsp -family xc7", "chtype -map DSP48E1 DSP48E2")
_REGISTERED = "registered.txt"
_COUNT_REGISTERED = f"tee -q -o {_REGISTERED} select -count t:DSP48* " + " ".join(
    f"r:{register}REG>0 %i" for register in "ABMP"
)
_RAM_LUTS = {
    1: ("RAM32X1S", "RAM64X1S"),
    2: ("RAM32X1D", "RAM64X1D", "RAM128X1S"),
    4: ("RAM32M", "RAM64M", "RAM128X1D", "RAM256X1S"),
    8: ("RAM32M16", "RAM64M8", "RAM256X1D", "RAM512X1S", "RAM32X16DR8", "RAM64X8SW"),
}
"""The LUTs that each distributed RAM takes."""


def synthesise(verilog: str, top: str, family: str = DEFAULT_FAMILY) -> Report:
    # Yosys's own script, on the Verilog as it ships, so that users get these figures from their flow too.
    synth = f"synth_xilinx -family {family} -top {top} -flatten -noiopad -noclkbuf"
    steps = (
        [synth] if family == "xc7" else [f"{synth} -run :coarse", *_PACK_ULTRASCALE, f"{synth} -run coarse:"]
    )
    counts = [*yosys.FLATTEN, yosys.save_statistics(), _COUNT_REGISTERED]
    folder = yosys.run_yosys(verilog, [*yosys.elaborate(top), *steps, *counts, *yosys.WRITE_NETLIST])
    registered = int((folder / _REGISTERED).read_text(encoding="utf-8").split()[0])
    return replace(fpga_report(folder, yosys.cells(folder), _figures), registered_multipliers=registered)


def _figures(cells: Mapping[str, int]) -> dict[str, int]:
    in_memories = sum(luts * cells.get(kind, 0) for luts, kinds in _RAM_LUTS.items() for kind in kinds)
    return {
        "multipliers": count(cells, "DSP48"),
        "luts": count(cells, "LUT", "INV", "SRL") + in_memories,
        "flip_flops": count(cells, "FD"),
    }
