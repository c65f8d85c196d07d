"""The loss that `generate` states, against the worst that the explorer finds in the bit-true model."""

import pytest

from tiadc import Config
from tiadc.jobs.explore.judge import DENSE, fingerprint, judge
from tiadc.jobs.explore.point import Widths
from tiadc_model.design import derive


@pytest.mark.parametrize(
    ("options", "spare_db"),
    [
        ({}, 0.25),
        ({"bits": 14, "channels": 4}, 0.25),
        ({"zone": 3, "channels": 4}, 0.6),
        ({"output_format": "input"}, 0.6),
        ({"estimate_bits": 6}, 0.6),
    ],
    ids=str,
)
def test_the_stated_loss_is_a_close_bound(options, spare_db):
    config = Config(architecture="derivative", **options)
    measured = judge(config, Widths(), "band", DENSE, fingerprint()).loss_db
    assert measured <= derive(config).loss_db(config.design_skew) <= measured + spare_db
