"""fxpmath is the oracle: rounding is to nearest with ties to even, and overflow saturates."""

import numpy as np
import pytest
from fxpmath import Fxp

from tiadc import Config, Model
from tiadc_model.blocks.rounding import round_word, round_words, saturate_words
from tiadc_model.design import derive
from tiadc_model.design.constant_filter import signed_digits
from tiadc_model.design.formats import Bounded, Format, quantise, round_shift


def oracle(words, shift, bits=48):
    values = np.ldexp(np.asarray(words, float), -shift)
    return Fxp(
        values, signed=True, n_word=bits, n_frac=0, rounding="around", overflow="saturate"
    ).val.tolist()


def awkward_words(bits, shift):
    """Every small word, then ties and their neighbours over the whole range, and its ends."""
    top = 1 << (bits - 1)
    ties = (
        np.random.default_rng(shift + 9).integers(-top // 2, top // 2, 200) >> max(shift, 0) << max(shift, 0)
    )
    ties += 1 << max(shift - 1, 0)
    return np.r_[-300:300, ties - 1, ties, ties + 1, -top, top - 1]


@pytest.mark.parametrize("shift", [-3, 0, 1, 2, 5, 16, 26])
@pytest.mark.parametrize(("dtype", "bits"), [(np.int32, 31), (np.int64, 44)])
def test_rounding(dtype, bits, shift):
    words = awkward_words(bits + min(shift, 0), shift)
    expected, out = oracle(words, shift), np.empty(len(words), dtype)
    round_words(words.astype(dtype), shift, out)
    assert out.tolist() == expected
    assert [round_word(word, shift) for word in words.tolist()] == expected
    assert round_shift(words, shift).tolist() == expected


@pytest.mark.parametrize("bits", [2, 6, 9])
def test_saturation(bits):
    for words in (np.arange(-300, 300), np.arange(Format(bits).lowest, Format(bits).highest + 1)):
        expected, out = oracle(words, 0, bits), words.astype(np.int32)
        assert saturate_words(out, bits) == (expected != words.tolist())
        assert out.tolist() == expected


def test_the_cores_output_is_its_exact_sum_rounded_and_saturated():
    config = Config(bits=6, taps=3, coefficient_bits=3, max_skew=0.125, initial_skew=0.12)
    codes = np.random.default_rng(0).integers(-32, 32, 4096)
    exact = Model(config.replace(output_fraction_bits=8))
    assert derive(config).corrected.fraction_bits <= 8
    words = exact.process(codes, freeze=True)
    narrow = Model(config.replace(output_format="input"))
    assert narrow.process(codes, freeze=True).tolist() == oracle(words, 8, bits=6)
    assert (exact.flags, narrow.flags) == ((), ("overflow",))


def test_constants_round_to_even():
    assert quantise([-0.625, -0.375, -0.125, 0.125, 0.375, 0.4, 0.625], 2).tolist() == [-2, -2, 0, 0, 2, 2, 2]


def test_signed_digits_add_up_and_never_touch():
    for constant in range(-600, 600):
        digits = signed_digits(constant)
        assert sum(sign << shift for sign, shift in digits) == constant
        assert all(np.diff([shift for _, shift in digits]) > 1)


def test_a_derived_format_is_sufficient_and_minimal():
    for peak in range(1, 70):
        for shift in range(5):
            rounded = Bounded(peak, shift).rounded(0)
            largest = max(abs(round_shift(np.arange(-peak, peak + 1), shift)))
            assert rounded.peak == largest <= rounded.format.highest
            assert rounded.bits == 1 or largest > Format(rounded.bits - 1).highest
