// Plays {{ name }}_vectors.hex through {{ name }}, and compares its outputs with the model's. It prints PASS or FAIL.
//   iverilog -g2005 -o tb.vvp {{ name }}_tb.v {{ name }}.v && vvp tb.vvp
// From another folder, add +vectors=PATH when you run it.

module {{ name }}_tb;
  localparam ROWS = {{ vectors.rows | length }};
  localparam [{{ vectors.bits - 1 }}:0] CHECKSUM = {{ vectors.bits }}'h{{ "%x" | format(vectors.checksum) }};

{% for port in ports %}
{% if port.direction == "input" %}
  reg  {{ port | declared }}{{ port.name }} = 0;
{% else %}
  wire {{ port | declared }}{{ port.name }};
{% endif %}
{% endfor %}

  {{ name }} core (
{% for port in ports %}
    .{{ port.name }}({{ port.name }}){{ "" if loop.last else "," }}
{% endfor %}
  );

  reg [{{ vectors.bits - 1 }}:0] vectors [0:ROWS-1];
  reg [{{ vectors.bits - 1 }}:0] row, sum = 0;
  reg [8*1000-1:0] path;
  integer number = 0;

  always #5 clk = !clk;

  // Verilog-2005 has no exit status, so ask each simulator for one in its own way.
  task fail;
    begin
`ifdef __ICARUS__
      $fatal(1);
`else
      $stop;
`endif
      $finish;
    end
  endtask
{% macro compare(signal, expected, indent) %}
{{ indent }}if ({{ signal }} !== {{ expected }}) begin
{{ indent }}  $display("FAIL: row %0d: {{ signal }} is %h, not %h", number, {{ signal }}, {{ expected }});
{{ indent }}  fail;
{{ indent }}end
{%- endmacro %}
{% if has_bus %}

  always #7 s_axi_aclk = !s_axi_aclk;

  initial begin
    repeat (8) @(negedge s_axi_aclk);
    s_axi_aresetn = 1;
  end

  // Writes `data`, or reads and expects it.
  task access(input write, input [{{ vectors.column("address").bits - 1 }}:0] address, input [31:0] data);
    reg [2:0] taken;
    integer waited;
    begin
      wait (s_axi_aresetn);
      @(posedge s_axi_aclk) @(negedge s_axi_aclk);
      {s_axi_awaddr, s_axi_araddr, s_axi_wdata, s_axi_wstrb} = {address, address, data, 4'hf};
      {s_axi_awvalid, s_axi_wvalid, s_axi_arvalid} = {write, write, !write};
      {s_axi_bready, s_axi_rready} = 2'b11;
      for (waited = 0; (write ? s_axi_bvalid : s_axi_rvalid) !== 1'b1; waited = waited + 1) begin
        if (waited > {{ 2 * timeout_clocks }}) begin
          $display("FAIL: row %0d: the bus does not answer", number);
          fail;
        end
        taken = {s_axi_awready, s_axi_wready, s_axi_arready};
        @(negedge s_axi_aclk);
        {s_axi_awvalid, s_axi_wvalid, s_axi_arvalid} = {s_axi_awvalid, s_axi_wvalid, s_axi_arvalid} & ~taken;
      end
      if (write) begin
{{ compare("s_axi_bresp", "2'b00", "        ") }}
      end else begin
{{ compare("s_axi_rresp", "2'b00", "        ") }}
{{ compare("s_axi_rdata", "data", "        ") }}
      end
      @(posedge clk) @(negedge clk);
    end
  endtask
{% endif %}

  initial begin
    if (!$value$plusargs("vectors=%s", path)) path = "{{ name }}_vectors.hex";
    $readmemh(path, vectors);
    if (^vectors[ROWS-1] === 1'bx) begin
      $display("FAIL: %0s is missing or cut short", path);
      fail;
    end
{% if has_bus %}
    @(posedge s_axi_aclk) @(negedge clk);
{% endif %}
    for (number = 0; number < ROWS; number = number + 1) begin
      row = vectors[number];
      sum = sum + row;
{% for port in vectors.columns if port.direction == "input" %}
      {{ port.name }} = row{{ vectors.place(port.name) }};
{% endfor %}
      @(posedge clk) @(negedge clk);
{% for port in vectors.columns if port.direction == "output" %}
{{ compare(port.name, "row" ~ vectors.place(port.name), "      ") }}
{% endfor %}
{% if has_bus %}
      if (row{{ vectors.place("write") }} || row{{ vectors.place("read") }}) access(row{{ vectors.place("write") }}, row{{ vectors.place("address") }}, row{{ vectors.place("data") }});
{% endif %}
    end
    // A damaged input can leave every output as it was.
    if (sum !== CHECKSUM) begin
      $display("FAIL: %0s has changed since it was generated", path);
      fail;
    end
    $display("PASS: {{ name }} equals its model on %0d rows", ROWS);
    $finish;
  end
endmodule
