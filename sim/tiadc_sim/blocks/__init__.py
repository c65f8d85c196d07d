"""A bench for each block: its RTL, and a script of inputs with the outputs that the model's block gives.

Each architecture has a module here with `scripts(design, rng)`.
"""
