"""A trace's values are in users' units."""

import numpy as np
import pytest

from tiadc import Config, Converter, Model, Tone

CODES = Converter().convert(Tone(0.0713, 0.5), 4096)


def traced(**options):
    trace = Model(Config(initial_skew=0.01, **options)).process(CODES, freeze=True, trace=True)
    assert trace.values["output"][2048:].std() == pytest.approx(CODES.std(), rel=0.01)
    return trace


def test_the_papers_core():
    trace = traced()
    values, notch = trace.values, 2 * np.cos(2 * np.pi * 0.0713)
    assert values.keys() == {"output", *trace.signals}
    assert [values["accumulator"][-1], values["skew_word"][-1]] == pytest.approx([0.01, 0.01], abs=1e-5)
    assert values["coefficients"][-1, [13, 15]] == pytest.approx([0.01, -0.01], abs=3e-4)
    for name in ("notched", "chopped", "quadrature"):
        assert values[name][2048:].std() == pytest.approx(notch * CODES.std(), rel=0.05)
    assert repr(trace).startswith("<Trace: 4,096 samples; signals: notched, ") and len(repr(trace)) < 120


@pytest.mark.parametrize("estimator", ["hardware", "external"])
def test_the_derivative_core(estimator):
    options = {"initial_offset": 6, "equalizer_taps": 3, "initial_taps": (0.002, 0), "estimator": estimator}
    values = traced(architecture="derivative", **options).values
    assert np.diff(values["estimates"][-1]).ravel() == pytest.approx([0.01, 0, 6, 0.002, 0], abs=1e-4)
    assert values["levelled"][2048:].std() == pytest.approx(CODES.std(), rel=0.01)
    assert values["slope"][2048:].std() == pytest.approx(2 * np.pi * 0.0713 * CODES.std(), rel=0.05)


def test_a_piece_that_ends_no_frame_has_only_its_output():
    assert list(Model(Config()).process([1, 2], trace=True).values) == ["output"]
