import random

import pytest

from tiadc import Config
from tiadc_model.design import derive
from tiadc_model.design.constant_filter import signed_digits
from tiadc_model.design.formats import tree_depth
from tiadc_rtl.blocks.adder_graph import plan


@pytest.mark.parametrize("seed", range(20))
def test_the_sum_is_exact_in_the_trees_depth_and_every_peak_is_reached(seed):
    rng = random.Random(seed)
    constants = [rng.choice([-1, 1]) * rng.randint(1, 1 << rng.randint(1, 15)) for _ in range(seed + 1)]
    peaks = [rng.randint(1, 99) for _ in constants]
    depth = tree_depth(sum(len(signed_digits(constant)) for constant in constants))
    levels, (total,) = plan(constants, peaks, depth)
    assert len(levels) == depth
    # Each word as its response to each input alone, at that input's peak.
    words = [[peak * (at == word) for at, peak in enumerate(peaks)] for word in range(len(peaks))]
    for level in levels:
        words = [
            [
                sum(use.sign * (words[use.word][at] << use.shift) for use in node.operands)
                for at in range(len(peaks))
            ]
            for node in level
        ]
        assert [node.peak for node in level] == [sum(map(abs, word)) for word in words]
    expected = [constant * peak for constant, peak in zip(constants, peaks, strict=True)]
    assert [[total.sign * (part << total.shift) for part in word] for word in words] == [expected]


def test_the_differentiator_shares_a_fifth_of_its_adders():
    fir = derive(Config(architecture="derivative", bits=12)).correction.stages[0].slope_filter
    levels, _ = plan([group.constant for group in fir.groups], [1] * len(fir.groups), fir.paired_levels)
    assert sum(len(node.operands) == 2 for level in levels for node in level) <= 0.8 * (fir.terms - 1)
