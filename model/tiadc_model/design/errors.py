from collections.abc import Iterator
from contextlib import contextmanager


class ConfigError(ValueError):
    """Options or arguments that cannot be honoured. The message names the cause and the way out."""


@contextmanager
def about(subject: str, is_needed: bool = True) -> Iterator[None]:
    """Says which of several things an error is about."""
    try:
        yield
    except ConfigError as error:
        raise (ConfigError(f"{subject}: {error}") if is_needed else error) from None
