"""When a record can be played again and again, for `analyze` to advise and `calibrate` to warn."""


def fewest_to_repeat(channels: int) -> int:
    """Where a repeated record starts again, the signal jumps. In a shorter one the jumps mislead the core."""
    return 4096 * max(channels, 4)
