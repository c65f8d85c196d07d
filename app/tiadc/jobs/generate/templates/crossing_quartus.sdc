# The clock crossing of {{ name }}, inside your design in Quartus. Read this after your own clocks are defined.
# Put your names for the instance and its two clocks here, and their periods in nanoseconds.
set instance {{ name }}_instance
set sample_clock clk
set sample_period {{ sample_period }}
set bus_clock s_axi_aclk
set bus_period 10.0

{% set prefix = "*$instance|" %}
{% include "quartus_limits.sdc" %}
