"""The shell's last step: a corrected frame, rounded and saturated to the output word."""

from typing import Any, NamedTuple

from ..design.base import Design
from .delay_line import new_frame
from .kernel import Samples, inlined_kernel
from .rounding import round_words, saturate_words


class Output(NamedTuple):
    corrected: Samples
    """The corrector fills this. A frame stays in the processor's cache, which a record would not."""
    shift: int
    bits: int
    can_overflow: bool

    @classmethod
    def of(cls, design: Design, dtype: Any) -> "Output":
        shift = design.corrected.fraction_bits - design.output.fraction_bits
        return cls(new_frame(design.frame_samples, dtype), shift, design.output.bits, design.can_overflow)


@inlined_kernel
def emit(output: Output, words: Samples) -> bool:
    """Says whether any word overflowed."""
    round_words(output.corrected, output.shift, words)
    return output.can_overflow and saturate_words(words, output.bits)
