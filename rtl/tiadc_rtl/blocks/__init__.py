"""Hardware blocks that both cores use.

Pipeline registers run freely, with no enable or reset, and `valid` travels beside them. Only state, such as a
delay line or a sum, is enabled by `valid` and reset. So gaps never change the data, and few nets have a large
fan-out.
"""
