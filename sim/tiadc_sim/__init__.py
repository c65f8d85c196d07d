"""Benches and simulator runners, which compare the Verilog with the model."""
