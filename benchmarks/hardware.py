"""The cores' clock rates and costs against their goals. Name sections to run only those.

clock        each core against a lone multiplier, routed on the ECP5 85F, as the median of three seeds
lanes        the paper core's DSP blocks for each lane, and eight lanes against one
channels     the logic of 64 channels against that of 8, with the external estimator
transistors  the derivative core against the paper core, and its multipliers against its filter's length

Results are cached by their Verilog. From a cold cache, `clock` takes several hours.
"""

import math
from collections.abc import Iterator

import tiadc
from goals import run_sections, verdict
from tiadc_model.design import derive
from tiadc_model.design.adaptive_fir.sizing import TABLE_I
from tiadc_synth import ecp5

SEEDS = (1, 2, 3)
LANES = 8
EXTERNAL = {"architecture": "derivative", "estimator": "external"}
BUS = {"control": "axi-lite"}
CLOCK_GOALS = [
    *(({"bits": bits, "lanes": 1}, 0.9, 0) for bits in TABLE_I),
    ({"bits": 10, "lanes": LANES, **BUS}, 0.9, 0.85),
    ({"architecture": "derivative", "bits": 10, "lanes": LANES, **BUS}, 0.9, 0.85),
    ({**EXTERNAL, "bits": 12, "lanes": 16, "equalizer_taps": 7, **BUS}, 0.85, 0),
    ({**EXTERNAL, "bits": 8, "channels": 64, "lanes": 32}, 0.85, 0),
]
"""A core's options, and the least share of the limit for its median and for its worst seed."""
MOST_GROWTH_WITH_CHANNELS = 1.5
MOST_SHARE_OF_TRANSISTORS = {12: 0.7, 16: 0.4}
AIMED_SHARE_OF_TRANSISTORS = {12: 0.5, 16: 0.25}
LONE_MULTIPLIER = """
module multiplier(input clk, input signed [17:0] a, b, output reg signed [35:0] product);
  reg signed [17:0] x, y;
  always @(posedge clk) begin
    x <= a;
    y <= b;
    product <= x * y;
  end
endmodule
"""


def clock() -> Iterator[bool]:
    limit = ecp5.place_and_route(ecp5.synthesise(LONE_MULTIPLIER, "multiplier"), seeds=SEEDS)
    print(f"limit  a lone registered 18 × 18 multiplier: {limit.fmax_mhz:.1f} MHz {limit.fmax_mhz_by_run}")
    for options, goal, worst_goal in CLOCK_GOALS:
        core = tiadc.synth(tiadc.Config(**options), seeds=SEEDS)
        by_seed = tuple(core.fmax_mhz_by_seed.values())
        share, worst = core.fmax_mhz / limit.fmax_mhz, min(by_seed) / limit.fmax_mhz
        yield verdict(
            f"{options}: {core.multipliers} DSP blocks, {core.luts:,} LUTs, {core.flip_flops:,} flip-flops, "
            f"{core.fmax_mhz:.1f} MHz {by_seed}, {core.max_sample_rate / 1e6:,.0f} MS/s, "
            f"{share:.3f} of the limit (goal {goal}), worst seed {worst:.3f} (goal {worst_goal or 'none'})",
            share >= goal and worst >= worst_goal,
        )


def lanes() -> Iterator[bool]:
    sizes = {}
    for count in (1, LANES):
        config = tiadc.Config(bits=10, lanes=count)
        design, sizes[count] = derive(config), tiadc.synth(config, counts_only=True)
        each_lane, used = math.ceil(design.taps / 2) + 2, sizes[count].multipliers
        yield verdict(
            f"adaptive-fir DSP blocks, lanes = {count}: {used} "
            f"(goal {count} × {each_lane}, and {design.bank.degree} for the coefficients)",
            used <= count * each_lane + design.bank.degree,
        )
    for resource in ("multipliers", "luts", "flip_flops"):
        ratio = getattr(sizes[LANES], resource) / getattr(sizes[1], resource)
        line = f"adaptive-fir {resource}, {LANES} lanes over one: {ratio:.2f} (goal {LANES})"
        yield verdict(line, ratio <= LANES)


def channels() -> Iterator[bool]:
    def logic(count, lanes):
        size = tiadc.synth(tiadc.Config(**EXTERNAL, bits=8, channels=count, lanes=lanes), counts_only=True)
        memory = ecp5.RAM_LUTS * size.cells["TRELLIS_DPR16X4"]
        return {"LUTs of logic": size.luts - memory, "flip-flops": size.flip_flops}

    for lanes in (LANES, 32):
        few, many = logic(8, lanes), logic(64, lanes)
        for resource in few:
            ratio = many[resource] / few[resource]
            yield verdict(
                f"{resource} at {lanes} lanes: {few[resource]:,} at 8 channels and {many[resource]:,} at 64, "
                f"a ratio of {ratio:.2f} (goal {MOST_GROWTH_WITH_CHANNELS})",
                ratio <= MOST_GROWTH_WITH_CHANNELS,
            )


def transistors() -> Iterator[bool]:
    def estimate(**options):
        return tiadc.synth(tiadc.Config(channels=2, lanes=4, **options), target="asic")

    for bits, most in MOST_SHARE_OF_TRANSISTORS.items():
        ours = estimate(architecture="derivative", bits=bits).transistors
        papers = estimate(bits=bits).transistors
        yield verdict(
            f"transistors at {bits} bits: derivative {ours:,}, adaptive-fir {papers:,}, a share of "
            f"{ours / papers:.3f} (goal {most}, aim {AIMED_SHARE_OF_TRANSISTORS[bits]})",
            ours / papers <= most,
        )
    bare = estimate(**EXTERNAL, bits=12).transistors
    share = bare / estimate(bits=12).transistors
    yield verdict(
        f"transistors with no loop: {bare:,}, a share of {share:.3f} (goal 0.35, aim 0.25)", share <= 0.35
    )
    short, long = (estimate(architecture="derivative", bits=12, taps=taps).multipliers for taps in (9, 63))
    yield verdict(
        f"derivative multipliers: {short} with 9 taps and {long} with 63 (goal no more)", long <= short
    )


if __name__ == "__main__":
    run_sections(__doc__, lanes, channels, transistors, clock)
