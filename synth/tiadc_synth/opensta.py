"""The clock rate of a netlist of library cells, from OpenSTA."""

import re
from dataclasses import replace
from pathlib import Path

from tiadc_synth.asic import LIBRARY
from tiadc_synth.report import Report, files_in
from tiadc_synth.yosys import NETLIST
from tiadc_tools import programs
from tiadc_tools.cache import cached_build
from tiadc_tools.steps import step

_PERIOD_NS = 10
_TIMED = "opensta.v"


def add_timing(mapped: Report, top: str, liberty: Path) -> Report:
    """Times register-to-register paths of `clk`, with an ideal clock and no wires."""
    script = f"""\
read_liberty {LIBRARY}
read_verilog {_TIMED}
link_design {{{top}}}
set_cmd_units -time ns
create_clock -name clk -period {_PERIOD_NS} [get_ports clk]
report_checks -path_delay max -from [get_clocks clk] -to [get_clocks clk] -digits 4
"""

    @step("timing the netlist")
    def build(folder: Path) -> None:
        # OpenSTA cannot read `signed`, which means nothing in a netlist of cells.
        netlist = mapped.files[NETLIST].read_text(encoding="utf-8")
        (folder / _TIMED).write_text(
            re.sub(r"(?m)^(\s*(?:input|output|wire)) signed\b", r"\1", netlist), encoding="utf-8"
        )
        (folder / LIBRARY).symlink_to(liberty.resolve())
        (folder / "opensta.tcl").write_text(script, encoding="utf-8")
        log = folder / "opensta.log"
        programs.run(["sta", "-no_init", "-no_splash", "-exit", "opensta.tcl"], log=log, cwd=folder)
        _slack_ns(log)

    # The netlist's folder is named by its Verilog and its library.
    folder = cached_build("opensta", [programs.identity("sta"), script, str(mapped.files[NETLIST])], build)
    fmax_mhz = 1e3 / (_PERIOD_NS - _slack_ns(folder / "opensta.log"))
    return replace(mapped, fmax_mhz_by_run=(round(fmax_mhz, 2),), files={**mapped.files, **files_in(folder)})


def _slack_ns(log: Path) -> float:
    """OpenSTA exits with 0 after errors, and times what is left of a design that it half read."""
    output = log.read_text(errors="replace", encoding="utf-8")
    slack = re.search(r"(-?\d+\.\d+)\s+slack", output)
    if slack is None or re.search(r"(?m)^Error|black box", output):
        raise programs.failure("sta", output, log, "it could not time the whole netlist")
    return float(slack[1])
