"""Xilinx: Yosys's counts. No open tool times these parts."""

from tiadc_synth import yosys
from tiadc_synth.options import DEFAULT_FAMILY
from tiadc_synth.report import Report, count, files_in


def synthesise(verilog: str, top: str, family: str = DEFAULT_FAMILY) -> Report:
    synth = f"synth_xilinx -family {family} -top {top} -flatten -noiopad -noclkbuf"
    folder = yosys.run_yosys(
        verilog,
        [
            *yosys.elaborate(top),
            f"{synth} -run :map_luts",
            # By now each multiplier's own registers are inside its DSP block.
            *yosys.FLATTEN,
            f"{synth} -run map_luts:",
            yosys.save_statistics(),
            *yosys.WRITE_NETLIST,
        ],
    )
    cells = yosys.cells(folder)
    return Report(
        cells,
        multipliers=count(cells, "DSP48"),
        flip_flops=count(cells, "FD"),
        # A shift register takes one LUT, and a 32M or 64M distributed RAM four.
        luts=count(cells, "LUT", "INV", "SRL") + 4 * count(cells, "RAM32M", "RAM64M"),
        files=files_in(folder),
    )
