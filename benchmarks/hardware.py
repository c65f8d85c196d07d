"""The cores' clock rates and costs against their goals. Name sections to run only those.

clock        each core against a lone multiplier, routed on the ECP5 85F, as the median of three seeds
lanes        the paper core's DSP blocks for each lane, and eight lanes against one
transistors  the derivative core against the paper core, and its multipliers against its filter's length

Results are cached by their Verilog. From a cold cache, `clock` takes about 25 minutes.
"""

import math
from collections.abc import Iterator

import tiadc
from goals import run_sections, verdict
from tiadc_model.design import derive
from tiadc_synth import ecp5

SEEDS = (1, 2, 3)
LANES = 8
LEAST_SHARE_OF_LIMIT = 0.85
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
    for architecture in ("adaptive-fir", "derivative"):
        core = tiadc.synth(tiadc.Config(architecture=architecture, bits=10, lanes=LANES), seeds=SEEDS)
        share, by_seed = core.fmax_mhz / limit.fmax_mhz, tuple(core.fmax_mhz_by_seed.values())
        yield verdict(
            f"{architecture} at {LANES} lanes: {core.fmax_mhz:.1f} MHz {by_seed}, "
            f"{core.max_sample_rate / 1e9:.2f} GS/s, {share:.3f} of the limit (goal {LEAST_SHARE_OF_LIMIT})",
            share >= LEAST_SHARE_OF_LIMIT,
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
    bare = estimate(architecture="derivative", bits=12, estimator="external").transistors
    share = bare / estimate(bits=12).transistors
    yield verdict(
        f"transistors with no loop: {bare:,}, a share of {share:.3f} (goal 0.35, aim 0.25)", share <= 0.35
    )
    short, long = (estimate(architecture="derivative", bits=12, taps=taps).multipliers for taps in (9, 63))
    yield verdict(
        f"derivative multipliers: {short} with 9 taps and {long} with 63 (goal no more)", long <= short
    )


if __name__ == "__main__":
    run_sections(__doc__, lanes, transistors, clock)
