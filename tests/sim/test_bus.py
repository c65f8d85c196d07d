import pytest

from shipped_cores import CORES, shipped
from tiadc_model.design import derive
from tiadc_sim.benches.runner import run_bench
from tiadc_sim.whole_core import run_core

BUS_TESTS = 12


def failures(outcomes):
    return [(outcome.test, outcome.failure) for outcome in outcomes if outcome.failure]


@pytest.mark.parametrize(("kind", "simulator"), [("derivative-bus", "icarus"), ("paper-bus", "verilator")])
def test_the_bus_starts_before_the_sample_side_has_ever_had_a_clock(kind, simulator, tmp_path):
    verilog, modules = shipped(kind).verilog.read_text(), ["tiadc_sim.benches.bus"]
    outcomes = run_bench(simulator, verilog, "tiadc_core", modules, CORES[kind], seed=1, folder=tmp_path)
    assert (failures(outcomes), len(outcomes)) == ([], BUS_TESTS)


@pytest.mark.parametrize(("kind", "simulator"), [("paper-bus", "icarus"), ("derivative-bus", "verilator")])
def test_the_core_calibrates_before_the_bus_has_ever_had_a_clock(kind, simulator, tmp_path):
    verilog = shipped(kind).verilog.read_text()
    outcomes = run_core(simulator, derive(CORES[kind]), verilog, seed=2, folder=tmp_path)
    assert (failures(outcomes), len(outcomes)) == ([], 1 + BUS_TESTS)
    assert "core" in outcomes[0].test
