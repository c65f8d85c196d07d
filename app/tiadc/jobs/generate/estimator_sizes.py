"""The sizes of the C estimator, full and small, and the memory that they come to."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tiadc.estimator import datapath_of, snapshot_samples
from tiadc_lab.estimator import lock, snapshot, spectrogram
from tiadc_lab.estimator.background.loop import snapshot_length
from tiadc_lab.estimator.datapath import FIRST_TAP, Datapath
from tiadc_model.design.base import Design

_REGRESSORS = 12_288
"""The most that are held at once. A signal with more strong bins takes another pass."""
SMALL_LENGTH, _SMALL_ROUNDS = 2048, 256
"""The small estimator's samples, or those of each channel if that is more. Offsets own 11 bins in so many."""
_SMALL_PASSES = 2
"""How often it may correct one snapshot. This bounds its time."""
_SAMPLE_LIMIT = 2**29
"""The FFT's sums of such samples stay within 32 bits."""
_SMALL_FIELDS_BYTES = 1024


def small_length(channels: int) -> int:
    wanted = snapshot.usable_length(max(SMALL_LENGTH, _SMALL_ROUNDS * channels), channels)
    return min(wanted, snapshot_length(channels) // 2)


def learnt_part(design: Design, small: bool) -> Datapath:
    """The small estimator learns no taps."""
    datapath = datapath_of(design)
    return replace(datapath, taps=1) if small else datapath


def sizes_of(design: Design, small: bool) -> dict[str, Any]:
    config, datapath, samples = design.config, datapath_of(design), snapshot_samples(design.config)
    channels, rows = datapath.channels, learnt_part(design, small).rows
    longest = small_length(channels) if small else snapshot_length(channels)
    length = snapshot.usable_length(min(samples, longest), channels)
    lengths = spectrogram.frame_lengths(length, channels)
    # The window leaves overlapping frames nearly independent, so leaving them out halves the information.
    overlap = 1 if small else 2
    filters = len(datapath.first_derivative), len(datapath.second_derivative), datapath.taps
    kernels = datapath.tables.slope_kernels if datapath.tables else None
    slope_taps = max(filters[:2]) if kernels is None else kernels.shape[1]
    own = {"BATCH": min(length // 2, _REGRESSORS // rows), "KERNEL_TAPS": 0}
    if datapath.interpolator:
        count, taps = datapath.interpolator.filters.shape
        own = {
            "FILTERS": count,
            "KERNEL_TAPS": taps,
            "GRID_POINTS": len(datapath.interpolator.grid),
            "SQUARE": max(count, channels * rows),  # The largest matrix that is inverted.
        }
    # The steepest slope of any signal must fit a sample.
    steepest = 2 ** (config.bits - 1) * (1 + config.max_gain) * np.abs(datapath.first_derivative).sum()
    return (
        own
        | _of_windows(lengths, config.bits)
        | {
            "IS_SMALL": int(small),
            "SAMPLES": length if small else samples,
            "CHANNELS": channels,
            "MODES": channels // 2,
            "ROWS": rows,
            "CORE_ROWS": datapath.rows,
            "LENGTH": length,  # The samples that are transformed at once.
            "FRAME_LENGTHS": lengths,
            "RESOLUTIONS": len(lengths),
            "SPECTRUM_BINS": sum(frame // 2 + 1 for frame in lengths[:2]),
            "CELLS": max((overlap * (length // frame - 1) + 1) * (frame // 2 + 1) for frame in lengths),
            "OVERLAP": overlap,
            "FAMILIES": length // channels // 2 + 1,
            "SLOPE_TAPS": slope_taps,
            "PAD": max(*filters, slope_taps, own["KERNEL_TAPS"]) // 2
            + 1,  # Zeros at each end, to filter into.
            "TABLE_WORDS": len(design.table_indices),
            "GROUPS": lock.groups_of(length),
            "PASSES": _SMALL_PASSES if small else snapshot.MAX_ITERATIONS,
            "SAMPLE_LIMIT": _SAMPLE_LIMIT,
            "CODE_STEPS": 2 ** math.floor(math.log2(_SAMPLE_LIMIT / steepest)),
            # The roundings of a sum add at random, and this is several times what they come to.
            "SUM_ROUNDING": 2 * math.sqrt(length) * float(np.finfo(np.float32).eps),
            "ALIGNMENT": 16,
        }
    )


def _of_windows(lengths: list[int], bits: int) -> dict[str, Any]:
    """Rounded, so that they are the same with any numpy."""
    windows = [spectrogram.window(length, bits) for length in lengths]
    norms = np.array([np.linalg.norm(window) for window in windows])
    found = {
        "WINDOW_SCALES": 1 / norms,
        "CODES_PER_BIN": norms / [window.sum() for window in windows],
        "BINS_PER_OBSERVATION": [
            spectrogram.bins_per_observation(lengths[0], each, bits) for each in lengths
        ],
    }
    return {name: np.round(values, 11) for name, values in found.items()}


def entry_bytes(design: Design) -> int:
    return max((2 if table.limit < 2**15 else 4 for table in design.tables), default=0)


def memory_of(design: Design, small: bool) -> int:
    """An upper bound on the C structure, which checks it when it is compiled."""
    sizes, real = sizes_of(design, small), 4 if small else 8
    length, rows, modes, channels = (sizes[name] for name in ("LENGTH", "ROWS", "MODES", "CHANNELS"))
    block = (rows + 1) * rows
    samples = 2 * length + length // 2 + length // 4 + 10 * sizes["PAD"]
    bins = length + 2 * sizes["SPECTRUM_BINS"] + sizes["CELLS"] + 2 * sizes["FAMILIES"]
    if sizes["KERNEL_TAPS"]:
        equations = _interpolator_bytes(sizes) + real * length // 2
    else:
        equations = 8 * sizes["BATCH"] * (rows - FIRST_TAP) + 2 * real * snapshot.WEIGHTINGS * modes * block
    matrices = 16 * block * (7 * modes + 2)
    by_channel = channels * (12 * sizes["CORE_ROWS"] + 16) + modes * (16 * rows + 376)
    codes = 2 * sizes["SAMPLES"] * bool(design.config.snapshot)
    tables = sizes["TABLE_WORDS"] * entry_bytes(design)
    return int(
        real * (samples + bins) + equations + matrices + by_channel + codes + tables + _SMALL_FIELDS_BYTES
    )


def _interpolator_bytes(sizes: dict[str, Any]) -> int:
    channels, filters, taps = (sizes[name] for name in ("CHANNELS", "FILTERS", "KERNEL_TAPS"))
    unknowns = channels * sizes["ROWS"]
    reals = channels * (1 + 2 * filters + taps) + taps + 10 + snapshot.WEIGHTINGS * unknowns * (unknowns + 1)
    phasors = 2 * sizes["GRID_POINTS"] * channels + taps + 2 * filters
    phasors += sizes["SQUARE"] ** 2 + 4 * channels**2 + unknowns
    return int(8 * reals + 16 * phasors)
