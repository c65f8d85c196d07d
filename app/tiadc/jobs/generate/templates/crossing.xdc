# The clock crossing of {{ name }}, inside your design. Read it after your own clocks are defined, and scope it
# to the core, so that each instance is held to its own clocks:
#   read_xdc -ref {{ name }} {{ name }}_crossing.xdc
#   set_property PROCESSING_ORDER LATE [get_files {{ name }}_crossing.xdc]

set to_sample [get_cells -hierarchical {to_sample_*_reg*}]
set to_bus [get_cells -hierarchical {to_bus_*_reg*}]
set sample_clock [get_clocks -of_objects $to_bus]
set bus_clock [get_clocks -of_objects $to_sample]

# Data is held still while it crosses, and must arrive within a period of the clock that takes it.
# set_clock_groups, or a false path between the two clocks, would override these limits.
{% for side in ("sample", "bus") %}
set_max_delay [get_property -min PERIOD ${{ side }}_clock] -datapath_only -from $to_{{ side }} -to ${{ side }}_clock
{% endfor %}
set_property ASYNC_REG TRUE [get_cells -hierarchical {synchroniser_?_reg}]
