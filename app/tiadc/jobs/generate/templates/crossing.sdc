# The clock crossing of {{ name }}, inside your design. Read this after your own clocks are defined.
# Put your names for the instance and its two clocks here, and their periods in nanoseconds.
set instance {{ name }}_instance
set sample_clock clk
set sample_period {{ sample_period }}
set bus_clock s_axi_aclk
set bus_period 10.0

# Data is held still while it crosses, and must arrive within a period of the clock that takes it.
# set_clock_groups, or a false path for setup between the two clocks, would override these limits.
# The patterns need a netlist whose flip-flops are named after their registers. Where the hierarchy is kept,
# write $instance/crossing/to_sample_*_reg* and $instance/crossing/to_bus_*_reg*.
{% for side in ("sample", "bus") %}
set to_{{ side }} [get_cells $instance?crossing?to_{{ side }}_*_reg*]
set_max_delay ${{ side }}_period -ignore_clock_latency -from $to_{{ side }} -to [get_clocks ${{ side }}_clock]
set_false_path -hold -from $to_{{ side }} -to [get_clocks ${{ side }}_clock]
{% endfor %}
