"""Integer blocks that both cores use. Each is a numba kernel over one frame of samples."""
