"""1 + z⁻²: nulls fs/4, where a tone would read as skew."""

from ..blocks.kernel import Samples, inlined_kernel


@inlined_kernel
def notch(line: Samples, out: Samples) -> None:
    """`line` starts with two samples of history."""
    for i in range(len(out)):
        out[i] = line[i + 2] + line[i]
