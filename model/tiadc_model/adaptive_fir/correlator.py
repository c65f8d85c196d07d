"""The detector's multiplier, summed over a frame."""

import numpy as np

from ..blocks.kernel import Samples, inlined_kernel


@inlined_kernel
def correlate(direct: Samples, quadrature: Samples) -> int:
    total = 0
    for i in range(len(quadrature)):
        total += np.int64(direct[i]) * np.int64(quadrature[i])  # type: ignore[assignment]
    return total
