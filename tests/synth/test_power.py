"""Power against a count by hand, and the simulation behind it against the model."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

import tiadc
from tiadc.jobs.synth_power import exercise, power_of
from tiadc_model.design import derive
from tiadc_model.design.registers import estimate_offset
from tiadc_model.slots import Slots
from tiadc_synth import asic
from tiadc_synth.gates import GateSimulation, Netlist
from tiadc_synth.liberty import function_of
from tiadc_synth.power import PowerModel

TINY_LIBRARY = Path(__file__).with_name("tiny.lib")
ONE_GATE = "module top(input clk, a, b, output reg q); always @(posedge clk) q <= ~(a & b); endmodule"


def one_gate():
    return asic.map_to_library(ONE_GATE, "top", TINY_LIBRARY).files[asic.BLIF]


def test_one_gate_and_one_flip_flop_spend_what_the_library_says():
    netlist = Netlist(one_gate(), TINY_LIBRARY)
    core, (gate,) = GateSimulation(netlist), netlist.gates
    moving, still = ("a", "b") if gate.inputs["A"] == netlist.ports["a"] else ("b", "a")
    core.clock(**{moving: 0, still: 1})
    core.start_counting()
    for value in (1, 1, 0, 0) * 5:
        core.clock(**{moving: value})
    spent = PowerModel(netlist).consumption(core.toggle_rates())
    # Each pin has 0.01 pF at 2 V. The clock toggles twice, and A and D on every other clock.
    assert 1e12 * spent.switching == pytest.approx((2 + 0.5 + 0.5) * 0.01 * 2**2 / 2)
    # The clock pin rises and falls. At its load, the gate takes 0.2 pJ to rise after A, and 0.4 to fall.
    assert 1e12 * spent.internal == pytest.approx(0.05 + 0.08 + 0.5 * 0.3)
    assert 1e9 * spent.leakage == pytest.approx(3 + 11)


@pytest.mark.parametrize("lacking", ["internal_power", "nom_voltage", "leakage_power_unit"])
def test_a_library_that_lacks_something_gives_a_warning_and_no_figure(tmp_path, lacking):
    (library := tmp_path / "cells.lib").write_text(TINY_LIBRARY.read_text().replace(lacking, "other"))
    with pytest.warns(UserWarning, match=f"cells.lib gives no power, because .* no {lacking}"):
        assert power_of(derive(tiadc.Config()), one_gate(), library, 100) is None


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("(!((A B)+C))", lambda a, b, c: not ((a and b) or c)),
        ("A' B + C*!A", lambda a, b, c: not a and (b or c)),
        ("A&B^C", lambda a, b, c: a and b != c),
        ("(A|0)(B+C)' 1", lambda a, b, c: a and not (b or c)),
    ],
)
def test_functions_have_libertys_operators_and_precedence(text, truth):
    cases = list(product([False, True], repeat=3))
    assert function_of(text)(dict(zip("ABC", np.transpose(cases), strict=True))).tolist() == [
        truth(*case) for case in cases
    ]


@pytest.mark.parametrize("control", ["ports", "axi-lite"])
def test_the_netlist_works_as_a_calibrated_model_does_while_it_is_measured(control):
    config = tiadc.Config(
        architecture="derivative", estimator="external", bits=6, taps=3, technology="asic", control=control
    )
    design, model = derive(config), tiadc.Model(config)
    mapped = tiadc.synth(config, target="asic", liberty=TINY_LIBRARY, counts_only=True).netlist
    indices = {estimate_offset(index): index for index in design.indices}
    loads, taken, given = {}, [], []

    class Watched(GateSimulation):
        def clock(self, **inputs):
            super().clock(**inputs)
            if inputs.get("load"):
                loads[inputs["estimate_index"]] = inputs["load_value"]
            elif inputs.get("s_axi_awvalid"):
                loads[indices[inputs["s_axi_awaddr"]]] = inputs["s_axi_wdata"]
            elif inputs.get("s_axis_tvalid"):
                taken.append(inputs["s_axis_tdata"])
                given.extend([self["m_axis_tdata"]] * self["m_axis_tvalid"])

    exercise(design, Watched(Netlist(mapped.with_name(asic.BLIF), TINY_LIBRARY)))
    for index, value in loads.items():
        model.step(load=1, estimate_index=index, load_value=value)
    codes, words = Slots.input_of(design).unpack_beats(taken), Slots.output_of(design).unpack_beats(given)
    assert len(words) > 256 and words.tolist() == model.process(codes)[: len(words)].tolist()
    assert words.tolist() != tiadc.Model(config).process(codes)[: len(words)].tolist()
