"""Xilinx: Yosys's counts. No open tool times these parts."""

from collections.abc import Mapping

from tiadc_synth import yosys
from tiadc_synth.options import DEFAULT_FAMILY
from tiadc_synth.report import Report, count, fpga_report

# Yosys packs registers only into the 7 series' DSP block. UltraScale's has the same ones, named alike.
_PACK_ULTRASCALE = ("chtype -map DSP48E2 DSP48E1", "xilinx_dsp -family xc7", "chtype -map DSP48E1 DSP48E2")
# A padded operand's register is packed only once its padding is seen to be constant.
_OPEN_PADDED = "setattr -mod -unset keep_hierarchy i:zero %m"


def synthesise(verilog: str, top: str, family: str = DEFAULT_FAMILY) -> Report:
    synth = f"synth_xilinx -family {family} -top {top} -flatten -noiopad -noclkbuf"
    folder = yosys.run_yosys(
        verilog,
        [
            *yosys.elaborate(top),
            _OPEN_PADDED,
            f"{synth} -run :coarse",
            *(() if family == "xc7" else _PACK_ULTRASCALE),
            f"{synth} -run coarse:map_luts",
            # By now each multiplier's own registers are inside its DSP block.
            *yosys.FLATTEN,
            f"{synth} -run map_luts:",
            yosys.save_statistics(),
            *yosys.WRITE_NETLIST,
        ],
    )
    return fpga_report(folder, yosys.cells(folder), _figures)


def _figures(cells: Mapping[str, int]) -> dict[str, int]:
    return {
        "multipliers": count(cells, "DSP48"),
        # A shift register takes one LUT, and a 32M or 64M distributed RAM four.
        "luts": count(cells, "LUT", "INV", "SRL") + 4 * count(cells, "RAM32M", "RAM64M"),
        "flip_flops": count(cells, "FD"),
    }
