"""Runs a core's Verilog on arrays of port values, with no Python in the clock loop."""

from .simulation import SIMULATORS, Simulation

__all__ = ["SIMULATORS", "Simulation"]
