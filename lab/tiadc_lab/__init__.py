"""What is outside the chip: converters, signals, capture files, metrics and plots."""
