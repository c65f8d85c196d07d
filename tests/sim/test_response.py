"""The benches' quick response is the model's own, clock by clock, and their stimulus does what it says."""

import numpy as np
import pytest

import tiadc
from support.regression_cores import CORES, ONE_OF_EACH
from tiadc_model.design import derive
from tiadc_model.design.ports import shell_ports
from tiadc_model.slots import Slots
from tiadc_sim.ports import first_mismatch, idle_inputs, rows
from tiadc_sim.response import ModelPorts, model_response
from tiadc_sim.stimulus import long_run, regression


@pytest.mark.parametrize(
    "name", ["10-bit", "zone-3", "16-lanes", "8-channels", "3-channels-4-lanes", "profiles"]
)
def test_the_response_equals_the_models_steps(name):
    design, model = derive(CORES[name]), tiadc.Model(CORES[name])
    inputs = regression(design, seed=3)
    for clock, (row, expected) in enumerate(
        zip(rows(inputs), rows(model_response(design, inputs)), strict=True)
    ):
        assert model.step(**row)._asdict() == expected, f"clock {clock}"


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_response_in_drained_pieces_equals_the_whole(name):
    design = derive(CORES[name])
    drain = idle_inputs(design, design.latency_clocks)
    pieces = [np.concatenate([piece, drain]) for piece in np.array_split(regression(design, seed=4), 97)]
    response = ModelPorts(design)
    in_pieces = np.concatenate([response.run(piece) for piece in pieces])
    assert first_mismatch(model_response(design, np.concatenate(pieces)), in_pieces) is None


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_the_short_stimulus_works_every_input_and_depends_on_the_seed_alone(name):
    design = derive(CORES[name])
    inputs = regression(design, seed=1)
    assert inputs.tobytes() == regression(design, seed=1).tobytes() != regression(design, seed=2).tobytes()
    for port in shell_ports(design):
        assert port.direction == "output" or len(np.unique(inputs[port.name])) > 1, port.name
    assert (inputs["rst"] & np.roll(inputs["s_axis_tvalid"], 1))[1:].any(), "no reset in mid-stream"
    codes = Slots.input_of(design).unpack(inputs["s_axis_tdata"][inputs["s_axis_tvalid"] == 1])
    assert np.abs(np.diff(codes)).max() == design.input.highest - design.input.lowest


def test_the_long_stimulus_raises_and_drops_every_flag():
    design = derive(CORES["1-lane"])
    flags = model_response(design, long_run(design, seed=1))["flags"].astype(int)
    for flag in design.flags:
        assert {-flag, flag} <= set(np.unique(np.diff(flags & flag))), flag.name
