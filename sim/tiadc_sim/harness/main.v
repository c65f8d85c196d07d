// The same job as main.cpp, for Icarus. An unknown output ends the run.
module tiadc__harness;
  localparam STDIN = 32'h8000_0000, STDOUT = 32'h8000_0001, STDERR = 32'h8000_0002;
  localparam INPUT_ROW = `INPUT_ROW, OUTPUT_ROW = `OUTPUT_ROW, BATCH = 65536;

  reg clk = 0;
  reg [8*INPUT_ROW-1:0] in, row;
  wire [8*OUTPUT_ROW-1:0] out;
  assign `SPARE_OUTPUTS = 0;

  `CORE core (.clk(clk), `PORTS);

  reg [8*INPUT_ROW-1:0] batch[0:BATCH-1];
  integer first, count, clock, at;

  initial begin
    for (first = $fgetc(STDIN); first >= 0; first = $fgetc(STDIN)) begin
      count = first;
      for (at = 1; at < 4; at = at + 1) count[8*at+:8] = $fgetc(STDIN);
      for (clock = 0; clock < count; clock = clock + 1) begin
        for (at = 0; at < INPUT_ROW; at = at + 1) row[8*at+:8] = $fgetc(STDIN);
        batch[clock] = row;
      end
      for (clock = 0; clock < count; clock = clock + 1) begin
        in = batch[clock];
        #1 clk = 1;
        #1 clk = 0;
        if (^out === 1'bx) begin
          $fdisplay(STDERR, "error: an output is X or Z at time %0t: %h", $time, out);
          $finish;
        end
        for (at = 0; at < OUTPUT_ROW; at = at + 1) $fwrite(STDOUT, "%c", out[8*at+:8]);
      end
      $fflush(STDOUT);
    end
    $finish;
  end
endmodule
