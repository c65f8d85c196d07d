"""The model of the paper's core (Fig. 7)."""
