import json
import re
import shlex
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import tiadc
from tiadc import Converter, Noise, Tone
from tiadc.cli.main import main
from tiadc.jobs import analyze as job
from tiadc.reports.calibration import calibration_page
from tiadc_lab.waveforms import Data, square_wave

N = 8192
FAULTY = Converter(channels=4, skew=(0.01, -0.02, 0.005), gain=(0.01, 0, -0.01), offset=(2, -3, 1), noise=0.4)
TONE = Tone(0.0712, 0.9)


def saved(folder, record, name="record.txt", **options):
    np.savetxt(folder / name, record, **{"fmt": "%d"} | options)
    return str(folder / name)


def run(capsys, *arguments):
    status = main(["analyze", *map(str, arguments)])
    return status, *capsys.readouterr()


def test_json_holds_the_promised_keys_and_nothing_else_is_printed(tmp_path, capsys):
    record = FAULTY.convert(TONE, N + 1)
    status, out, err = run(capsys, saved(tmp_path, record), "--json", "--sample-rate", "2e9")
    result = json.loads(out)
    assert (status, err) == (0, "")
    assert [result[key] for key in ("samples", "min", "max", "channels")] == [
        N + 1,
        min(record),
        max(record),
        4,
    ]
    assert result["frequency_hz"] == pytest.approx(result["frequency"] * 2e9) == pytest.approx(142.4e6)
    assert result["sndr_db"] < result["sfdr_db"] < result["ceiling"]["sndr_db"]
    assert {"snr_db", "thd_db", "enob"} <= result.keys()
    mismatch = result["mismatch"]
    assert mismatch["offset"] == pytest.approx(FAULTY.offset, abs=0.06)
    assert mismatch["gain"] == pytest.approx(FAULTY.gain, abs=2e-4)
    assert mismatch["skew"] == pytest.approx(FAULTY.skew, abs=5e-4)
    assert mismatch["skew_seconds"][2] == pytest.approx(-10e-12, rel=0.03)
    assert {spur["kind"] for spur in result["spurs"]} == {"offset", "image"}


def test_the_text_gives_the_figures_the_verdict_and_the_command(tmp_path, capsys):
    path = saved(tmp_path, FAULTY.convert(TONE, N))
    result, (_, out, _) = tiadc.analyze(path), run(capsys, path)
    for part in (
        f"{result.tone.sndr_db:.1f} dB",
        "4 channels: proposed",
        "±",
        result.verdict,
        result.command,
    ):
        assert part in out


def test_the_same_record_in_other_units_or_from_another_channel(tmp_path):
    codes = FAULTY.convert(TONE, N)
    plain, volts = tiadc.analyze(codes), tiadc.analyze(saved(tmp_path, codes * 0.002 + 1.5, fmt="%.4f"))
    assert volts.tone.sndr_db == pytest.approx(plain.tone.sndr_db)
    assert volts.mismatch.offset == pytest.approx(np.array(plain.mismatch.offset) * 0.002)
    late = tiadc.analyze(codes[3:], channels=4, first_channel=3)
    assert late.mismatch.skew == pytest.approx(plain.mismatch.skew, abs=2e-5)


def test_enob_refers_to_the_stated_range():
    codes = Converter().convert(Tone(0.1234567, 0.25), N)
    assert tiadc.analyze(codes, file_bits=10).tone.enob == pytest.approx(10, abs=0.05)
    assert tiadc.analyze(codes).tone.enob == pytest.approx(8, abs=0.05)


def test_a_probe_wider_than_its_codes_does_not_raise_enob(tmp_path):
    codes = Converter().convert(Tone(0.1234567, 0.999), N)
    path = saved(tmp_path, codes, "probe.csv", header="adc[15:0]", comments="")
    assert tiadc.analyze(path).tone.enob == pytest.approx(10, abs=0.05)


def test_a_long_record_is_measured_from_its_start_and_says_so(monkeypatch):
    monkeypatch.setattr(job, "MAX_MEASURED", N)
    result = tiadc.analyze(np.append(FAULTY.convert(TONE, N), [500] * N))
    assert (result.samples, result.max, result.channels) == (2 * N, 500, 4)
    assert any("first 8,192 samples" in note for note in result.notes)


@pytest.mark.parametrize(
    ("record", "channels", "words"),
    [
        (lambda: Converter().convert(Tone(0.2137, 1.05), N), 2, "clipped"),
        (lambda: FAULTY.convert(Tone(0.1271, 0.9), N), 4, "too near 0.125 fs"),
        (lambda: Converter(skew=0.01, noise=1).convert(Tone(0.1, 0.9), N), 2, "harmonic 4 lands on an image"),
        (
            lambda: FAULTY.convert(TONE, N).reshape(-1, 4)[:, [0, 2, 1, 3]].ravel(),
            4,
            "in the order 0, 2, 1, 3",
        ),
        (lambda: Converter(skew=-0.6).convert(TONE, N), 2, "a skew is beyond"),
        (lambda: Converter(gain=-0.4).convert(TONE, N), 2, "a gain is beyond"),
        (lambda: np.delete(FAULTY.convert(TONE, N), 5000), 4, "breaks at sample 5000,"),
        (lambda: np.append(0, FAULTY.convert(TONE, N)), 4, "breaks at sample 0,"),
        (lambda: FAULTY.convert(TONE, N), 2, "try --channels 4"),
    ],
)
def test_each_fault_gets_its_warning_on_standard_error(tmp_path, capsys, record, channels, words):
    status, out, err = run(capsys, saved(tmp_path, record()), "--channels", channels, "--json")
    assert status == 0
    assert words in err
    assert words in json.loads(out)["warnings"][0]


@pytest.mark.parametrize(
    ("converter", "frequency", "verdict"),
    [
        (Converter(skew=0.3), 0.0712, "beyond the range"),
        (Converter(bits=18, skew=0.01), 0.0712, "no core takes 18-bit"),
        (Converter(skew=0.01, noise=1), 0.25, "hides the mismatch"),
        (Converter(bits=12, skew=0.01), 0.4985, "edge of its Nyquist zone"),
    ],
)
def test_no_command_is_given_where_no_core_would_help(converter, frequency, verdict):
    result = tiadc.analyze(converter.convert(Tone(frequency, 0.9, 1), N))
    assert result.command is None
    assert verdict in result.verdict


def test_a_matched_converter_is_told_that_there_is_little_to_gain():
    result = tiadc.analyze(Converter(noise=0.5).convert(TONE, N))
    assert "little to gain" in result.verdict
    assert (result.proposed_channels, result.warnings) == (None, ())


def test_wrapped_values_get_the_flag_instead_of_a_verdict():
    result = tiadc.analyze(FAULTY.convert(TONE, N) & 0x3FF)
    assert result.command is None and "--file-coding signed" in result.verdict


def test_the_command_has_the_converters_own_bits_if_they_are_given():
    codes = FAULTY.convert(Tone(0.0712, 0.1), 1000)
    assert "--bits 8 " in tiadc.analyze(codes).command
    assert "--bits 11 " in tiadc.analyze(codes, file_bits=11).command


def test_the_command_survives_a_shell_whatever_the_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, column = "-it's $(a) b;.csv", "adc `x` [9:0]"
    saved(tmp_path, FAULTY.convert(TONE, N), name, header=column, comments="")
    words = shlex.split(tiadc.analyze(name, column=column).command)
    assert words[:5] == ["tiadc", "calibrate", f"./{name}", "--column", column]


def obey(command, capsys):
    assert main([*shlex.split(command)[1:], "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("converter", "signal", "zone", "samples", "units"),
    [
        (FAULTY, TONE, 1, 2**14 + 1, lambda codes: codes + 512),
        (FAULTY, Tone(0.7171, 0.9), 2, 2**14, lambda codes: codes * 0.002),
        (Converter(skew=0.08, offset=70, noise=0.4), Tone(0.4623, 0.8), 1, 2**14, lambda codes: codes),
        (replace(FAULTY, offset=(100, 98, 103, 101)), Tone(0.2071, 0.7), 1, 1000, lambda codes: codes),
        (
            replace(FAULTY, gain=(0.05, 0, 0), offset=(90, 80, 70)),
            Tone(0.0271, 0.7),
            1,
            500,
            lambda codes: codes << 6,
        ),
    ],
)
def test_the_command_takes_the_record_to_its_ceiling(
    tmp_path, capsys, converter, signal, zone, samples, units
):
    result = tiadc.analyze(saved(tmp_path, units(converter.convert(signal, samples)), fmt="%g"), zone=zone)
    assert result.ceiling.sndr_db > result.tone.sndr_db + 10
    assert obey(result.command, capsys)["after"]["sndr_db"] == pytest.approx(result.ceiling.sndr_db, abs=0.5)


def test_a_record_with_no_tone_gives_what_its_statistics_show(tmp_path, capsys):
    status, out, _ = run(capsys, saved(tmp_path, FAULTY.convert(Noise(0.27, 0.36), 2**15)), "--json")
    result = json.loads(out)
    assert (status, result["channels"]) == (0, 4)
    assert "sndr_db" not in result
    assert result["mismatch"]["gain"] == pytest.approx(FAULTY.gain, abs=1e-3)
    assert "differ in offset, gain, skew" in result["verdict"]
    assert (result["locked"], result["command"].split()[1]) == (False, "fit")
    raw, matched = (adc.levels(Noise(0.27, 0.36), 2**15) for adc in (FAULTY, FAULTY.matched()))
    spurs = np.var(raw - matched * (raw @ matched) / (matched @ matched))
    promised = float(re.search(r"by about ([\d.]+) dB", result["verdict"])[1])
    assert promised == pytest.approx(10 * np.log10(1 + spurs / (0.4**2 + 1 / 12)), abs=1)


def test_locked_data_through_a_matched_converter_is_not_mismatch():
    result = tiadc.analyze(Converter(bits=8, noise=0.5).convert(Data(16 * (1 + 2.5e-6)), 2**16))
    assert (result.locked, result.mismatch, result.proposed_channels, result.command) == (
        True,
        None,
        None,
        None,
    )
    assert "locked" in result.verdict and result.to_json()["locked"] is True


def test_a_square_wave_is_not_scored_as_a_sine():
    result = tiadc.analyze(replace(FAULTY, bits=12).convert(square_wave(0.02491), 2**14))
    assert (result.tone, result.channels, result.locked) == (None, 4, False)
    assert result.mismatch.gain == pytest.approx(FAULTY.gain, abs=3e-4)


@pytest.mark.parametrize("order", [(1, 0), (0, 2, 1, 3), (7, 6, 5, 4, 3, 2, 1, 0)])
def test_a_shuffle_is_found_on_any_signal(order):
    record = Converter(bits=12, noise=0.5).convert(square_wave(0.008307), N)
    result = tiadc.analyze(record.reshape(-1, len(order))[:, order].ravel())
    assert f"in the order {', '.join(map(str, order))}" in result.warnings[0]
    assert (result.mismatch, result.verdict[:24]) == (None, "Put the samples in order")


def many(channels):
    gain, skew = np.random.default_rng(channels).uniform(-0.01, 0.01, (2, channels - 1))
    return Converter(bits=12, channels=channels, gain=gain, skew=skew, noise=0.5)


def test_little_to_gain_is_never_said_of_a_periodic_pattern():
    record = many(64).convert(TONE, N)
    one_spur = Converter(bits=12, noise=0.5).convert(TONE + Tone(1 / 16, 0.01), N)
    beyond = Converter(bits=12, noise=0.5).convert(TONE, N) + np.resize(np.arange(83) ** 2 % 13, N)
    for values, channels, words in [
        (record, None, "would raise SNDR"),
        (many(5).convert(TONE, N), 2, "--channels 5"),
        (many(5).convert(TONE, N), 1, "--channels 5"),
        (one_spur, None, "would raise SNDR"),
        (beyond, None, "every 83 samples"),
        (record[:300], 2, "too short"),
    ]:
        verdict = tiadc.analyze(values, channels=channels).verdict
        assert words in verdict and "little to gain" not in verdict


def test_damage_is_counted_and_the_figures_are_those_of_the_sound_samples():
    parts = [FAULTY.convert(TONE, 1000, 4 * k * k + 4000 * k + 4 * k) for k in range(9)]
    record = np.concatenate(parts)
    record[[700, 4321, 8000 + 77]] ^= 256
    result, clean = tiadc.analyze(record), tiadc.analyze(parts[0])
    assert result.to_json()["damage"] == {
        "wild_samples": 3,
        "first_wild_sample": 700,
        "flipped_bits": [8],
        "joins": 8,
        "first_join": 1000,
        "measured": [0, 1000],
    }
    assert result.tone.sndr_db == pytest.approx(clean.tone.sndr_db, abs=0.05)
    assert result.ceiling.sndr_db == pytest.approx(clean.ceiling.sndr_db, abs=0.05)
    assert "damaged" in result.verdict and result.command.endswith("--freeze")


@pytest.mark.parametrize(("channels", "samples", "command"), [(5, 600, "calibrate"), (24, 24 * 128, "fit")])
def test_the_command_works_for_any_count(tmp_path, capsys, channels, samples, command):
    result = tiadc.analyze(saved(tmp_path, many(channels).convert(Tone(0.2137, 0.9), samples)))
    assert result.command.split()[1] == command
    outcome = obey(result.command, capsys)
    assert outcome["estimates"]["gain"] == pytest.approx(many(channels).gain, abs=5e-4)


def test_a_skip_in_the_time_column_is_a_join_on_any_signal(tmp_path):
    rows = np.column_stack([np.arange(N) * 1e-9, FAULTY.convert(Noise(), N)])
    path = saved(tmp_path, np.delete(rows, 6000, axis=0), fmt="%.6e,%d", header="time,code", comments="")
    result = tiadc.analyze(path)
    assert (result.sample_rate, result.damage.first_join, result.damage.measured) == (1e9, 6000, (0, 6000))


def test_clipped_samples_do_not_bias_the_gain():
    assert tiadc.analyze(FAULTY.convert(Tone(0.0712, 1.1), N)).mismatch.gain == pytest.approx(
        FAULTY.gain, abs=2e-4
    )


def test_a_notebook_gets_a_short_repr_with_tables_and_plots():
    result = tiadc.analyze(FAULTY.convert(TONE, N))
    assert len(repr(result)) < 100 and f"{result.tone.sndr_db:.1f} dB" in repr(result)
    check_page(result._repr_html_(), 2, "would raise SNDR", "Gain (%)")
    capture = tiadc.read_capture(FAULTY.convert(TONE, N))
    assert len(repr(capture)) < 100 and "8,192 samples" in capture._repr_html_()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("channels", [None, 1, 8])
def test_any_odd_record_gets_an_answer(channels):
    ramp, chance = np.arange(3000), np.random.default_rng(2)
    records = [
        [5],
        [1, -2, 3],
        ramp * 0,
        ramp % 2,
        ramp % 4,
        ramp % 256,
        ramp == 9,
        ramp > 999,
        (ramp // 50) % 2,
    ]
    records += [FAULTY.convert(TONE, samples) for samples in (15, 16, 17, 23, 40, 65, 130)]
    records += [chance.integers(-9, 9, samples) for samples in (16, 513, 2049)]
    records += [np.cos(ramp * np.pi / 2).round(), np.cos(ramp) * (ramp % 2), np.cos(ramp) * 1e-12]
    for record in records:
        result = tiadc.analyze(np.asarray(record) * 1, channels=channels)
        assert (result.samples, result.max) == (len(record), max(record))
        json.dumps(result.to_json())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--channels", "0"], "--channels"),
        (["--channels", "65"], "--channels"),
        (["--zone", "5"], "--zone"),
        (["--sample-rate", "nan"], "--sample-rate"),
        (["--first-channel", "1"], "needs --channels"),
        (["--first-channel", "2", "--channels", "2"], "less than --channels"),
        (["--report", "record.txt"], "input"),
    ],
)
def test_bad_options_get_one_line(tmp_path, monkeypatch, capsys, flags, words):
    monkeypatch.chdir(tmp_path)
    status, out, err = run(capsys, saved(tmp_path, FAULTY.convert(TONE, 64)), *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


MARKUP = "<script>alert(1)</script> $\\x$ {{ 7*7 }}"


def check_page(html, images, *texts):
    page = Page(html)
    assert not page.tags & {"script", "link", "iframe"}
    assert [link[:22] for link in page.links] == ["data:image/png;base64,"] * images
    for text in texts:
        assert text in page.text


def test_the_report_is_self_contained_and_a_columns_name_stays_text(tmp_path):
    path = saved(tmp_path, FAULTY.convert(TONE, N), "<b>.csv", header=f'"{MARKUP}"', comments="")
    result = tiadc.analyze(path, column=MARKUP, sample_rate=1e9, report=tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    check_page(html, 3, MARKUP, "<b>.csv", result.verdict, result.command, "Skew (ps)", "image")


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(("record", "images"), [([1, 2, -3], 1), (np.zeros(600, int), 2)])
def test_a_report_of_next_to_nothing(tmp_path, record, images):
    tiadc.analyze(np.array(record), report=tmp_path / "report.html")
    check_page((tmp_path / "report.html").read_text(encoding="utf-8"), images, "No single tone")


def test_the_calibration_page_shows_spectra_mismatch_and_convergence():
    before, after = FAULTY.convert(TONE, N), FAULTY.matched().convert(TONE, N)
    tones = tiadc.measure_tone(before), tiadc.measure_tone(after)
    html = calibration_page(
        name=MARKUP,
        before=before,
        after=after,
        tones=tones,
        estimates={"skew": FAULTY.skew, "offset": FAULTY.offset},
        history_samples=[0, N],
        history={"offset": [[0] * 4, FAULTY.offset]},
        unit=MARKUP,
    )
    check_page(html, 3, MARKUP, f"{tones[0].sndr_db:.1f} → {tones[1].sndr_db:.1f} dB")


# From independent sine fits: SNDR, its ceiling, and offset, gain in % and skew from channel 1 on.
REAL = {
    "iadc_near_nyquist.txt": (10.1, 23.1, [3.66], [-4.99], [-0.0929]),
    "adc5g_four_core_0.dat": (
        32.2,
        40.9,
        [-0.87, -0.47, -4.01],
        [-1.48, -0.84, -1.67],
        [-0.0151, 0.0024, -0.025],
    ),
    "adc5g_four_core_1.dat": (
        32.3,
        41.2,
        [-0.86, -0.47, -3.99],
        [-1.49, -0.84, -1.68],
        [-0.0143, 0.0019, -0.0195],
    ),
    "ad9695_large_skew.csv": (21.8, 37.8, [-8.82], [1.19], [-0.6288]),
}


@pytest.mark.parametrize("name", REAL)
def test_real_captures(captures, capsys, name):
    sndr, ceiling, offset, gain, skew = REAL[name]
    result = tiadc.analyze(captures / name)
    assert result.proposed_channels == len(skew) + 1
    assert (result.tone.sndr_db, result.ceiling.sndr_db) == pytest.approx((sndr, ceiling), abs=0.2)
    assert result.mismatch.offset[1:] == pytest.approx(offset, abs=0.006)
    assert result.mismatch.gain[1:] == pytest.approx(np.array(gain) / 100, abs=6e-5)
    assert result.mismatch.skew[1:] == pytest.approx(skew, abs=6e-5)
    assert not any("clipped" in warning or "look out of order" in warning for warning in result.warnings)
    if max(map(abs, skew)) > 0.125:
        assert result.command is None
    else:
        assert obey(result.command, capsys)["after"]["sndr_db"] == pytest.approx(ceiling, abs=0.5)


def test_field_records(captures):
    ethernet, clock, data = (
        tiadc.analyze(captures / f"field/lecroy_{name}.bin") for name in ("10baset", "ddr3_clock", "pcie")
    )
    assert ethernet.mismatch.gain == pytest.approx([0, 0.0058, 0.0033, 0.0118], abs=0.001)
    assert np.isnan(ethernet.mismatch.skew[1:]).all()
    assert (clock.tone, clock.mismatch.gain) == (None, pytest.approx([0, -0.0132], abs=3e-4))
    assert (data.locked, data.mismatch) == (True, None)
    for megahertz, gain, skew in ((100, 0.0123, -0.630), (150, 0.0159, -0.647), (200, 0.0172, -0.651)):
        result = tiadc.analyze(captures / f"field/ad9695_{megahertz}mhz.csv")
        assert result.mismatch.gain[1] == pytest.approx(gain, abs=1e-4)
        assert result.mismatch.skew[1] == pytest.approx(skew, abs=1e-3)
        assert "beyond the range of every core" in result.verdict


def test_a_real_converter_with_no_mismatch(captures):
    result = tiadc.analyze(captures / "formats/vivado_ila_hex_packed.csv", channels=8)
    assert (result.tone.sndr_db, result.ceiling.sndr_db) == pytest.approx((44.2, 44.2), abs=0.2)
    assert result.mismatch.skew[1:4] == pytest.approx([-0.0049, 0.0019, -0.0006], abs=1e-4)
    assert (result.proposed_channels, "little to gain" in result.verdict) == (None, True)
