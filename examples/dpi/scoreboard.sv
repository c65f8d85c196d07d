// Checks two instances of a core against the C model, while their calibrations change and samples flow.
// To run it, from the folder that holds examples/:
//
//   $ tiadc generate --architecture derivative --estimator external --bits 12 --lanes 4 --name adc --out core
//   $ verilator --binary -Icore --top-module bench \
//       core/adc_dpi.sv core/adc.v examples/dpi/scoreboard.sv core/adc_model.c
//   $ obj_dir/Vbench

`include "adc.vh"

module checked_core (input logic clk, rst, output int checked, loads);
  import adc_dpi::*;

  localparam int LANES = `ADC_LANES, CHANNELS = `ADC_CHANNELS, BANK_STRIDE = 16;
  localparam int IN = `ADC_S_AXIS_TDATA_BITS / LANES, OUT = `ADC_M_AXIS_TDATA_BITS / LANES;

  logic [LANES-1:0][IN-1:0] s_axis_tdata;
  logic [LANES-1:0][OUT-1:0] m_axis_tdata;
  logic [`ADC_ESTIMATE_INDEX_BITS-1:0] estimate_index;
  logic s_axis_tvalid = 0, m_axis_tvalid, load = 0, hold_loads = 0;
  int load_value;

  adc core (.*, .freeze(1'b1), .bypass(1'b0), .clear_flags(1'b0), .estimate(), .flags());

  // The driver sends noise with gaps, and every 500 clocks a whole calibration under hold_loads.
  adc_words calibration;
  int clocks = 0;

  always @(negedge clk) begin
    automatic int position = clocks++ % 500 - 100;
    s_axis_tvalid <= $urandom % 8 != 0;
    foreach (s_axis_tdata[lane]) s_axis_tdata[lane] <= IN'(int'($urandom) >>> (32 - ADC_BITS));
    load <= position >= 0 && position < ADC_ESTIMATES;
    hold_loads <= position >= 0 && position < ADC_ESTIMATES - 1;
    if (position >= 0 && position < ADC_ESTIMATES) begin
      calibration[position] = int'($urandom) >>> 6;
      load_value <= calibration[position];
      estimate_index <= $bits(estimate_index)'(position / CHANNELS * BANK_STRIDE + position % CHANNELS);
    end
  end

  // The scoreboard gives the model each beat that the core takes, and compares each that it gives.
  adc_model model = new();
  shortint codes[] = new[LANES];
  int words[], expected[$];

  always @(posedge clk)
    if (rst) begin
      model.reset();
      expected.delete();
    end else begin
      // The calibration is complete. It counts for this clock's beat, so it goes to the model first.
      if (load && !hold_loads) begin
        model.load(calibration);
        loads++;
      end
      if (s_axis_tvalid) begin
        foreach (codes[lane]) codes[lane] = shortint'(signed'(s_axis_tdata[lane]));
        model.correct(codes, words);
        foreach (words[lane]) expected.push_back(words[lane]);
      end
      if (m_axis_tvalid)
        for (int lane = 0; lane < LANES; lane++) begin
          automatic int given = int'(signed'(m_axis_tdata[lane])), wanted = expected.pop_front();
          if (given != wanted) $fatal(1, "FAIL: sample %0d is %0d, and the model has %0d", checked, given, wanted);
          checked++;
        end
    end
endmodule

module bench;
  logic clk = 0, rst = 1;
  int checked[2], loads[2];

  checked_core left (clk, rst, checked[0], loads[0]);
  checked_core right (clk, rst, checked[1], loads[1]);

  initial begin
    for (int clock = 0; clock < 20_000; clock++) begin
      rst = clock % 7_300 == 0;
      #1 clk = 1;
      #1 clk = 0;
    end
    $display("PASS: %0d samples, %0d calibrations", checked.sum(), loads.sum());
    $finish;
  end
endmodule
