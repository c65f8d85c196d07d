"""Reads a core's SDC files into OpenSTA, on its netlist of library cells, and checks what they constrain.

python benchmarks/constraints.py LIBERTY [CONFIG.toml]
"""

import re
import sys
import tempfile
from pathlib import Path

import tiadc
from goals import finish, verdict
from tiadc_synth import yosys
from tiadc_tools import programs

SMALL = tiadc.Config(bits=6, lanes=4, taps=3, hilbert_taps=3, sample_rate=5e8)
CLOCKS = ("clk", "s_axi_aclk")
# For each crossing path: the check, its two clocks, and whether a maximum delay governs it.
REPORT = """
check_setup -verbose
foreach {from to} {clk s_axi_aclk s_axi_aclk clk} {
  foreach check {max min} {
    puts "PATHS $check $from"
    report_checks -path_delay $check -from [get_clocks $from] -to [get_clocks $to] -group_count 1000
  }
}
"""


def wrapper(core):
    """A design that holds the core, and brings all its ports out."""
    name, ports = core.manifest["top"], core.manifest["ports"]
    declared = ", ".join(f"{port['direction']} [{port['bits'] - 1}:0] {port['name']}" for port in ports)
    connected = ", ".join(f".{port['name']}({port['name']})" for port in ports)
    return f"module chip({declared.replace('[0:0] ', '')}); {name} {name}_instance({connected}); endmodule"


def netlist(core, top, liberty, flat):
    commands = [
        *yosys.elaborate(top),
        # The shell is always flattened, or registers that hold constants would stay, and look unconstrained.
        *yosys.FLATTEN[:-1],
        "flatten" if flat else "flatten *__shell",
        f"synth -top {top} -noabc",
        "splitnets",
        "rename -wire -suffix _reg t:$_*DFF*",
        "dfflibmap -liberty cells.lib",
        "abc -liberty cells.lib -script +strash;map",
        "opt_clean -purge",
        f"write_verilog -noattr -simple-lhs {yosys.NETLIST}",
    ]
    folder = yosys.run_yosys(core.verilog.read_text() + wrapper(core), commands, {"cells.lib": liberty})
    return re.sub(r"\b(input|output|wire) signed\b", r"\1", (folder / yosys.NETLIST).read_text())


def check(title, folder, liberty, verilog, top, sdc, periods):
    (folder / "netlist.v").write_text(verilog)
    script = f"read_liberty {{{liberty}}}\nread_verilog netlist.v\nlink_design {top}\n{sdc}{REPORT}"
    (folder / "check.tcl").write_text(script)
    output = programs.run(
        ["sta", "-no_init", "-no_splash", "-exit", "check.tcl"], log=folder / "sta.log", cwd=folder
    )
    complaints = re.findall(r"(?m)^(?:Warning|Error).*", output)
    yield verdict(
        f"{title}: all patterns match, and no endpoint is unconstrained {complaints[:3]}", not complaints
    )
    if complaints:
        return
    reports = {tuple(part.split()[:2]): part for part in output.split("PATHS ")[1:]}
    for source, sink in (CLOCKS, CLOCKS[::-1]):
        setup, hold = reports["max", source], reports["min", source]
        limits = [float(limit) for limit in re.findall(r"(?m)^ *([\d.]+) +[\d.]+ +max_delay", setup)]
        paths, bound = setup.count("Endpoint:"), limits.count(periods[sink])
        yield verdict(
            f"{title}: {bound} of {paths} paths from {source} are held to {periods[sink]:g} ns, "
            f"and {hold.count('Endpoint:')} have a hold check",
            bound == paths > 0 and "Endpoint:" not in hold,
        )


def main(liberty, config):
    config = config.replace(control="axi-lite")
    with tempfile.TemporaryDirectory() as scratch:
        folder, name = Path(scratch), config.name
        core = tiadc.generate(config, folder)
        alone, crossing = ((folder / f"{name}{end}.sdc").read_text() for end in ("", "_crossing"))
        found = (re.search(rf"set {side}_period (\S+)", alone)[1] for side in ("sample", "bus"))
        periods = dict(zip(CLOCKS, map(float, found), strict=True))
        # The larger design has clocks and I/O delays of its own. Here they are the core's.
        inside = alone[: alone.index("set_max_delay")] + crossing
        kept = inside.replace("?crossing?", "/crossing/")
        for title, top, flat, sdc in (
            ("alone", name, True, alone),
            ("inside a flat design", "chip", True, inside),
            ("inside a hierarchy", "chip", False, kept),
        ):
            yield from check(title, folder, liberty, netlist(core, top, liberty, flat), top, sdc, periods)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    finish(main(Path(sys.argv[1]).resolve(), tiadc.Config.load(sys.argv[2]) if sys.argv[2:] else SMALL))
