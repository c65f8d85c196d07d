"""What the fault campaign sets apart from its survivors."""

from netlist_faults import Fault, Netlist

VERILOG = """
module top(input clk, input [3:0] a, b, output reg [1:0] y);
  reg [3:0] held;
  wire [3:0] absorbed = a & b;
  always @(posedge clk) begin
    held <= a | absorbed;
    y <= {held[3] ^ held[2], held[0]};
  end
endmodule
"""


def test_only_a_fault_that_changes_nothing_is_proved_harmless():
    netlist = Netlist(VERILOG, "top")
    (gate,) = (name for name, cell in netlist.cells.items() if cell["type"] == "$and")
    faults = [("const0", "Y"), ("const1", "Y"), ("inv", "B"), ("inv", "A")]
    numbered = {number: Fault(mode, gate, port, "0", None) for number, (mode, port) in enumerate(faults)}
    assert netlist.proved_harmless(numbered) == {0, 2}


def test_no_fault_is_drawn_in_a_registers_unread_bit():
    netlist = Netlist(VERILOG, "top")
    drawn = [fault for fault in netlist.draw_faults(200, 1, "held") if fault.port in ("D", "Q")]
    assert {at for fault in drawn for at in fault.positions} == {0, 2, 3}
