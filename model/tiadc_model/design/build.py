"""What each `--technology` implies for how a core is built. Nothing here may change a sample."""

from dataclasses import dataclass, replace

from .config import ASIC, ECP5, FPGA, Config
from .formats import DSP_BITS, FAN_OUT_CLOCKS, tree_depth

REFERENCE = FPGA
"""The technology with the most latency. Every core's frames and loop leave room for that much."""


@dataclass(frozen=True)
class Build:
    dsp_bits: tuple[int, int] | None = None
    """The operands of one DSP block, the wider first. A multiplier for one keeps its hierarchy."""
    packs_registers: bool = False
    """The tools move a multiplier's registers into its DSP block, if no logic lies between them."""
    pads_operands: bool = False
    """Whether an operand that has travelled is padded with zeros to the DSP block's width."""
    rings: bool = False
    """Whether a small memory costs less than the registers of a long delay."""
    product_registers: int = 2
    """With two, each route to or from a DSP block gets a whole clock."""
    filter_levels: int = 1
    """Levels of two-input adders to a clock, in a filter with fixed taps."""
    sum_levels: int = 1
    """A clock adds 2 to this power terms of any other sum. Beyond a pair, they form one carry-save tree."""
    rounds_in_sum: bool = False
    """Whether a sum is rounded on the clock of its last adder."""
    fuses_products: bool = False
    """Whether a lone product's rows join its sum, and the whole takes one clock, with its rounding."""
    late_offsets: bool = False
    """Whether a lane with a memory of its own fetches its offset late, so that only the narrow code waits."""
    travel_clocks: int = 0
    """For words to cross the chip to their lanes and multipliers."""
    return_clocks: int = 0
    """For products to come back."""
    lead_clocks: int = 0
    """How far `valid` runs ahead of the samples into a filter, so that they need not wait as it fans out."""

    @classmethod
    def of(cls, config: Config, large: bool = False) -> "Build":
        """A `large` core has so many multipliers that they cover a whole FPGA."""
        return _BUILDS[config.technology][large]

    @property
    def fan_out_clocks(self) -> int:
        """For a strobe to reach every lane."""
        return FAN_OUT_CLOCKS if self.travel_clocks else 0

    @property
    def multiplier_latency(self) -> int:
        return self.travel_clocks + 1 + self.product_registers + self.return_clocks

    @property
    def lone_product_latency(self) -> int:
        """Of a multiplier that has a sum to itself."""
        return 0 if self.fuses_products else self.multiplier_latency

    def roomy_multiplier_latency(self, *operand_bits: int) -> int:
        """Past a DSP block's width, adding up the product's parts uses a clock. This restores it."""
        return self.multiplier_latency + (bool(self.dsp_bits) and max(operand_bits) > DSP_BITS)

    def sum_latency(self, terms: int) -> int:
        return -(-tree_depth(terms) // self.sum_levels)

    def rounded_sum_latency(self, terms: int) -> int:
        return self.sum_latency(terms) + (not self.rounds_in_sum)


_FPGA = Build(dsp_bits=(25, DSP_BITS), packs_registers=True, rings=True)
_ECP5 = Build(dsp_bits=(DSP_BITS, DSP_BITS), pads_operands=True, rings=True)
# Its DSP blocks are slower than two adders, and a large core's flip-flops would crowd the chip.
_LARGE_ECP5 = replace(
    _ECP5, travel_clocks=1, lead_clocks=FAN_OUT_CLOCKS, filter_levels=2, rounds_in_sum=True, late_offsets=True
)
# A multiplier of gates is as slow as several adders, and no word has far to go.
_ASIC = Build(product_registers=1, filter_levels=3, sum_levels=3, rounds_in_sum=True, fuses_products=True)
_BUILDS = {
    FPGA: (_FPGA, replace(_FPGA, travel_clocks=1, return_clocks=1)),
    ECP5: (_ECP5, _LARGE_ECP5),
    ASIC: (_ASIC, _ASIC),
}
"""For a small core, and for a large one."""
