"""The spectral estimator, which learns mismatch from the images that it puts in empty parts of the spectrum.

In the field, a `BackgroundLoop` takes one snapshot after another. On a desk, each capture gives a `Survey`,
the surveys give a `Response`, and `solve` fits a core to that. Both read snapshots in the same way.
"""

from tiadc_lab.spectral.background import BackgroundLoop, snapshot_length
from tiadc_lab.spectral.datapath import MAX_TAPS, Datapath, Mismatch
from tiadc_lab.spectral.response import Response, strangeness
from tiadc_lab.spectral.snapshot import Hold, shortest_snapshot
from tiadc_lab.spectral.solution import Solution, solve
from tiadc_lab.spectral.survey import Survey, is_locked, survey

__all__ = [
    "MAX_TAPS",
    "BackgroundLoop",
    "Datapath",
    "Hold",
    "Mismatch",
    "Response",
    "Solution",
    "Survey",
    "is_locked",
    "shortest_snapshot",
    "snapshot_length",
    "solve",
    "strangeness",
    "survey",
]
