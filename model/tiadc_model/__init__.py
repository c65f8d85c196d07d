"""The bit-true models of the cores."""
