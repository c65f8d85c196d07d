"""The RTL of the derivative core."""
