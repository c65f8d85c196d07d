"""Several files are the lanes of one record, unless they plainly are not."""

import numpy as np
import pytest

from tiadc import Converter, Noise, RecordError, Tone, analyze, read_capture

ADC = Converter(bits=12, channels=4, gain=(0.02, 0, -0.01), skew=(0.05, -0.1, 0), offset=(9, 0, 30), noise=1)


def saved(folder, records):
    for index, record in enumerate(records):
        np.save(folder / f"{index}.npy", record)
    return [folder / f"{index}.npy" for index in range(len(records))]


@pytest.mark.parametrize("lanes", [2, 4, 10])
@pytest.mark.parametrize(
    "signal",
    [Tone(0.0123, 0.9), Tone(0.4123, 0.9), Tone(0.25, 0.9, 1), Noise(), Noise(0.05, 0.08), Noise(0.2, 0.3)],
)
def test_true_lanes_pass(tmp_path, lanes, signal):
    record = ADC.convert(signal, 20000)
    capture = read_capture(saved(tmp_path, record.reshape(-1, lanes).T))
    capture.require_one_record()
    assert (capture.values == record).all() and not capture.warnings


def test_lanes_out_of_order_or_with_a_dead_one_pass(tmp_path):
    lanes = ADC.convert(Tone(0.0712, 0.9), 8192).reshape(-1, 4).T
    assert "in the order 0, 2, 1, 3" in " ".join(analyze(saved(tmp_path, lanes[[0, 2, 1, 3]])).warnings)
    read_capture(saved(tmp_path, lanes * [[1], [1], [0], [1]])).require_one_record()


@pytest.mark.parametrize(
    ("signals", "reason"),
    [
        ([Tone(0.03 + 0.0413 * k, 0.9) for k in range(10)], "different tones"),
        ([Tone(0.2137, 0.9, k * k) for k in range(6)], "phase does not run on"),
        ([Tone(0.2137, 0.9), Noise()], "spectra differ"),
        ([Noise(0.05, 0.2, seed=seed) for seed in range(3)], "unrelated"),
    ],
)
def test_separate_captures_are_sent_to_fit(tmp_path, signals, reason):
    with pytest.raises(RecordError, match=f"not lanes of one record.*{reason}.*tiadc fit"):
        analyze(saved(tmp_path, [ADC.convert(signal, 4096) for signal in signals]))


@pytest.mark.parametrize("phase", [0, 2, 3.5, 5])
def test_two_captures_of_one_tone_get_at_least_a_warning(tmp_path, phase):
    paths = saved(tmp_path, [ADC.convert(Tone(0.2137, 0.9, start), 4096) for start in (0, phase)])
    assert "tiadc fit" in read_capture(paths).warnings[-1]
