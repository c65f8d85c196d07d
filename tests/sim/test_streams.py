"""The stream options and snapshots: the Verilog against the model, and under cocotbext-axi."""

import pytest

from stream_cores import STREAM_CORES
from tiadc_model.design import derive
from tiadc_sim.exported import exported_verilog
from tiadc_sim.whole_core import run_core


@pytest.mark.parametrize(
    ("name", "simulator"),
    [*((name, "icarus") for name in STREAM_CORES), ("external-bus", "verilator")],
)
def test_the_whole_regression_passes(name, simulator, tmp_path):
    design = derive(STREAM_CORES[name])
    outcomes = run_core(simulator, design, exported_verilog(design), seed=1, folder=tmp_path)
    assert [(outcome.test, outcome.failure) for outcome in outcomes if outcome.failure] == []
    ran = [outcome.test.partition("/")[0] for outcome in outcomes]
    assert (ran.count("stream"), ran.count("snapshots")) == (2, bool(design.config.snapshot))
