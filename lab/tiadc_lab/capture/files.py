"""Tells a file's format from its contents, and hands it to that format's reader."""

from pathlib import Path

from tiadc_lab.capture.arrays import check_size, read_npy, read_npz
from tiadc_lab.capture.encoding import text_encoding
from tiadc_lab.capture.options import FileOptions
from tiadc_lab.capture.raw import read_raw
from tiadc_lab.capture.table import Log, Table
from tiadc_lab.capture.text import read_text
from tiadc_lab.errors import RecordError

_HEAD_BYTES = 1 << 14
_BINARY_SUFFIXES = (".bin", ".raw", ".pcm", ".i8", ".s8", ".u8", ".i16", ".s16", ".u16", ".f32")
_FOREIGN = {
    b"\x1f\x8b\x08": "gzip-compressed",
    b"\xfd7zXZ": "xz-compressed",
    b"\x89HDF": "an HDF5 file",
    b"\x89PNG": "a picture",
    b"%PDF": "a PDF file",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"RIFF": "a WAV or other RIFF file",
    b"TDSm": "a TDMS file",
    b"$date": "a VCD file",
    b"version https://git-lfs": "a Git LFS pointer",
}


def read_file(path: Path, options: FileOptions, log: Log) -> Table:
    if not path.is_file():
        if not path.exists():
            raise RecordError("there is no such file")
        raise RecordError(
            "it is a folder; name a file" if path.is_dir() else "it is not a file; save it to one"
        )
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise RecordError("it is empty: there are no samples in it")
    suffix = path.suffix.lower()
    if head.startswith(b"\x93NUMPY"):
        if options.get("file_type"):
            raise RecordError("a .npy file states its own type; leave --file-type out")
        return read_npy(path)
    if options.get("file_type"):
        return read_raw(path, options, log)
    if head.startswith(b"PK\x03\x04"):
        return read_npz(path)
    for magic, kind in _FOREIGN.items():
        if head.startswith(magic):
            raise RecordError(f"it is {kind}; unpack or export the samples as CSV, .npy or raw binary")
    encoding = text_encoding(head, suffix in _BINARY_SUFFIXES)
    if (head.startswith(b"MATLAB") and (suffix == ".mat" or b"MAT-file" in head[:32])) or (
        suffix == ".mat" and encoding is None
    ):
        from tiadc_lab.capture.matlab import read_mat

        check_size(size)
        return read_mat(path, head)
    if suffix in (".npy", ".npz"):
        raise RecordError(f"it does not start as a {suffix} file does; it is damaged, pickled or misnamed")
    if encoding is None:
        if suffix in (".csv", ".tsv", ".txt", ".lvm"):
            raise RecordError(
                "it is not text, though its name says so; if it is raw binary, give --file-type"
            )
        return read_raw(path, options, log)
    check_size(size)
    return read_text(path, encoding, options, log)
