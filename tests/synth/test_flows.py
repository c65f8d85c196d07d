"""The flows, on designs small enough to count by hand."""

import json
import re
from pathlib import Path

import pytest
from amaranth import Module, signed
from amaranth.lib import wiring

from tiadc import Config
from tiadc_model.design import derive
from tiadc_model.design.build import Build
from tiadc_rtl.blocks.multiplier import multiply
from tiadc_rtl.derivative.table_memory import TableMemory
from tiadc_rtl.verilog import to_verilog
from tiadc_synth import asic, ecp5, xilinx
from tiadc_tools.errors import ToolError

TINY_LIBRARY = Path(__file__).with_name("tiny.lib")
SHARED_OPERAND = """
(* keep_hierarchy *)
module product(input clk, input signed [7:0] a, b, output reg signed [15:0] p);
  reg signed [7:0] x, y;
  always @(posedge clk) begin x <= a; y <= b; p <= x * y; end
endmodule
module top(input clk, input signed [7:0] a, b, c, output signed [15:0] p, q);
  product first(clk, a, b, p);
  product second(clk, a, c, q);
endmodule
"""
PADDED = """
(* keep_hierarchy *)
module product(input clk, zero, input signed [7:0] a, b, output reg signed [17:0] p);
  parameter PADDED = 0;
  reg signed [7:0] x, y;
  reg signed [17:0] m;
  wire signed [8:0] u = PADDED ? $signed({x, zero}) : x;
  always @(posedge clk) begin x <= a; y <= b; m <= u * y; p <= m; end
endmodule
module top(input clk, input signed [7:0] a, b, c, output signed [17:0] p, q, r);
  product first(clk, 1'b0, a, b, p), second(clk, 1'b0, a, c, q);
  product #(1) third(clk, 1'b0, b, c, r);
endmodule
"""
ONE_GATE = "module top(input clk, a, b, output reg q); always @(posedge clk) q <= ~(a & b); endmodule"
NESTED = f"""
{ONE_GATE.replace("top", "gate")}
module pair(input clk, a, b, output q);
  reg [1:0] held;
  always @(posedge clk) held <= {{a, b}};
  gate inner(clk, held[1], held[0], q);
endmodule
module top(input clk, a, b, output q); pair outer(clk, a, b, q); endmodule
"""
LATCH = "module top(input a, b, output reg q); always @* if (a) q = b; endmodule"
PRIMITIVE = "module top(input a, output q); LUT4 inner(.A(a), .Z(q)); endmodule"


def named_log(error):
    lines = str(error.value).splitlines()
    assert len(lines) == 2
    return Path(lines[1].split(" log is ")[1]).read_text()


def test_ecp5_keeps_each_multipliers_registers_and_reports_the_median_seed():
    report = ecp5.place_and_route(ecp5.synthesise(SHARED_OPERAND, "top"), device="25f", seeds=[1, 2, 3])
    assert (report.multipliers, report.flip_flops, report.luts) == (2, 64, 0)
    assert report.fmax_mhz == sorted(report.fmax_mhz_by_run)[1] and "floorplan.json" not in report.files
    final = re.findall(
        r"Max frequency for clock 'clk': ([\d.]+)", report.files["seed2-nextpnr.log"].read_text()
    )
    assert report.fmax_mhz_by_run[1] == float(final[-1])


def test_multipliers_that_crowd_the_chip_are_placed_lane_by_lane():
    names = [f"multiplier_{name}" for lane in range(11) for name in (f"gain_{lane}", f"tail_7_lane_{lane}")]
    instances = "".join(
        f"product {name}(clk, a, b[{at} +: 8], p[{16 * at} +: 16]);\n" for at, name in enumerate(names)
    )
    top = f"module top(input clk, input [7:0] a, input [28:0] b, output [351:0] p);\n{instances}endmodule"
    counts = ecp5.synthesise(SHARED_OPERAND.partition("module top")[0] + top, "top")
    report = ecp5.place_and_route(counts, device="25f")
    modules = json.loads(report.files["floorplan.json"].read_text())["modules"]
    cells = (
        cell for name in names for cell in modules[modules["top"]["cells"][name]["type"]]["cells"].values()
    )
    sites = [cell["attributes"]["BEL"] for cell in cells if cell["type"] == "MULT18X18D"]
    columns = [int(site.split("/")[0][1:]) for site in sites]
    assert len(set(sites)) == 22 and columns == sorted(columns)
    assert "Placed 22 cells based on constraints" in report.files["seed1-nextpnr.log"].read_text()


def test_a_slower_speed_grade_is_slower():
    counts = ecp5.synthesise(SHARED_OPERAND, "top")
    slow, fast = (ecp5.place_and_route(counts, device="25f", speed_grade=grade).fmax_mhz for grade in (6, 8))
    assert slow < 0.9 * fast


def test_a_design_that_does_not_fit_says_what_it_lacks():
    many = """
    module top(input clk, input [7:0] a, input [239:0] b, output reg [479:0] p);
      integer i;
      always @(posedge clk) for (i = 0; i < 30; i = i + 1) p[16*i +: 16] <= a * b[8*i +: 8];
    endmodule
    """
    counts = ecp5.synthesise(many, "top")
    with pytest.raises(
        ToolError, match="does not fit the ECP5 25F: it needs 30 multipliers of its 28"
    ) as error:
        ecp5.place_and_route(counts, device="25f")
    assert "MULT18X18D" in named_log(error)


@pytest.mark.parametrize(("family", "block"), [("xc7", "DSP48E1"), ("xcup", "DSP48E2")])
def test_xilinx_packs_the_registers_into_its_dsp_blocks(family, block):
    report = xilinx.synthesise(SHARED_OPERAND, "top", family)
    assert (report.cells, report.multipliers, report.fmax_mhz) == ({block: 2}, 2, None)
    assert report.blocks["first"] == {"multipliers": 1, "luts": 0, "flip_flops": 0}
    # With one register for the product, each block lacks its M or its P.
    assert report.registered_multipliers == 0


def test_xilinx_counts_the_blocks_that_hold_all_four_registers_with_every_attribute_in_place():
    report = xilinx.synthesise(PADDED, "top")
    assert (report.multipliers, report.registered_multipliers) == (3, 2)


class FarProduct(wiring.Component):
    a: wiring.In(signed(8))
    b: wiring.In(signed(8))
    product: wiring.Out(signed(16))

    def elaborate(self, platform):
        m, build = Module(), Build.of(Config(technology="ecp5"), large=True)
        m.d.comb += self.product.eq(multiply(m, build, self.a, self.b, "far", 16))
        return m


def test_padding_takes_no_register():
    verilog = to_verilog(FarProduct(), "top")
    assert ecp5.synthesise(verilog, "top").flip_flops == 2 * 16 + 2 * 16


def test_each_block_has_its_registers_the_gates_that_feed_them_and_the_blocks_inside_it():
    assert asic.estimate(NESTED, "top").blocks == {
        "outer": {"flip_flops": 3, "transistors": 3 * 16 + 4},
        "outer.inner": {"flip_flops": 1, "transistors": 16 + 4},
    }
    blocks = asic.map_to_library(NESTED, "top", TINY_LIBRARY).blocks
    assert blocks == {"outer": {"area": 3 * 23 + 5}, "outer.inner": {"area": 23 + 5}}


def test_an_asic_shares_operand_registers():
    report = asic.estimate(SHARED_OPERAND, "top")
    assert (report.multipliers, report.flip_flops) == (2, 56)


def test_the_estimate_is_four_transistors_a_gate_and_sixteen_a_flip_flop():
    assert asic.estimate(ONE_GATE, "top").transistors == 20


def test_the_area_follows_the_library_file_whatever_its_name(tmp_path):
    library = tmp_path / 'my "cells"; $x.lib'
    library.write_text(TINY_LIBRARY.read_text())
    report = asic.map_to_library(ONE_GATE, "top", library)
    assert (report.cells, report.area) == ({"DFF": 1, "NAND": 1}, 28)
    library.write_text(TINY_LIBRARY.read_text().replace("area : 23", "area : 29"))
    assert asic.map_to_library(ONE_GATE, "top", library).area == 34


def test_a_library_without_a_flip_flop_fails_with_its_log(tmp_path):
    library = tmp_path / "gates.lib"
    library.write_text(TINY_LIBRARY.read_text().split("  cell (DFF)")[0] + "}\n")
    with pytest.raises(ToolError, match="yosys failed") as error:
        asic.map_to_library(ONE_GATE, "top", library)
    assert "ERROR" in named_log(error)


@pytest.mark.parametrize("flow", [ecp5.synthesise, xilinx.synthesise, asic.estimate])
@pytest.mark.parametrize(("verilog", "cause"), [(LATCH, "Latch inferred"), (PRIMITIVE, "LUT4.*not part of")])
def test_every_flow_refuses_latches_and_vendor_primitives(flow, verilog, cause):
    with pytest.raises(ToolError, match=cause) as error:
        flow(verilog, "top")
    assert re.search(cause, named_log(error))


def test_a_lanes_table_becomes_one_block_of_ram():
    design = derive(Config(architecture="derivative", bits=12, taps=3, linearity_bits=8))
    report = ecp5.synthesise(to_verilog(TableMemory(design.tables[0], design.geometry), "top"), "top")
    # Its 10,240 bits would otherwise show as flip-flops or as LUTs.
    assert report.cells["DP16KD"] == 1 and report.flip_flops < 100 and report.luts < 100


def test_a_distributed_ram_counts_as_the_luts_that_it_takes():
    from tiadc_synth.xilinx import _figures

    assert _figures({"LUT6": 10, "RAM32M": 1, "RAM32M16": 2, "RAM64X1D": 3, "RAMB18E1": 1})["luts"] == 36
