"""The numbers that the model, the RTL and the docs share: options, formats, constants and delays."""
