"""What sampling and rounding do to a tone."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def analogue_frequency(aliased: ArrayLike, zone: int) -> NDArray[np.float64]:
    """The input frequency whose samples turn at +`aliased`. It is negative in the even zones."""
    return np.asarray(np.asarray(aliased, float) + (zone // 2 if zone % 2 else -(zone // 2)))


def rounding_errors(swing: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Bounds on what rounding does to a tone whose amplitude A is at least `swing` steps.

    The error's power is 1 + 12/π² · Σ (−1)ᵏ J₀(2πkA) / k² times the usual step²/12, and the amplitude moves
    by 2/π · Σ (−1)ᵏ J₁(2πkA) / k steps. These are their envelopes, which peak below one step.
    """
    root = np.sqrt(np.maximum(swing, 0.56))
    return 1 + 0.46 / root, 0.38 / root
