"""Binary files that describe their own samples: WAV, SigMF, and Tektronix's .isf."""

import json
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from tiadc_lab.capture.arrays import MAX_LANES, OnDisk, check_size
from tiadc_lab.capture.table import Column, Log, Series, Table, quoted
from tiadc_lab.errors import RecordError

COMPLEX = "complex (I and Q) samples. Those come after a mixer, so save the converter's own real samples"

_SIGMF_TYPE = re.compile(r"([rc])(?:([iu])(8|16|32)|(f)(32|64))(_le|_be)?")
_MAX_METADATA_BYTES = 1 << 26
_ISF_KINDS = {"RI": "i", "RP": "u", "FP": "f"}


def _table(lanes: list[Series], dtype: np.dtype[Any], rate: Any) -> Table:
    is_word = dtype.kind != "f" and dtype.itemsize <= 2
    width = 8 * dtype.itemsize if is_word else None
    columns = [
        Column(str(number), values, width=width, is_words=is_word, position=number)
        for number, values in enumerate(lanes, 1)
    ]
    return Table(columns, row_rate=float(rate) if isinstance(rate, int | float) and 0 < rate < 1e18 else None)


def _on_disk(path: Path, dtype: np.dtype[Any], start: int, size: int, lanes: int = 1) -> list[Series]:
    if not 1 <= lanes <= MAX_LANES:
        raise RecordError(f"it says that it has {lanes} channels, and the limit is {MAX_LANES}")
    if size <= 0:
        raise RecordError("it is empty: there are no samples in it")
    if size % (dtype.itemsize * lanes):
        raise RecordError(f"it is cut short: {size:,} bytes are not a whole number of its samples")
    shape = (size // (dtype.itemsize * lanes), lanes)
    return [OnDisk(path.absolute(), dtype, start, shape, lane=lane) for lane in range(lanes)]


def read_wav(path: Path, log: Log) -> Table:
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                rate, data = wavfile.read(path, mmap=True)
            except ValueError:
                # Samples of three bytes cannot be mapped.
                check_size(path.stat().st_size)
                rate, data = wavfile.read(path)
    except (RecordError, OSError):
        raise
    except Exception as error:
        # SciPy's parser meets a damaged header with errors of many kinds.
        raise RecordError(
            f"it is a WAV file that is damaged or compressed ({quoted(str(error), 80)})"
        ) from None
    if any("EOF" in str(warning.message) for warning in caught):
        raise RecordError("it is cut short: its WAV header promises more samples than follow")
    lanes = 1 if data.ndim == 1 else data.shape[1]
    log.notes.append(f"a WAV file of {data.dtype.name} samples")
    start = data.offset if isinstance(data, np.memmap) and data.size else 0
    on_disk = _on_disk(path, data.dtype, start, data.nbytes, lanes)
    if start:
        return _table(on_disk, data.dtype, rate)
    # SciPy puts three bytes at the top of four.
    codes = data >> 8 if data.dtype.name == "int32" and not (data & 0xFF).any() else data
    return _table(list(codes.reshape(-1, lanes).T), data.dtype, rate)


def read_sigmf(path: Path, log: Log) -> Table | None:
    """From either file of the pair. None if no metadata describes this file."""
    meta = path.with_suffix(".sigmf-meta")
    if not meta.is_file():
        if path.suffix == ".sigmf-data":
            log.warnings.append(f"{quoted(meta.name)} is missing, so these could be I and Q samples in turn")
        return None
    try:
        with meta.open("rb") as file:
            metadata = json.loads(file.read(_MAX_METADATA_BYTES))
        about, segments = metadata["global"], metadata.get("captures") or [{}]
        data = meta.with_name(about.get("core:dataset") or meta.with_suffix(".sigmf-data").name)
        datatype, lanes = about["core:datatype"], int(about.get("core:num_channels", 1))
        headers = [int(segment.get("core:header_bytes", 0)) for segment in segments]
        starts = [int(segment.get("core:sample_start", 0)) for segment in segments]
        trailer = int(about.get("core:trailing_bytes", 0))
        kind = _SIGMF_TYPE.fullmatch(datatype)
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        if not path.suffix.startswith(".sigmf"):
            return None
        raise RecordError(f"{quoted(meta.name)} is not SigMF metadata with a core:datatype") from None
    if path not in (meta, data):
        return None
    if not kind:
        raise RecordError(f"{quoted(meta.name)} gives the type {quoted(datatype)}, which SigMF does not have")
    if kind[1] == "c":
        raise RecordError(f"its SigMF metadata says {datatype}, which is {COMPLEX}")
    if any(headers[1:]) or min(headers[0], trailer) < 0:
        raise RecordError("its SigMF metadata puts headers among the samples; save one segment on its own")
    if not data.is_file():
        raise RecordError(f"its samples are in {quoted(data.name)}, which is missing")
    order, size = ">" if kind[6] == "_be" else "<", int(kind[3] or kind[5]) // 8
    dtype = np.dtype(f"{order}{kind[2] or kind[4]}{size}")
    log.notes.append(f"a SigMF recording of type {datatype}")
    values = _on_disk(data, dtype, headers[0], data.stat().st_size - headers[0] - trailer, lanes)
    if len(starts) > 1:
        log.warnings.append(
            f"it has {len(starts):,} segments, which may not run on; the second is at {starts[1]:,}"
        )
    return _table(values, dtype, about.get("core:sample_rate"))


def read_isf(path: Path, preamble: str, start: int, size: int, log: Log) -> Table | None:
    """None if the preamble leaves the type open. Its names may be cut short, as BYT_NR is to BYT_N."""

    def setting(name: str) -> str:
        found = re.search(rf"[:;]{name}[A-Z]* +([^;\s]+)", preamble.upper())
        return found[1] if found else ""

    def number(name: str) -> float:
        try:
            return float(setting(name))
        except ValueError:
            return 0.0

    kind, width, order = _ISF_KINDS.get(setting("BN_F")), number("BYT_N"), setting("BYT_O")
    if setting("PT_F").startswith("ENV"):
        raise RecordError("it holds an envelope of minima and maxima; capture it again in sample mode")
    if (
        not kind
        or width not in ((4, 8) if kind == "f" else (1, 2, 4))
        or (width > 1 and order not in ("MSB", "LSB"))
    ):
        return None
    dtype = np.dtype(f"{'>' if order == 'MSB' else '<'}{kind}{width:.0f}")
    scale = f"; volts = (value − {number('YOF'):g}) × {number('YMU'):g} + {number('YZE'):g}"
    log.notes.append(f"a Tektronix waveform of {dtype.name} samples{scale if number('YMU') else ''}")
    return _table(_on_disk(path, dtype, start, size), dtype, 1 / number("XIN") if number("XIN") else None)
