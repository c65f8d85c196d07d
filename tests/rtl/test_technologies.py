# amaranth: UnusedElaboratable=no
"""`--technology` changes how a core is built, and its latency, but nothing that it works out."""

import itertools
import json
import subprocess

import numpy as np
import pytest
from amaranth import Module, Signal, signed
from amaranth.lib import wiring
from amaranth.sim import Simulator

from support.regression_cores import CORES
from tiadc import Config
from tiadc_model.design import derive
from tiadc_model.design.build import Build
from tiadc_model.design.config import OPTIONS
from tiadc_model.design.ports import core_ports
from tiadc_model.design.registers import config_hash
from tiadc_rtl.blocks.adder_tree import Term, add_terms
from tiadc_rtl.blocks.booth import booth_rows
from tiadc_rtl.blocks.multiplier import multiply
from tiadc_rtl.verilog import core_verilog, to_verilog
from tiadc_sim.response import model_response
from tiadc_sim.stimulus import regression
from tiadc_tools import programs

TECHNOLOGIES = OPTIONS["technology"].choices
EXTERNAL = {"architecture": "derivative", "estimator": "external"}
WIDE = Config(**EXTERNAL, bits=8, channels=64, lanes=32)
# In these the pipeline sets the length of a frame, or the frames that the loop waits.
TIMED_BY_LATENCY = {
    "wide": WIDE,
    "wide-paper": Config(lanes=16),
    "wide-loop": CORES["equalizer-and-loop"].replace(lanes=16),
}
PRODUCTS = [(8, 8, 3), (25, 18, 3), (18, 25, 4), (20, 20, 3), (28, 19, 4), (40, 11, 3), (30, 30, 4)]
"""The operands' bits and the latency: within a DSP block, a few bits over, and far over."""


@pytest.mark.parametrize("name", CORES | TIMED_BY_LATENCY)
def test_only_the_latency_differs_and_the_default_has_the_most(name):
    def facts(design):
        timing = design.delay_samples, design.frame_samples, design.details()
        return timing, design.corrected, design.banks, design.sizes, core_ports(design), config_hash(design)

    config = (CORES | TIMED_BY_LATENCY)[name]
    default, *others = (derive(config.replace(technology=each)) for each in TECHNOLOGIES)
    assert default.config.technology == Config().technology
    for design in others:
        assert facts(design) == facts(default)
        assert design.latency_clocks <= default.latency_clocks


@pytest.mark.parametrize("name", ["zone-2", "two-stage", "30-channels-18-lanes"])
def test_every_technology_gives_the_same_samples(name):
    designs = [derive(CORES[name].replace(technology=each)) for each in TECHNOLOGIES]
    inputs = regression(designs[0], seed=1)
    # A reset would drop the beats on their way, of which some technologies have more.
    inputs["rst"][1:] = 0
    inputs["s_axis_tvalid"][-designs[0].latency_clocks :] = 0
    responses = [model_response(design, inputs) for design in designs]
    first, *others = (each["m_axis_tdata"][each["m_axis_tvalid"] == 1] for each in responses)
    assert len({design.latency_clocks for design in designs}) > 1 and first.any()
    assert all(np.array_equal(first, other) for other in others)


def test_a_wide_core_for_the_ecp5_has_two_thirds_of_the_latency():
    assert [derive(WIDE.replace(technology=each)).latency_clocks for each in ("fpga", "ecp5")] == [36, 24]


def test_an_asic_has_no_kept_hierarchy_padding_or_rings():
    config = Config(**EXTERNAL, bits=6, lanes=4, taps=3, equalizer_taps=17)
    marks = "(* keep_hierarchy", ".zero(", "oldest"
    found = {
        each: [mark in verilog for mark in marks]
        for each in ("ecp5", "asic")
        for verilog in [core_verilog(derive(config.replace(technology=each)))]
    }
    assert found == {"ecp5": [True] * 3, "asic": [False] * 3}


class Products(wiring.Component):
    """Every multiplier takes the low bits of the same two words."""

    def __init__(self, technology):
        self.build = Build.of(Config(technology=technology))
        products = {f"product_{at}": wiring.Out(signed(a + b)) for at, (a, b, _) in enumerate(PRODUCTS)}
        super().__init__({"a": wiring.In(40), "b": wiring.In(40), **products})

    def elaborate(self, platform):
        m = Module()
        for at, (a_bits, b_bits, latency) in enumerate(PRODUCTS):
            a, b = self.a[:a_bits].as_signed(), self.b[:b_bits].as_signed()
            product = multiply(m, self.build, a, b, str(at), latency=latency)
            m.d.comb += getattr(self, f"product_{at}").eq(product)
        return m


@pytest.mark.parametrize("technology", TECHNOLOGIES)
def test_a_product_of_any_width_is_exact_and_on_time(technology):
    block, rng = Products(technology), np.random.default_rng(1)
    ends = [[1 << (a - 1), 1 << (b - 1)] for a, b, _ in PRODUCTS]
    words, seen = ends + rng.integers(1 << 40, size=(40, 2)).tolist(), []

    async def play(context):
        for a, b in words:
            context.set(block.a, a)
            context.set(block.b, b)
            await context.tick()
            seen.append([context.get(getattr(block, f"product_{at}")) for at in range(len(PRODUCTS))])

    def low(word, bits):
        return (word + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)

    simulator = Simulator(block)
    simulator.add_clock(1e-8)
    simulator.add_testbench(play)
    simulator.run()
    for at, (a_bits, b_bits, latency) in enumerate(PRODUCTS):
        expected = [low(a, a_bits) * low(b, b_bits) for a, b in words[: 1 - latency]]
        assert [row[at] for row in seen[latency - 1 :]] == expected


@pytest.mark.parametrize(("a_bits", "b_bits", "sign"), [(3, 5, 1), (4, 4, -1), (5, 2, -1)])
def test_booths_rows_add_up_to_every_product(a_bits, b_bits, sign):
    m, a, b = Module(), Signal(signed(a_bits)), Signal(signed(b_bits))
    rows = booth_rows(m, a, b, "booth", shift=2, sign=sign)

    async def play(context):
        for x, y in itertools.product(*(range(-(1 << n - 1), 1 << n - 1) for n in (a_bits, b_bits))):
            context.set(a, x)
            context.set(b, y)
            assert sum(context.get(row.value) << row.shift for row in rows) == 4 * sign * x * y
            assert all(abs(context.get(row.value)) <= row.peak for row in rows)

    simulator = Simulator(m)
    simulator.add_testbench(play)
    simulator.run()


@pytest.mark.parametrize(("count", "clocks"), [(3, 1), (8, 1), (9, 2), (10, 2), (65, 3)])
def test_an_asics_sum_of_many_terms_is_exact_at_its_extremes(count, clocks):
    m, rng = Module(), np.random.default_rng(count)
    sizes = rng.integers([1, 0, 0], [7, 5, 2], size=(count, 3)).tolist()
    terms = [Term(Signal(signed(bits)), 1 << bits - 1, shift, 1 - 2 * less) for bits, shift, less in sizes]
    build = Build.of(Config(technology="asic"))
    total = add_terms(m, terms, "sum", levels=build.sum_levels)
    cases = [[term.peak - 1 if term.sign == sign else -term.peak for term in terms] for sign in (1, -1)]
    cases += [[int(rng.integers(-term.peak, term.peak)) for term in terms] for _ in range(8)]

    async def play(context):
        for words in cases:
            pairs = list(zip(terms, words, strict=True))
            for term, word in pairs:
                context.set(term.value, word)
            await context.tick().repeat(clocks)
            assert context.get(total) == sum(term.sign * word << term.shift for term, word in pairs)

    assert build.sum_latency(count) == clocks
    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(play)
    simulator.run()


@pytest.mark.parametrize("flatten", ["-flatten", ""], ids=["flat", "hierarchy"])
def test_stock_yosys_puts_all_four_registers_in_every_xilinx_dsp_block(flatten, tmp_path):
    (tmp_path / "top.v").write_text(to_verilog(Products("fpga"), "top"))
    # The later steps leave the DSP blocks as they are.
    script = f"read_verilog top.v; synth_xilinx -top top {flatten} -run :coarse; json -o top.json top*"
    subprocess.run([programs.find("yosys"), "-q", "-p", script], cwd=tmp_path, check=True)
    modules = json.loads((tmp_path / "top.json").read_text())["modules"].values()
    blocks = [cell for module in modules for cell in module["cells"].values() if cell["type"] == "DSP48E1"]
    assert len(blocks) == 5 * 1 + 2 + 4
    assert all(int(block["parameters"][f"{name}REG"], 2) for block in blocks for name in "ABMP")
