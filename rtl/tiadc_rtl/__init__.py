"""The cores in Amaranth, their Verilog export, and the files that ship with it."""
