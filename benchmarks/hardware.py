"""The cores' clock rates and costs against the published figures. Name sections to run only those.

clock        each core against a lone multiplier, routed on the ECP5 85F, as the median of three seeds
lanes        the paper core's DSP blocks for each lane, and eight lanes against one
channels     the logic of 64 channels against that of 8, with the external estimator
profiles     the logic of 64 profiles, and of the loader, against that of one profile, at 16 lanes
transistors  the derivative core against the paper core, and its multipliers against its filter's length
library      a small core's clock against a lone multiplier's, in the Liberty library that TIADC_OSU018 names
registers    the DSP blocks that hold all four of their registers, in stock Yosys for Xilinx's 7 series

Results are cached by their Verilog. From a cold cache, `clock` takes several hours.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import tiadc
from goals import at_least, at_most, run_sections, verdict
from tiadc_model.design import derive
from tiadc_synth import asic, ecp5, opensta

SEEDS = (1, 2, 3)
LANES = 8
DERIVATIVE = {"architecture": "derivative"}
EXTERNAL = {**DERIVATIVE, "estimator": "external"}
SMALL = {**EXTERNAL, "bits": 12}
BUS = {"control": "axi-lite"}
TABLES = {"linearity_bits": 8, "dynamic_linearity": True}
_ROUGH = np.random.default_rng(0).uniform(-1, 1, 2 * 256 + 2 * 64)
TABLES |= {"initial_linearity": 20 * _ROUGH[:512], "initial_dynamic_linearity": 0.02 * _ROUGH[512:]}
"""Built-in entries with no pattern, which make the largest ROMs."""
CORES = [
    ({"bits": 10}, "19 1635 3992 178", 0.9, 0),
    ({"bits": 12}, "28 2188 6240 171", 0.9, 0),
    ({"bits": 14}, "39 2734 9244 171", 0.9, 0),
    ({"bits": 16}, "67 4743 16857 169", 0.9, 0),
    ({"bits": 10, "lanes": LANES, **BUS}, "127 6168 19188 171", 0.9, 0.85),
    ({**DERIVATIVE, "bits": 10, "lanes": LANES, **BUS}, "40 9863 19468 168", 0.9, 0.85),
    ({**EXTERNAL, "bits": 12, "lanes": 16, "equalizer_taps": 7, **BUS}, "128 22929 32484 164", 0.85, 0),
    ({**EXTERNAL, "bits": 12, "lanes": LANES, **TABLES, **BUS}, "16 9802 17574 168", 0.85, 0),
    ({**EXTERNAL, "bits": 8, "channels": 64, "lanes": 32}, "64 28311 29867 159", 0.85, 0),
]
"""A core's options; its published DSP blocks, LUTs, flip-flops and median MHz; and the goals for its median's
and its worst seed's share of the limit."""
PROFILES = 64
PROFILE_GROWTH = {
    4: {"alike": "1.00 1.04 22", "different": "1.01 1.05 33", "different, with the loader": "1.01 1.05 35"},
    16: {
        "alike": "0.94 1.04 86",
        "different": "0.98 1.06 122",
        "different, with the loader": "0.99 1.06 129",
    },
}
"""By channels, and by the built-in calibrations: LUTs and flip-flops over one profile's, and block RAMs."""
SIZE_NOISE = {"multipliers": 0, "luts": 0.02, "flip_flops": 0.02, "transistors": 0.02}
PLACEMENT_NOISE = 0.05
"""Any change to the Verilog, or another build of the tools, maps and places it differently."""
WIDE_OPERANDS = [
    {**DERIVATIVE, "bits": 16, "channels": 4, "lanes": 2, "taps": 3, "equalizer_taps": 3},
    {"bits": 16, "lanes": LANES, "taps": 5, "hilbert_taps": 7, "phase_filter": True},
    {**DERIVATIVE, "bits": 10, "lanes": 10, "taps": 13, "equalizer_taps": 3, "max_skew": 0.5},
]
"""With a loop and an equalizer, with a phase filter, and with an interpolator."""


def lone_multiplier(a_bits: int, b_bits: int) -> str:
    a, b, product = (f"signed [{bits - 1}:0]" for bits in (a_bits, b_bits, a_bits + b_bits))
    return f"""
module multiplier(input clk, input {a} a, input {b} b, output reg {product} product);
  reg {a} x;
  reg {b} y;
  always @(posedge clk) begin
    x <= a;
    y <= b;
    product <= x * y;
  end
endmodule
"""


def _shown(options: dict[str, object]) -> dict[str, object]:
    return {name: value for name, value in options.items() if "initial" not in name}


def clock() -> Iterator[bool]:
    limit = ecp5.place_and_route(ecp5.synthesise(lone_multiplier(18, 18), "multiplier"), seeds=SEEDS)
    print(f"limit  a lone registered 18 × 18 multiplier: {limit.fmax_mhz:.1f} MHz {limit.fmax_mhz_by_run}")
    for options, published, goal, worst_goal in CORES:
        core = tiadc.synth(tiadc.Config(**options), seeds=SEEDS)
        by_seed = tuple(core.fmax_mhz_by_seed.values())
        share, worst = core.fmax_mhz / limit.fmax_mhz, min(by_seed) / limit.fmax_mhz
        print(f"       {_shown(options)}")
        *sizes, megahertz = published.split()
        for resource, figure in zip(("multipliers", "luts", "flip_flops"), sizes, strict=True):
            used = getattr(core, resource)
            yield at_most(f"{used:,} {resource}", used, figure, SIZE_NOISE[resource])
        line = f"{core.max_sample_rate / 1e6:,.0f} MS/s, {core.fmax_mhz:.1f} MHz {by_seed}"
        yield at_least(line, core.fmax_mhz, megahertz, PLACEMENT_NOISE)
        yield verdict(
            f"{share:.3f} of the limit (goal {goal}), worst seed {worst:.3f} (goal {worst_goal or 'none'})",
            share >= goal and worst >= worst_goal,
        )


def lanes() -> Iterator[bool]:
    sizes = {}
    for count, options, figure in ((1, {}, "16"), (LANES, BUS, "15.5")):
        config = tiadc.Config(bits=10, lanes=count, **options)
        sizes[count], shared = tiadc.synth(config, counts_only=True), derive(config).bank.degree
        each = (sizes[count].multipliers - shared) / count
        yield at_most(
            f"adaptive-fir, lanes = {count}: {shared} DSP blocks, and {each:g} a lane", each, figure
        )
    for resource, figure in (("multipliers", "6.7"), ("luts", "3.8"), ("flip_flops", "4.8")):
        ratio = getattr(sizes[LANES], resource) / getattr(sizes[1], resource)
        line = f"adaptive-fir {resource}, {LANES} lanes and the bus over one lane: {ratio:.2f}"
        yield at_most(line, ratio, figure, SIZE_NOISE[resource])


def channels() -> Iterator[bool]:
    def logic(count, lanes):
        size = tiadc.synth(tiadc.Config(**EXTERNAL, bits=8, channels=count, lanes=lanes), counts_only=True)
        memory = ecp5.RAM_LUTS * size.cells["TRELLIS_DPR16X4"]
        return {"luts": size.luts - memory, "flip_flops": size.flip_flops}

    for lanes, *figures in ((4, "1.74"), (LANES, "1.46", "1.28"), (32, "1.12", "1.17")):
        few, many = logic(8, lanes), logic(64, lanes)
        for resource, figure in zip(few, figures, strict=False):
            ratio = many[resource] / few[resource]
            line = (
                f"{resource} at {lanes} lanes: {many[resource]:,} at 64 channels, {ratio:.2f} times that at 8"
            )
            yield at_most(line, ratio, figure, SIZE_NOISE[resource])


def _units(channels: int) -> list[tiadc.Calibration]:
    """With no pattern, which makes the largest ROMs."""
    errors = np.random.default_rng(0).uniform(-1, 1, (PROFILES, 3, channels)) * [[0.01], [0.05], [5]]
    errors[..., 0] = 0
    return [
        tiadc.Calibration(bits=10, skew=skew, gain=gain, offset=offset)
        for skew, gain, offset in errors.tolist()
    ]


def profiles() -> Iterator[bool]:
    for channels, published in PROFILE_GROWTH.items():
        units = _units(channels)
        plain = tiadc.Config(**EXTERNAL, bits=10, lanes=16, channels=channels, calibration=units[0])
        before = tiadc.synth(plain, counts_only=True)
        print(
            f"       {channels} channels, one profile: {before.luts:,} LUTs, {before.flip_flops:,} flip-flops"
        )
        for name, figures in published.items():
            calibration = units if "different" in name else units[0]
            config = plain.replace(profiles=PROFILES, loader="loader" in name, calibration=calibration)
            size, (*growths, blocks) = tiadc.synth(config, counts_only=True), figures.split()
            for resource, figure in zip(("luts", "flip_flops"), growths, strict=True):
                ratio = getattr(size, resource) / getattr(before, resource)
                line = f"{name}: {getattr(size, resource):,} {resource}, {ratio:.3f} times as many"
                yield at_most(line, ratio, figure, SIZE_NOISE[resource])
                yield verdict(f"{name}: {resource} grow by at most a tenth", ratio <= 1.1)
            yield at_most(f"{name}: {size.cells['DP16KD']} block RAMs", size.cells["DP16KD"], blocks)


def transistors() -> Iterator[bool]:
    def estimate(**options):
        return tiadc.synth(tiadc.Config(channels=2, lanes=4, **options), target="asic")

    for bits, options, figure in ((12, DERIVATIVE, "0.61"), (16, DERIVATIVE, "0.27"), (12, EXTERNAL, "0.25")):
        ours, papers = estimate(bits=bits, **options).transistors, estimate(bits=bits).transistors
        line = f"{options} at {bits} bits: {ours:,} transistors, {ours / papers:.3f} of adaptive-fir's"
        yield at_most(line, ours / papers, figure, SIZE_NOISE["transistors"])
    small = estimate(**SMALL).transistors
    yield at_most(f"{SMALL}: {small:,} transistors", small, "298480", SIZE_NOISE["transistors"])
    yield verdict("that is at most 300,000", small <= 300_000)
    short, long = (estimate(**DERIVATIVE, bits=12, taps=taps).multipliers for taps in (9, 63))
    line = f"derivative multipliers: {short} with 9 taps and {long} with 63 (published: 20 and 20)"
    yield verdict(line, long <= short <= 20)


def library() -> Iterator[bool]:
    cells = Path(os.environ["TIADC_OSU018"])
    core = tiadc.synth(tiadc.Config(**SMALL, lanes=4), target="asic", liberty=cells).fmax_mhz
    yield at_least(f"{SMALL} at 4 lanes: {core:.0f} MHz", core, "261", PLACEMENT_NOISE)
    for a, b, figure in ((18, 18, "1.08"), (12, 15, "0.91")):
        mapped = asic.map_to_library(lone_multiplier(a, b), "multiplier", cells)
        limit = opensta.add_timing(mapped, "multiplier", cells).fmax_mhz
        line = f"{core / limit:.3f} of a lone {a} × {b} multiplier's {limit:.0f} MHz"
        yield at_least(line, core / limit, figure, SIZE_NOISE["transistors"])
        yield verdict("that is at least 0.9", core / limit >= 0.9)


def registers() -> Iterator[bool]:
    for options in WIDE_OPERANDS + [options for options, *_ in CORES]:
        core = tiadc.synth(tiadc.Config(**options), target="xilinx")
        line = f"{core.registered_multipliers} of {core.multipliers} DSP blocks in {_shown(options)}"
        yield verdict(line, core.registered_multipliers == core.multipliers > 0)


if __name__ == "__main__":
    run_sections(__doc__, lanes, channels, profiles, transistors, library, registers, clock)
