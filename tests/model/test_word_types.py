"""The derivative model's 32-bit words and sums give what 64-bit ones give, on the inputs that load them."""

import numpy as np
import pytest

from tiadc import Config, Model
from tiadc_model.derivative import corrector
from tiadc_model.design import derive

LARGEST = {"max_skew": 0.125, "max_tap": 0.25, "equalizer_taps": 31, "estimate_bits": 28, "taps": 63}
CORES = [
    ({"bits": 12, "channels": 4, "equalizer_taps": 15}, np.int32, np.int32),
    ({"bits": 16, "channels": 5, "lanes": 3, "equalizer_taps": 15}, np.int32, np.int64),
    ({"bits": 14, "channels": 4, **LARGEST}, np.int32, np.int64),
    ({"bits": 16, "channels": 4, "zone": 4, "output_fraction_bits": 8, **LARGEST}, np.int64, np.int64),
]


def at_the_limits(config):
    design, model, rng = derive(config), Model(config), np.random.default_rng(0)
    traces = []
    for _ in range(8):
        for entry in design.estimates:
            model.step(load=1, estimate_index=entry.index, load_value=rng.choice([-(2**31), 2**31 - 1]))
        codes = rng.choice([design.input.lowest, design.input.highest], 4 * design.frame_samples)
        traces.append(model.process(codes, trace=True))
    return np.array([(trace.output, trace.signals["slope"]) for trace in traces])


@pytest.mark.parametrize(("options", "words", "sums"), CORES)
def test_narrow_types_change_no_word(options, words, sums, monkeypatch):
    config = Config(architecture="derivative", estimator="external", **options)
    stage = corrector.Derivative(derive(config)).state[0].gain_offset
    assert (stage.output.dtype, stage.zero.dtype) == (words, sums)
    narrow = at_the_limits(config)
    monkeypatch.setattr(corrector, "word_type", lambda *_: np.int64)
    assert np.array_equal(narrow, at_the_limits(config))
