"""Raw binary: samples and nothing that says what they are."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from tiadc_lab.capture import predict
from tiadc_lab.capture.arrays import OnDisk
from tiadc_lab.capture.options import FileOptions
from tiadc_lab.capture.table import Array, Column, Log, Table, counted
from tiadc_lab.errors import RecordError

_WORDS = {"int16": "<u2", "int16-be": ">u2", "int8": "u1", "int32": "<u4", "int32-be": ">u4"}
_FLOATS = ("float32", "float64", "float32-be", "float64-be")
# How an instrument answers a query for its waveform: #, a count of digits, and the length in bytes.
_BLOCK = re.compile(rb"(?:^|CURVE? )#([3-9])(\d{3,9})")
_EXCERPT_BYTES = 4096
_FEWEST_BYTES = 64
_CLEAR_BITS_EACH_BYTE = 0.3
_CLEAR_SHARE = 0.15


def _dtype(name: str) -> np.dtype[Any]:
    return np.dtype(name.removesuffix("-be")).newbyteorder(">" if name.endswith("-be") else "<")


def _are_sane(values: Array) -> bool:
    """Integers read as floats are NaN, or of wild sizes."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(sizes) == 0 or np.isfinite(values).mean() < 0.999 or not 1e-9 < sizes.max() < 1e10:
        return False
    # Short float64 values have empty low halves, which read as zeros between float32 samples.
    return bool(values[::2].any() and values[1::2].any() and np.percentile(sizes, 10) > 1e-4 * sizes.max())


def _float_type(data: bytes) -> str | None:
    """The most predictable of the sane readings. Pairs of float32 make fair float64, but not the reverse."""
    scores = {}
    for name in _FLOATS:
        values = np.frombuffer(data, _dtype(name)).astype(np.float64)
        if _are_sane(values):
            values = values[np.isfinite(values)]
            scores[name] = predict.unpredictable_rms(values) / (values.std() or 1.0)
    if "float32" in scores and "float64" in scores and scores["float32"] < 1.5 * scores["float64"]:
        return "float32"
    return min(scores, key=scores.__getitem__, default=None)


def _infer_type(path: Path, skip: int, size: int) -> str:
    if size < _FEWEST_BYTES:
        raise RecordError(
            "it is binary, and too short to show its sample type; give --file-type, such as int16"
        )
    groups = OnDisk(path, np.dtype("u8"), skip, (size // 8, 1))
    data = predict.excerpt(groups, _EXCERPT_BYTES // 8).tobytes()
    if name := _float_type(data):
        return name
    longs = np.frombuffer(data, "<i8")
    if longs.any() and -(1 << 24) <= longs.min() <= longs.max() < 1 << 24:
        return "int64"
    cost = {
        name: predict.bits_each_word(np.frombuffer(data, code)) / np.dtype(code).itemsize
        for name, code in _WORDS.items()
    }
    best, second = sorted(cost, key=cost.__getitem__)[:2]
    if cost[second] - cost[best] < min(_CLEAR_BITS_EACH_BYTE, _CLEAR_SHARE * cost[best]):
        raise RecordError(
            f"it is binary, and reads about as well as {best} as it does as {second}; "
            "give --file-type, and --file-skip if it has a header"
        )
    return best


def _extent(size: int, head: bytes, options: FileOptions, log: Log) -> tuple[int, int]:
    """Where the samples start, and the bytes that they take."""
    block = None if "file_skip" in options else _BLOCK.search(head)
    if block and len(block[2]) >= int(block[1]):
        start, length = block.start(2) + int(block[1]), int(block[2][: int(block[1])])
        if size - start < length:
            raise RecordError(f"it is cut short: its header promises {length:,} bytes of samples")
        if size - start <= length + len(b"\r\n"):
            log.notes.append(f"the samples are an IEEE 488.2 block, from byte {start} (--file-skip)")
            return start, length
    skip = options.get("file_skip") or 0
    return skip, size - skip


def read_raw(path: Path, head: bytes, options: FileOptions, log: Log) -> Table:
    given = options.get("file_type")
    skip, size = _extent(path.stat().st_size, head, options, log)
    if size <= 0:
        raise RecordError(f"there are no samples after its first {counted(skip, 'byte')}; check --file-skip")
    name = given or _infer_type(path, skip, size)
    dtype = _dtype(name)
    if size % dtype.itemsize:
        raise RecordError(
            f"its {size:,} bytes are not a whole number of {name} samples: it is cut short, "
            "or needs another --file-type or --file-skip"
        )
    is_words = dtype.kind == "u" or (name in _WORDS and not given)
    if not given:
        order = "" if dtype.itemsize == 1 else "big-endian " if name.endswith("-be") else "little-endian "
        kind = "floats" if dtype.kind == "f" else "words"
        log.notes.append(f"raw binary: {order}{8 * dtype.itemsize}-bit {kind} (--file-type, --file-skip)")
        dtype = np.dtype(_WORDS[name]) if is_words else dtype
    values = OnDisk(path.absolute(), dtype, skip, (size // dtype.itemsize, 1))
    width = 8 * dtype.itemsize if dtype.kind != "f" and dtype.itemsize < 8 else None
    return Table([Column("1", values, width=width, is_words=is_words)])
