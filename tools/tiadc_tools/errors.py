class ToolError(RuntimeError):
    """An outside program is missing or has failed. The message names the way out, or the log."""
