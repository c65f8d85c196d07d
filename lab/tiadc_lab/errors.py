class RecordError(ValueError):
    """A record or signal cannot be read, made or measured. The message names the cause and the way out."""
