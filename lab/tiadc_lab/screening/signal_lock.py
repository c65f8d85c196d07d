"""Whether a record of any signal is locked: whether two strong parts of it are coherent, k·fs/M apart.

That is the estimator's test. It is made at the converter's count, and at any period of the signal's own.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tiadc_lab.dsp.sinusoids import Floats
from tiadc_lab.estimator.batch.survey import LONGEST_SNAPSHOT
from tiadc_lab.estimator.datapath import Datapath
from tiadc_lab.estimator.lock import shows_lock
from tiadc_lab.estimator.snapshot import shortest_snapshot, snapshots_in, without_means
from tiadc_lab.estimator.spectrogram import SOURCE_OVER_FLOOR, Spectrogram
from tiadc_lab.screening.periodicity import own_period
from tiadc_model.design.config import MAX_CHANNELS

_SNAPSHOTS = 8
_DATA_BINS = 200
"""A tone fills about ten bins. A signal that fills this many is no mere set of tones."""
_HARMONICS_OF_DATA = 16
"""Data whose edges take a sixteenth of a symbol has this many harmonics of its rate."""
_FEW_EVENTS_SHARE = 0.05
"""Steps or pulses that change in less than this share of the time are too few to average."""


def is_locked(datapath: Datapath, codes: ArrayLike) -> bool:
    """Whether most of a record's signal is tied to the sample clock. It reads only a few snapshots.

    Data has faint harmonics of its rate, which pass for images if one lies on a multiple of fs/M.
    """
    record = np.asarray(codes)
    if _mostly_locked(datapath, record, fewest_bins=0):
        return True
    period = own_period(record[: _SNAPSHOTS * LONGEST_SNAPSHOT].astype(np.float64))
    if not period or period > MAX_CHANNELS or len(record) < shortest_snapshot(period):
        return False
    order = period // math.gcd(period, datapath.channels)
    own = replace(datapath, channels=period)
    return order < min(period, _HARMONICS_OF_DATA) and _mostly_locked(own, record, _DATA_BINS)


def is_a_few_events(codes: Floats) -> bool:
    """A step or a pulse is coherent across its whole spectrum, so it looks locked to any count at all."""
    energy = np.diff(codes) ** 2
    return bool(energy.sum() ** 2 < _FEW_EVENTS_SHARE * len(energy) * (energy @ energy))


def _mostly_locked(datapath: Datapath, record: NDArray[Any], fewest_bins: int) -> bool:
    length = min(len(record), LONGEST_SNAPSHOT)
    locked = heard = 0
    for start in np.linspace(0, len(record) - length, min(_SNAPSHOTS, len(record) // max(length, 1)) or 1):
        snapshot = next(snapshots_in(record[int(start) :][:length], datapath.channels, length))
        whole = Spectrogram(datapath, without_means(datapath, snapshot)[1], len(snapshot))
        if (whole.power > SOURCE_OVER_FLOOR * whole.floor).any():
            occupied = whole.power.sum() ** 2 / (whole.power**2).sum()
            locked, heard = locked + bool(occupied > fewest_bins and shows_lock(whole)), heard + 1
    return locked > 2 / 3 * heard
