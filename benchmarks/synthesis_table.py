"""Makes the table of resources and clock rates in docs/synthesis.md.

Results are cached by their Verilog. From a cold cache it takes about twenty minutes.
"""

import re
from pathlib import Path

import tiadc
from tiadc_model.design import derive
from tiadc_model.design.adaptive_fir.sizing import TABLE_I

PAGE = Path(__file__).parents[1] / "docs" / "synthesis.md"
HEADING = "| Core | Bits | Taps | Lanes | DSP blocks | LUTs | Flip-flops | MHz | MS/s | Control |\n"
RULE = "|---|--:|--:|--:|--:|--:|--:|--:|--:|---|\n"
CORES = [tiadc.Config(bits=bits, lanes=1) for bits in TABLE_I]
CORES += [
    tiadc.Config(architecture=architecture, bits=10, lanes=8, control="axi-lite")
    for architecture in ("adaptive-fir", "derivative")
]


def row(config: tiadc.Config) -> str:
    result = tiadc.synth(config)
    cells = [f"`{config.architecture}`", config.bits, derive(config).taps, config.lanes]
    cells += [f"{count:,}" for count in (result.multipliers, result.luts, result.flip_flops)]
    cells += [f"{result.fmax_mhz:.0f}", f"{result.max_sample_rate / 1e6:,.0f}", config.control]
    line = f"| {' | '.join(map(str, cells))} |\n"
    print(line, end="", flush=True)
    return line


if __name__ == "__main__":
    table = HEADING + RULE + "".join(map(row, CORES))
    page, tables = re.subn(re.escape(HEADING) + r"(\|.*\n)*", table, PAGE.read_text(encoding="utf-8"))
    if tables != 1:
        raise SystemExit(f"{PAGE} has no table with this heading:\n{HEADING}")
    PAGE.write_text(page, encoding="utf-8")
