"""Files with a signature, a sidecar or a header are read by it, or refused by name."""

import json
import struct

import h5py
import numpy as np
import pytest

from capture_samples import bit_by_bit, isf, tone_codes, wav
from tiadc import RecordError, read_capture

CODES = tone_codes(4096)
BYTES = tone_codes(4096, peak=100)
CHANCE = np.random.default_rng(0)


@pytest.fixture
def read(tmp_path):
    def read(data, name="record.bin", **options):
        (tmp_path / name).write_bytes(data)
        return read_capture(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    ("data", "values"),
    [
        (wav(CODES.astype("<i2").tobytes()), CODES),
        (wav((BYTES + 128).astype("u1").tobytes(), 1), BYTES + 128),
        (wav(CODES.astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes(), 3), CODES),
        (isf((BYTES << 8).astype(">i2").tobytes()), BYTES << 8),
        (isf(CODES.astype("<i2").tobytes(), "BYT_N 2;BN_F RI;BYT_O LSB;XIN 1E-6"), CODES),
        (isf((BYTES + 128).astype("u1").tobytes(), "BYT_NR 1;BN_FMT RP;XINCR 1E-6"), BYTES + 128),
    ],
    ids=["wav", "wav 8", "wav 24", "isf", "isf, short names", "isf unsigned"],
)
def test_a_file_that_describes_itself(read, data, values):
    capture = read(data)
    assert (capture.values.tolist(), capture.sample_rate) == (values.tolist(), 1e6)
    with pytest.raises(RecordError, match=r"cut short|damaged"):
        read(data[:-600])


def test_a_wav_files_channels_are_columns(read):
    data = wav(CODES.astype("<i2").tobytes(), channels=2)
    with pytest.raises(RecordError, match="--column"):
        read(data)
    capture = read(data, column="all")
    assert (capture.values.tolist(), capture.sample_rate) == (CODES.tolist(), 2e6)


def sigmf(folder, datatype, captures=(), **more):
    about = {"core:datatype": datatype, "core:sample_rate": 1e6} | {f"core:{k}": v for k, v in more.items()}
    (folder / "a.sigmf-meta").write_text(json.dumps({"global": about, "captures": list(captures)}))


@pytest.mark.parametrize(("datatype", "kind"), [("ri16_le", "<i2"), ("ri32_be", ">i4"), ("rf32_le", "<f4")])
def test_sigmf_is_read_from_either_file(tmp_path, datatype, kind):
    sigmf(tmp_path, datatype)
    CODES.astype(kind).tofile(tmp_path / "a.sigmf-data")
    for name in ("a.sigmf-data", "a.sigmf-meta"):
        capture = read_capture(tmp_path / name)
        assert (capture.values.tolist(), capture.sample_rate) == (CODES.tolist(), 1e6)


def test_sigmf_may_describe_another_kind_of_file(tmp_path, read):
    sigmf(tmp_path, "ri16_le", [{"core:header_bytes": 3}], dataset="a.dat", trailing_bytes=2)
    assert read(b"abc" + CODES.astype("<i2").tobytes() + b"zz", "a.dat").values.tolist() == CODES.tolist()


def test_complex_samples_are_refused(tmp_path, read):
    sigmf(tmp_path, "ci16_le")
    for name in ("a.sigmf-data", "b.cs16"):
        with pytest.raises(RecordError, match=r"complex \(I and Q\)"):
            read(CODES.astype("<i2").tobytes(), name)


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (b"$version x $end\n$timescale 1ns $end\n" + b"#10\nb0101 !\n" * 999, "VCD"),
        (b"\n$comment x $end\n" + b"#10\nb0101 !\n" * 999, "VCD"),
        (b'<?xml version="1.0"?>' + b"<a>1</a>" * 999, "XML"),
        (bytes(257) + b"ustar" + CODES.astype("<i2").tobytes(), "archive"),
        (isf(CODES.astype(">i2").tobytes(), "BYT_NR 2;BN_FMT RI;BYT_OR MSB;PT_FMT ENV"), "envelope"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_kinds_are_refused_by_name(read, data, kind):
    with pytest.raises(RecordError, match=kind):
        read(data)


def test_hdf5_may_follow_a_user_block_and_give_each_waveform_its_rate(tmp_path):
    with h5py.File(tmp_path / "scope.dat", "w", userblock_size=2048) as file:
        for name, interval in (("one", 5e-10), ("two", 1e-6)):
            file[f"{name}/data"] = CODES
            file[name].attrs.update({"y_increment": 0.25, "XInc": interval, "XUnits": "Second"})
    captures = [read_capture(tmp_path / "scope.dat", column=f"{name}.data") for name in ("one", "two")]
    assert [capture.sample_rate for capture in captures] == [2e9, 1e6]
    assert captures[0].values.tolist() == CODES.tolist()


BODIES = {
    "int16": CODES.astype("<i2"),
    "int8": BYTES.astype("i1"),
    "float32": (CODES / 2048).astype("<f4"),
}


@pytest.mark.parametrize("kind", BODIES)
@pytest.mark.parametrize(
    "header",
    [
        b"MODEL X100, 12 bits, rate 1e9\n",
        b"".join(b"SETTING_%02d %d\n" % (k, 7 * k) for k in range(99)).ljust(2048, b"\0"),
        struct.pack("<4Id", 0xCAFE0001, 3, 12, 77, 1e-9).ljust(128, b"\0"),
        CHANCE.bytes(256),
    ],
    ids=["line", "padded text", "fields", "any bytes"],
)
def test_a_header_is_never_read_as_samples(read, header, kind):
    data = header + BODIES[kind].tobytes()
    with pytest.raises(RecordError, match=r"starts with a header.*--file-skip"):
        read(data)
    assert read(data, file_skip=len(header)).values.tolist() == BODIES[kind].tolist()


@pytest.mark.parametrize("kind", BODIES)
@pytest.mark.parametrize("header", [struct.pack("<II", 4, 4096), struct.pack(">Q", 4096)])
def test_a_header_that_counts_the_samples_is_stepped_over(read, header, kind):
    assert read(header + BODIES[kind].tobytes()).values.tolist() == BODIES[kind].tolist()


def test_a_pulse_or_a_silence_at_the_start_is_no_header(read):
    time, noise = np.arange(4096), CHANCE.normal(0, 2, 4096)
    for signal in (1500 * np.exp(-time / 40), 1500 * np.sin(2.1 * time) * (time < 200), CODES * (time > 99)):
        codes = np.rint(signal + noise * (signal != 0) + noise * (time > 200)).astype("<i2")
        assert read(codes.tobytes(), file_type="int16").values.tolist() == codes.tolist()


def test_a_bus_with_a_bit_missing_or_unknown_is_refused(read):
    with pytest.raises(RecordError, match="bit 5 of the bus 'adc' is missing"):
        read(bit_by_bit().replace("adc[5]", "other").encode(), "a.csv")
    with pytest.raises(RecordError, match=r"line 102: .*'X'"):
        read(bit_by_bit().replace("\n100,0", "\n100,X").replace("\n100,1", "\n100,X").encode(), "a.csv")
