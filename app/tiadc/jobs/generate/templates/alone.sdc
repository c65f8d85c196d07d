{% set xdc = ending == ".xdc" %}
# Timing of {{ name }} as the top level: {{ purpose }}. Times are in nanoseconds.
{% if has_bus %}
# Inside a larger design, use {{ name }}_crossing{{ ending }} instead.
{% else %}
# Inside a larger design the core needs no constraints of its own, since it has one clock and no exceptions.
{% endif %}

{% if config.sample_rate %}
# {{ config.sample_rate | engineering("S/s") }}, {{ config.lanes }} to a clock.
{% else %}
# A placeholder: the core was generated without --sample-rate.
{% endif %}
set sample_period {{ sample_period }}
{% if has_bus %}
# A placeholder: the bus clock is yours to choose.
set bus_period 10.0
{% endif %}
# The share of a period that the logic outside may use, on each input and each output.
set outside 0.3

{% for clock, period, members in domains %}
create_clock -name {{ clock }} -period ${{ period }} [get_ports {{ clock }}]
{% for direction in ("input", "output") %}
set {{ direction }}s [get_ports {{ "{" }}{{ members | selectattr("direction", "eq", direction) | map("pattern") | join(" ") }}{{ "}" }}]
set_{{ direction }}_delay -clock {{ clock }} -max [expr {$outside * ${{ period }}}] ${{ direction }}s
set_{{ direction }}_delay -clock {{ clock }} -min 0 ${{ direction }}s
{% endfor %}
{% if not loop.last %}

{% endif %}
{% endfor %}
{% if has_bus and ending == "_quartus.sdc" %}

set sample_clock clk
set bus_clock s_axi_aclk
{% set prefix = "" %}
{% include "quartus_limits.sdc" %}
{% elif has_bus %}

# The clocks are unrelated. Data is held still while it crosses, and must arrive within a period of the clock
# that takes it. Do not add set_clock_groups or a false path for setup: either would override these limits.
{% for source, sink, period in (("s_axi_aclk", "clk", "sample_period"), ("clk", "s_axi_aclk", "bus_period")) %}
set_max_delay ${{ period }} {{ "-datapath_only" if xdc else "-ignore_clock_latency" }} -from [get_clocks {{ source }}] -to [get_clocks {{ sink }}]
{% if not xdc %}
set_false_path -hold -from [get_clocks {{ source }}] -to [get_clocks {{ sink }}]
{% endif %}
{% endfor %}
{% if xdc %}
set_property ASYNC_REG TRUE [get_cells -hierarchical {synchroniser_?_reg}]
{% endif %}
{% endif %}
