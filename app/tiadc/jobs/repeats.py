"""When a record can be played again and again, for `analyze` to advise and `calibrate` to warn."""


def fewest_to_repeat(channels: int, bits: int) -> int:
    """Where a repeated record starts again, the signal jumps. In a shorter one the jumps mislead the core."""
    return max(channels * (4096 if bits <= 12 else 8192), 16384)
