"""The RTL of the paper's core (Fig. 7)."""
