class RecordError(ValueError):
    """A record or signal that cannot be read, made or measured. The message names the cause and the way out."""
