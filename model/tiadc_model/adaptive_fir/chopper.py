"""× (−1)ⁿ: moves the image onto the tone's own frequency."""

from ..blocks.kernel import Samples, inlined_kernel


@inlined_kernel
def chop(samples: Samples, out: Samples) -> None:
    """The first sample is an even one."""
    for i in range(len(out)):
        out[i] = -samples[i] if i & 1 else samples[i]
