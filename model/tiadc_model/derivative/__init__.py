"""The model of the core that corrects offset, gain and skew."""
