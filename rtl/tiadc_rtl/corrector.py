"""What the shell needs from an architecture's RTL."""

from amaranth import signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tiadc_model.design.base import MU_ADJUST, Design
from tiadc_model.design.flags import STICKY_FLAGS, flag_names

from .blocks.pipeline import Stage, word_list


def estimate_words(design: Design) -> wiring.Signature:
    return word_list(entry.format.bits for entry in design.estimates)


class Corrector(Stage):
    """Turns codes on `i` into the design's `corrected` words on `o`, `corrector_latency` clocks later.

    `last` is high with each frame's last valid beat. The commands count on that clock alone: `freeze`,
    `mu_adjust`, and for each estimate a bit of `load` with its word, already in range, in `load_words`.

    The shell reads `estimates` and the flags as that beat leaves on `o`. `out_of_range` is about that frame
    alone.
    """

    def __init__(self, design: Design) -> None:
        super().__init__(
            design.input.bits,
            design.corrected.bits,
            design.lanes,
            design.corrector_latency,
            last=In(1),
            freeze=In(1),
            mu_adjust=In(signed(MU_ADJUST.bits)),
            load=In(len(design.estimates)),
            load_words=In(estimate_words(design)),
            estimates=Out(estimate_words(design)),
            out_of_range=Out(1),
            **dict.fromkeys(flag_names(design.flags & ~STICKY_FLAGS), Out(1)),
        )
