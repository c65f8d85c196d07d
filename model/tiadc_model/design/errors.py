class ConfigError(ValueError):
    """Options or arguments that cannot be honoured. The message names the cause and the way out."""
