"""What `analyze` makes of records that are not one sound tone."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import tiadc
from support.analyzed_records import FAULTY, TONE, N, run, saved
from tiadc import Converter, Noise, Tone
from tiadc_lab.stimulus.waveforms import Data, square_wave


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


def distorted_tones(channels, tones):
    rng, n = np.random.default_rng(1), np.arange(N)
    skew, gain, offset = rng.normal(0, 0.003, (3, channels))[:, n % channels]
    x = 0.9 * np.cos(2 * np.pi * np.outer(tones, n + skew) + rng.uniform(0, 7, (len(tones), 1))).mean(axis=0)
    levels = (x + 0.005 * (x**2 + x**3)) * (1 + gain) + offset
    return np.rint(2047 * levels + rng.normal(0, 0.4, N)).astype(int)


@pytest.mark.parametrize(
    ("channels", "tones"),
    [
        (2, (0.131, 0.142)),
        (6, (0.193, 0.281, 0.347)),
        (4, (0.193, 0.281, 0.198, 0.303)),
        (7, (0.11, 0.12)),
    ],
)
def test_the_intermodulation_of_a_few_tones_adds_no_channels(channels, tones):
    assert tiadc.analyze(distorted_tones(channels, tones)).proposed_channels == channels


@pytest.mark.parametrize("tones", [(0.10, 0.21), (0.26, 0.38)])
def test_round_tones_that_hide_the_count_give_none_and_contradict_none(tones):
    record = distorted_tones(4, tones)
    blind, told = tiadc.analyze(record), tiadc.analyze(record, channels=4)
    assert (blind.proposed_channels, blind.mismatch, blind.command) == (None, None, None)
    assert "hides the count of channels; give --channels" in blind.verdict
    assert "--channels 4" in told.command and not told.warnings


def test_a_second_tone_on_an_image_gives_no_linearity():
    result = tiadc.analyze(distorted_tones(2, (0.1013, 0.2263)))
    assert result.locked and result.linearity is None


def test_locked_data_through_a_matched_converter_is_not_mismatch():
    result = tiadc.analyze(Converter(bits=8, noise=0.5).convert(Data(16 * (1 + 2.5e-6)), 2**16))
    assert (result.locked, result.mismatch, result.proposed_channels, result.command) == (
        True,
        None,
        None,
        None,
    )
    assert "locked" in result.verdict and result.to_json()["locked"] is True


def test_a_square_wave_has_its_strongest_lines_figures_and_its_spectrums_mismatch():
    result = tiadc.analyze(replace(FAULTY, bits=12).convert(square_wave(0.02491), 2**14))
    assert (round(result.tone.sndr_db), result.channels, result.locked) == (7, 4, False)
    assert any("no single tone" in note for note in result.notes)
    assert result.mismatch.gain == pytest.approx(FAULTY.gain, abs=3e-4)


@pytest.mark.parametrize("order", [(1, 0), (0, 2, 1, 3), (7, 6, 5, 4, 3, 2, 1, 0)])
def test_a_shuffle_is_found_on_any_signal(order):
    record = Converter(bits=12, noise=0.5).convert(square_wave(0.008307), N)
    result = tiadc.analyze(record.reshape(-1, len(order))[:, order].ravel())
    assert f"in the order {', '.join(map(str, order))}" in result.warnings[0]
    assert "put the samples in order" in result.verdict
    assert result.mismatch.skew == pytest.approx(np.subtract(order, order[0]) - range(len(order)), abs=0.01)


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


def test_a_skip_in_the_time_column_is_a_join_on_any_signal(tmp_path):
    rows = np.column_stack([np.arange(N) * 1e-9, FAULTY.convert(Noise(), N)])
    path = saved(tmp_path, np.delete(rows, 6000, axis=0), fmt="%.6e,%d", header="time,code", comments="")
    result = tiadc.analyze(path)
    assert (result.sample_rate, result.damage.first_join, result.damage.measured) == (1e9, 6000, (0, 6000))


def test_clipped_samples_do_not_bias_the_gain():
    assert tiadc.analyze(FAULTY.convert(Tone(0.0712, 1.1), N)).mismatch.gain == pytest.approx(
        FAULTY.gain, abs=2e-4
    )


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
    ("signal", "channels", "place"),
    [
        (Tone(0.1713, 0.4) + Tone(0.6291, 0.4), 2, "0.371"),
        (Tone(0.1713, 0.06) + Tone(0.6291, 0.8), 4, "0.371"),
        (Noise(0.05, 0.1, rms=0.1) + Tone(1.2091, 0.3), 3, "0.209"),
        (Tone(0.6913, 0.4) + Tone(0.9091, 0.3), 4, "0.309"),
    ],
    ids=["a blocker", "one that passes for the tone", "one in zone 3", "a wrong --zone"],
)
def test_a_signal_from_another_zone_is_named_and_gives_no_skew(signal, channels, place):
    converter = Converter(bits=12, channels=channels, skew=(0.004, -0.006, 0.002)[: channels - 1], noise=0.5)
    result = tiadc.analyze(converter.convert(signal, N), channels=channels)
    assert f"at {place} fs has aliased from outside zone 1" in result.verdict
    assert (result.mismatch, result.command) == (None, None)


@pytest.mark.parametrize(
    ("signal", "zone"),
    [
        (Tone(0.1713, 0.4) + Tone(0.3091, 0.4), 1),
        (Tone(0.6913, 0.4) + Tone(0.9091, 0.3), 2),
        (Tone(0.1713, 0.7) + Tone(0.6291, 0.03), 1),
    ],
)
def test_one_zone_or_a_faint_blocker_gives_the_skew(signal, zone):
    result = tiadc.analyze(replace(FAULTY, bits=12).convert(signal, N), channels=4, zone=zone)
    assert result.mismatch.skew == pytest.approx(FAULTY.skew, abs=2e-4)
    assert not any("Nyquist zone" in note for note in result.notes)


def test_a_spur_that_came_after_the_sampler_is_no_blocker():
    spur = Converter(bits=12).convert(Tone(0.3091, 0.03), N)
    result = tiadc.analyze(Converter(bits=12, skew=0.02, noise=0.5).convert(Tone(0.1713, 0.8), N) + spur)
    assert result.mismatch.skew[1] == pytest.approx(0.02, abs=3 * result.mismatch.uncertainty.skew[1])
    assert result.mismatch.uncertainty.skew[1] < 1e-3


def test_a_blocker_that_unequal_poles_disguise_widens_the_uncertainty():
    converter = Converter(bits=12, skew=0.02, bandwidth=(0.7, 0.72), noise=0.5)
    alone, result = (
        tiadc.analyze(converter.convert(Tone(0.1713, 0.4) + Tone(0.6291, level), N), channels=2)
        for level in (0, 0.4)
    )
    assert abs(result.mismatch.skew[1] - alone.mismatch.skew[1]) < 2 * result.mismatch.uncertainty.skew[1]
    assert "0.371 fs came from another Nyquist zone" in result.notes[-1]
